"""One setup: a draw of positions and shadowing, with its kept links, pilots and channel estimator."""

import math
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Mask
from mpidnc.errors import InputError
from mpidnc.radio import correlated_shadowing, sparsification
from mpidnc.radio.estimation import Estimator
from mpidnc.radio.links import MOST_LINKS, Links
from mpidnc.radio.network import MOST_EXACT_PAIRS, Network
from mpidnc.radio.pilots import Gains, assign_distinct_pilots, assign_pilots, serving_clusters
from mpidnc.radio.scattering import correlation, correlation_root
from mpidnc.radio.sparsification import Sparsification
from mpidnc.scenario.deployment import Lists, network_of, place_rrhs, place_users
from mpidnc.scenario.options import Scenario
from mpidnc.simulation import reach
from mpidnc.simulation.experiment import Experiment

RRH_STREAM, USER_STREAM, SHADOWING_STREAM, PILOT_STREAM, FADING_STREAM, SAMPLE_STREAM, SYMBOL_STREAM = range(7)
LINK_BYTES, COVARIANCE_BYTES, POINT_BYTES = 300, 110, 600  # peak memory, measured and rounded up
HIGHEST_SNR = 1e12  # of a link; past it, the error's covariance R - B is lost in rounding


@dataclass(frozen=True)
class Setup:
    network: Network
    estimator: Estimator
    kept: Mask  # of the estimator's links
    d0: float | None  # None for serving clusters
    pilots: int
    lower_bounds: tuple[str, ...] = ()  # the receivers that would gain from links that are not simulated

    @property
    def has_all_links(self) -> bool:
        return _is_small(self.network)

    @property
    def approximations(self) -> list[str]:
        far = (
            "the weakest links count by their mean power, as noise and evenly over the pilots, "
            "which moves a predicted figure by under 2 %"
        )
        notes = correlated_shadowing.approximations(self.network)
        return notes if self.has_all_links else [far, *notes]


def draw_setup(experiment: Experiment, lists: Lists, number: int, memory: float) -> Setup:
    rrhs, users = lists.counts(experiment.scenario)
    scenario = experiment.scenario.with_defaults(rrhs, users, has_clusters=bool(experiment.pilots))
    link_limit = _link_limit(scenario, rrhs, users, memory)
    rrh_xy = place_rrhs(scenario, lists, scenario.random(number, RRH_STREAM), lambda message: None)
    population = next(place_users(scenario, lists, scenario.random(number, USER_STREAM)))
    network = network_of(scenario, rrh_xy, population, scenario.random(number, SHADOWING_STREAM))
    simulated = _simulated_links(network, scenario, experiment.pilots, link_limit)
    links, far_power = simulated.links, simulated.residual_power
    gains = Gains(links.rrh, links.user, sparsification.received_power(network, links), (rrhs, users))
    if (strongest := gains.power.max(initial=0)) > HIGHEST_SNR:
        raise InputError(
            f"setup {number} has a link {10 * math.log10(strongest):.0f} dB above the noise, and double precision "
            f"holds {10 * math.log10(HIGHEST_SNR):.0f} dB; lower --snr-db, or raise --r0 or --height"
        )

    d0 = _threshold(network, scenario, simulated)
    kept = links.distance < (d0 or math.inf)
    if experiment.pilots == 0:
        estimator = Estimator.perfect(gains, correlation_root(network, links.rrh, links.user), far_power)
        return Setup(network, estimator, kept, d0, 0, _lower_bounds(network, scenario, links))
    if experiment.pilots is None:
        pilot = assign_distinct_pilots(gains, kept)
    else:  # the users are sorted in space, so they take their turns at random
        turns = scenario.random(number, PILOT_STREAM).permutation(users)
        pilot = assign_pilots(gains, experiment.pilots, turns)
    count = experiment.pilots or int(pilot.max()) + 1
    estimator = Estimator.from_pilots(gains, correlation(network, links.rrh, links.user), far_power, pilot, count)
    return Setup(network, estimator, serving_clusters(gains, pilot) if d0 is None else kept, d0, count)


def _is_small(network: Network) -> bool:
    return network.pairs * network.antennas <= MOST_EXACT_PAIRS


def _simulated_links(network: Network, scenario: Scenario, pilots: int | None, limit: int) -> Sparsification:
    if _is_small(network):
        if network.pairs > limit:
            raise InputError(
                f"{network.pairs:,} links of {network.antennas:,} antennas are to be simulated, and a rank has memory "
                f"for {limit:,}; lower --antennas, or use fewer ranks on each host"
            )
        links = Links.among(correlated_shadowing.all_lengths(network), math.inf)
        return Sparsification(math.inf, links, np.zeros(len(network.rrh_xy)))
    return reach.simulated_links(network, scenario, pilots, limit)


def _lower_bounds(network: Network, scenario: Scenario, simulated: Links) -> tuple[str, ...]:
    """Name the receivers that would cancel links that are not simulated, where the channels are known.

    With pilots there are none: the estimate of such a link is lost among the stronger holders of its pilot.
    """
    if len(simulated) == network.pairs:
        return ()
    return ("mmse",) if reach.has_long_reach(network, scenario, 0) else ("mmse", "p-mmse", "p-rzf")


def _threshold(network: Network, scenario: Scenario, simulated: Sparsification) -> float | None:
    if scenario.rho:
        return sparsification.d0_for_ratio(network, simulated, scenario.rho)
    if scenario.links_per_user:
        return sparsification.d0_for_links(network, simulated.links, scenario.links_per_user)
    return scenario.d0


def _link_limit(scenario: Scenario, rrhs: int, users: int, memory: float) -> int:
    """Of RRHs' links."""
    squared = scenario.antennas**2
    needed = POINT_BYTES * (rrhs * scenario.antennas + users) + COVARIANCE_BYTES * rrhs * squared
    if needed > memory:
        raise InputError(
            f"{rrhs:,} RRHs and {users:,} users need {needed / 1e9:,.1f} GB before any link, and a rank has "
            f"{memory / 1e9:,.1f} GB; lower --rrhs, --antennas or --users, or use fewer ranks on each host"
        )
    per_link = LINK_BYTES * scenario.antennas + COVARIANCE_BYTES * squared
    return min(int(memory - needed) // per_link, MOST_LINKS // scenario.antennas)
