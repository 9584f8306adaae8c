"""A setup is one draw of positions and shadowing, with its kept links, pilots and estimator."""

import math
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Mask, Real
from mpidnc.errors import InputError
from mpidnc.radio import correlated_shadowing
from mpidnc.radio.estimation import Estimator, Knowledge
from mpidnc.radio.network import Network
from mpidnc.radio.pilots import Gains, assign_distinct_pilots, assign_pilots, serving_clusters
from mpidnc.radio.scattering import correlation, correlation_root
from mpidnc.scenario.deployment import Deployment, SiteLists
from mpidnc.scenario.footprint import Footprint
from mpidnc.scenario.gains import SimulatedLinks, draw_gains, is_small
from mpidnc.scenario.options import Scenario
from mpidnc.scenario.reach import has_long_reach
from mpidnc.scenario.threshold import threshold_rule

# Each setup has these streams of random numbers.
RRH_STREAM = 0
USER_STREAM = 1
SHADOWING_STREAM = 2
PILOT_STREAM = 3
FADING_STREAM = 4
SAMPLE_STREAM = 5
SYMBOL_STREAM = 6

# These are bytes of peak memory, measured and rounded up.
LINK_BYTES = 300  # for each link of an antenna
COVARIANCE_BYTES = 110  # for each entry of the A x A matrix of a link or an RRH
POINT_BYTES = 600  # for each antenna and each user

HIGHEST_SNR = 1e12  # a link's linear SNR, past which the error's covariance is lost in rounding


@dataclass(frozen=True)
class Setup:
    """All this stays fixed while the channel fades from snapshot to snapshot."""

    scenario: Scenario
    number: int  # which of the scenario's setups this is, from 0
    network: Network
    estimator: Estimator
    kept: Mask  # for each simulated link, whether the RRH serves the user
    d0: float | None  # metres; None for serving clusters
    pilots: int  # 0 for known channels
    # With known channels, a receiver could cancel links that are not simulated. With pilots it
    # could not, since such a link's estimate is lost among the stronger holders of its pilot.
    omits_known_links: bool = False
    omits_known_links_of_peers: bool = False  # even from a user's RRHs to those who share one

    @property
    def knowledge(self) -> Knowledge:
        """Return what the receivers know of each link, beside its estimate."""
        return self.estimator.knowledge

    @property
    def users(self) -> int:
        """Count the users."""
        return len(self.network.user_xy)

    @property
    def positions(self) -> tuple[Real, Real]:
        """Return the positions of the RRHs and those of the users, in metres."""
        return self.network.rrh_xy, self.network.user_xy

    @property
    def has_all_links(self) -> bool:
        """Tell whether the network is small enough that every link is simulated."""
        return is_small(self.network)

    @property
    def approximations(self) -> list[str]:
        """Describe where the simulated channel departs from its model."""
        of_shadowing = correlated_shadowing.approximations(self.network)
        if self.has_all_links:
            return of_shadowing
        of_far_links = (
            "the weakest links count by their mean power, as noise and evenly over the pilots, "
            "which moves a predicted figure by under 2 %"
        )
        return [of_far_links, *of_shadowing]

    def random(self, stream: int) -> np.random.Generator:
        """Return a generator at the start of one of this setup's streams."""
        return self.scenario.random(self.number, stream)


def draw_setup(
    scenario: Scenario,
    lists: SiteLists,
    *,
    number: int,
    pilots: int | None,
    memory: float,
) -> Setup:
    """Draw a scenario's setup of this number, and refuse if it would not fit in `memory` bytes.

    `pilots` is 0 for known channels, and None for as many as give each RRH's users different ones.
    """
    deployment = Deployment(scenario, lists, has_clusters=bool(pilots))
    link_limit = _footprint(deployment).link_limit(memory)
    network = _draw_network(deployment, number)
    rule = threshold_rule(deployment.scenario)
    links = draw_gains(network, rule, pilots, link_limit)
    gains = links.gains
    _require_moderate_snr(gains, number)

    if pilots == 0:
        root = correlation_root(network, gains.rrh, gains.user)
        omits_links = len(gains.power) < network.pairs
        return Setup(
            scenario=scenario,
            number=number,
            network=network,
            estimator=Estimator.perfect(gains, root, links.far_power),
            kept=links.kept,
            d0=links.d0,
            pilots=0,
            omits_known_links=omits_links,
            omits_known_links_of_peers=omits_links and not has_long_reach(network, rule, pilots),
        )

    pilot = _pilot_of_each_user(links, pilots, scenario.random(number, PILOT_STREAM))
    count = pilots or int(pilot.max()) + 1
    correlations = correlation(network, gains.rrh, gains.user)
    return Setup(
        scenario=scenario,
        number=number,
        network=network,
        estimator=Estimator.from_pilots(gains, correlations, links.far_power, pilot, count),
        kept=links.kept if rule else serving_clusters(gains, pilot),
        d0=links.d0,
        pilots=count,
    )


def _draw_network(deployment: Deployment, number: int) -> Network:
    scenario = deployment.scenario
    rrh_xy = deployment.place_rrhs(scenario.random(number, RRH_STREAM))
    population = next(deployment.place_users(scenario.random(number, USER_STREAM)))
    return deployment.network(rrh_xy, population, scenario.random(number, SHADOWING_STREAM))


def _pilot_of_each_user(
    links: SimulatedLinks,
    pilots: int | None,
    random: np.random.Generator,
) -> Index:
    if pilots is None:
        return assign_distinct_pilots(links.gains, links.kept)
    _, users = links.gains.shape
    turns = random.permutation(users)  # The users are sorted in space, so their order would bias.
    return assign_pilots(links.gains, pilots, turns)


def _require_moderate_snr(gains: Gains, number: int) -> None:
    strongest = gains.power.max(initial=0)
    if strongest > HIGHEST_SNR:
        raise InputError(
            f"setup {number} has a link {10 * math.log10(strongest):.0f} dB above the noise, "
            f"and double precision holds {10 * math.log10(HIGHEST_SNR):.0f} dB; "
            "lower --snr-db, or raise --r0 or --height"
        )


def _footprint(deployment: Deployment) -> Footprint:
    """Return the memory that one setup and its receivers take, by the links of its RRHs."""
    antennas = deployment.scenario.antennas
    matrix_bytes = COVARIANCE_BYTES * antennas**2
    points = deployment.rrhs * antennas + deployment.users
    return Footprint(
        fixed_bytes=POINT_BYTES * points + matrix_bytes * deployment.rrhs,
        bytes_per_link=LINK_BYTES * antennas + matrix_bytes,
        antennas_per_link=antennas,
        refusal=(
            f"{deployment.rrhs:,} RRHs and {deployment.users:,} users "
            "need {needed:,.1f} GB before any link, and a rank has {available:,.1f} GB; "
            "lower --rrhs, --antennas or --users, or use fewer ranks on each host"
        ),
    )
