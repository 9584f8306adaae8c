"""Draws a scenario's epochs, and the snapshots of each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mpidnc.errors import InputError
from mpidnc.parallel.hosts import available_memory
from mpidnc.radio import correlated_shadowing
from mpidnc.radio.links import MOST_LINKS
from mpidnc.radio.mobility import Users
from mpidnc.radio.network import Network
from mpidnc.radio.sparsification import Sparsification, sparsify_at, sparsify_for, sparsify_to
from mpidnc.radio.uplink import Snapshot, draw_snapshot, is_simulated_exactly, prepare_uplink
from mpidnc.scenario.deployment import network_of, place_rrhs, place_users, read_lists
from mpidnc.scenario.options import DEFAULT_RHO, MOST_ANTENNAS, Scenario

# Peak memory, measured and rounded up: for each link, each antenna or user, and each of their symbols.
LINK_BYTES, POINT_BYTES, SYMBOL_BYTES = 64, 400, 48
CORRELATION_BYTES = 48  # for each link and each further antenna of its RRH
RRH_STREAM, USER_STREAM, FIRST_EPOCH_STREAM = 0, 1, 2

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class DrawnEpoch:
    population: Users
    network: Network
    sparse: Sparsification
    snapshots: Iterator[Snapshot]  # drawn as they are asked for

    @property
    def dropped_links(self) -> str:
        """How y contains them."""
        return "exact" if is_simulated_exactly(self.network) else "gaussian"

    @property
    def approximations(self) -> list[str]:
        return correlated_shadowing.approximations(self.network)


class Epochs:
    """`progress` counts snapshots. Drop an epoch before the next is drawn, since two may not fit together."""

    def __init__(self, scenario: Scenario, progress: Progress, warn: Callable[[str], None]) -> None:
        self.lists = lists = read_lists(scenario, warn)
        rrhs, users = lists.counts(scenario)
        self.scenario = scenario = scenario.with_defaults(rrhs, users)
        self._link_limit = _link_limit(rrhs * scenario.antennas, users, scenario)
        self.rrh_xy = place_rrhs(scenario, lists, self.scenario.random(RRH_STREAM), warn)
        self.antenna_xy = np.repeat(self.rrh_xy, scenario.antennas, axis=0)
        self._progress, self._warn = progress, warn

    def __iter__(self) -> Iterator[DrawnEpoch]:
        populations = place_users(self.scenario, self.lists, self.scenario.random(USER_STREAM))
        has_warned = False
        for number, population in zip(range(self.scenario.epochs), populations, strict=False):
            random = self.scenario.random(FIRST_EPOCH_STREAM + number)
            network = network_of(self.scenario, self.rrh_xy, population, random)
            sparse = self._sparsify(network)
            if not (len(sparse.links) or has_warned):
                self._warn(f"epoch {number} has no link, so nothing can be detected; raise --snr-db, --rho or --d0")
                has_warned = True
            yield DrawnEpoch(population, network, sparse, self._snapshots(number, network, sparse, random))
            del sparse

    def _sparsify(self, network: Network) -> Sparsification:
        scenario = self.scenario
        if scenario.d0:
            return sparsify_at(network, scenario.d0, self._link_limit)
        if scenario.links_per_user:
            return sparsify_to(network, scenario.links_per_user, self._link_limit)
        return sparsify_for(network, scenario.rho or DEFAULT_RHO, self._link_limit)

    def _snapshots(
        self, epoch: int, network: Network, sparse: Sparsification, random: np.random.Generator
    ) -> Iterator[Snapshot]:
        scenario, uplink = self.scenario, prepare_uplink(network, sparse)
        for index in range(scenario.snapshots):
            self._progress(epoch * scenario.snapshots + index, scenario.epochs * scenario.snapshots)
            yield draw_snapshot(uplink, scenario.symbols, scenario.modulation, random)


def _link_limit(antennas: int, users: int, scenario: Scenario) -> int:
    """How many links fit in the memory that the rest leaves."""
    if antennas > MOST_ANTENNAS:
        raise InputError(f"the RRHs have {antennas:,} antennas, and the limit is {MOST_ANTENNAS:,}; lower --antennas")
    needed = (antennas + users) * (POINT_BYTES + SYMBOL_BYTES * scenario.symbols)
    available = available_memory()
    if needed > available:
        raise InputError(
            f"N = {antennas:,}, K = {users:,} and T = {scenario.symbols:,} need {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available; lower --rrhs, --antennas, --users or --symbols"
        )
    correlated = 0 if scenario.angular_spread is None else scenario.antennas - 1
    return min(int(available - needed) // (LINK_BYTES + CORRELATION_BYTES * correlated), MOST_LINKS)
