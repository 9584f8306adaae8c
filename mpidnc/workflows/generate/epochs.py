"""A scenario's epochs, and the snapshots of each, are drawn one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mpidnc.errors import InputError
from mpidnc.parallel.hosts import available_memory
from mpidnc.radio import correlated_shadowing
from mpidnc.radio.mobility import Users
from mpidnc.radio.network import Network
from mpidnc.radio.sparsification import Sparsification
from mpidnc.radio.uplink import Snapshot, draw_snapshot, is_simulated_exactly, prepare_uplink
from mpidnc.scenario.deployment import Deployment, SiteLists
from mpidnc.scenario.footprint import Footprint
from mpidnc.scenario.options import MOST_ANTENNAS, Scenario
from mpidnc.scenario.threshold import threshold_rule
from mpidnc.version import VERSION

# These are bytes of peak memory, measured and rounded up.
LINK_BYTES = 64  # for each link of an antenna
CORRELATION_BYTES = 48  # for each such link and each further antenna of its RRH
POINT_BYTES = 400  # for each antenna and each user
SYMBOL_BYTES = 48  # for each symbol of an antenna or a user

# These number the streams of random numbers. Each epoch has a stream of its own.
RRH_STREAM = 0
USER_STREAM = 1
FIRST_EPOCH_STREAM = 2


@dataclass(frozen=True)
class DrawnEpoch:
    """The users and the links stay fixed during an epoch, and only the fading changes."""

    population: Users
    network: Network
    kept: Sparsification
    snapshots: Iterator[Snapshot]  # drawn as they are asked for

    @property
    def dropped_links(self) -> str:
        """Tell whether y holds the dropped links one by one, or as Gaussian noise."""
        return "exact" if is_simulated_exactly(self.network) else "gaussian"

    @property
    def approximations(self) -> list[str]:
        """Describe where the drawn shadowing departs from its model."""
        return correlated_shadowing.approximations(self.network)


class Epochs:
    """Iterating draws a scenario's epochs. Drop each before the next, since two may not fit.

    `progress` is called with the snapshots that are done, and their total.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        progress: Callable[[int, int], None] = lambda done, total: None,
        warn: Callable[[str], None],
    ) -> None:
        deployment = Deployment(scenario, SiteLists.read(scenario, warn))
        self._link_limit = _footprint(deployment).link_limit(available_memory())
        self.scenario = deployment.scenario
        self.rrh_xy = deployment.place_rrhs(scenario.random(RRH_STREAM))
        deployment.warn_of_distant_users(self.rrh_xy, warn)
        self.antenna_xy = np.repeat(self.rrh_xy, scenario.antennas, axis=0)
        self._deployment = deployment
        self._progress = progress
        self._warn = warn

    def __iter__(self) -> Iterator[DrawnEpoch]:
        scenario = self.scenario
        rule = threshold_rule(scenario)
        assert rule is not None, "without serving clusters, the defaults give a threshold"
        populations = self._deployment.place_users(scenario.random(USER_STREAM))
        has_warned = False
        for number, population in enumerate(islice(populations, scenario.epochs)):
            random = scenario.random(FIRST_EPOCH_STREAM + number)
            network = self._deployment.network(self.rrh_xy, population, random)
            kept = rule.draw_kept(network, self._link_limit)
            if len(kept.links) == 0 and not has_warned:
                advice = "raise --snr-db, --rho or --d0"
                self._warn(f"epoch {number} has no link, so nothing can be detected; {advice}")
                has_warned = True
            yield DrawnEpoch(population, network, kept, self._draw(number, network, kept, random))
            del kept  # or two epochs' links would be in memory while the next are drawn

    def attributes(self) -> dict[str, object]:
        """Return the root attributes of the snapshot file.

        They hold no date and no directory, so the same options give the same bytes.
        """
        attributes: dict[str, object] = {"mpidnc_version": VERSION}
        projection = self._deployment.lists.projection
        for name, value in (vars(self.scenario) | {"projection": projection}).items():
            if isinstance(value, Path):
                attributes[name] = value.name.encode(errors="replace").decode()
            elif value is not None:
                attributes[name] = value
        return attributes

    def _draw(
        self,
        epoch: int,
        network: Network,
        kept: Sparsification,
        random: np.random.Generator,
    ) -> Iterator[Snapshot]:
        scenario = self.scenario
        uplink = prepare_uplink(network, kept)
        total = scenario.epochs * scenario.snapshots
        for index in range(scenario.snapshots):
            self._progress(epoch * scenario.snapshots + index, total)
            yield draw_snapshot(uplink, scenario.symbols, scenario.modulation, random)


def _footprint(deployment: Deployment) -> Footprint:
    """Return the memory that drawing one epoch takes, by the links of its antennas."""
    scenario = deployment.scenario
    antennas = deployment.rrhs * scenario.antennas
    if antennas > MOST_ANTENNAS:
        limit = f"the limit is {MOST_ANTENNAS:,}"
        raise InputError(f"the RRHs have {antennas:,} antennas, and {limit}; lower --antennas")
    correlated = 0 if scenario.angular_spread is None else scenario.antennas - 1
    return Footprint(
        fixed_bytes=(antennas + deployment.users) * (POINT_BYTES + SYMBOL_BYTES * scenario.symbols),
        bytes_per_link=LINK_BYTES + CORRELATION_BYTES * correlated,
        antennas_per_link=1,
        refusal=(
            f"N = {antennas:,}, K = {deployment.users:,} and T = {scenario.symbols:,} "
            "need {needed:,.1f} GB of memory, and {available:,.1f} GB is available; "
            "lower --rrhs, --antennas, --users or --symbols"
        ),
    )
