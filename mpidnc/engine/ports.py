"""The routes between a caller's arrays and the rows and entries that each rank holds in the engine."""

from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Mask, Real
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.batch import Batch, Powers
from mpidnc.engine.iterative.strong_links import strengths
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Transfer, from_slices, from_whole, slice_of, to_whole
from mpidnc.solver.fronts import Fronts


class Ports(NamedTuple):
    """Transfers that take the caller's arrays to the engine's rows, or give those rows back."""

    take_h: Transfer
    take_y: Transfer  # to the owner of each antenna
    take_s: Transfer  # to the owner of each user
    take_noise: Transfer  # to every rank that holds the antenna's row
    take_power: Transfer  # to every rank that holds the user's row
    give_users: Transfer
    give_antennas: Transfer


class Rows(NamedTuple):
    """Some antennas, users or links by their numbers in the network, and their rows on this rank."""

    numbers: Index
    rows: Index


class CallerArrays:
    """How a caller's ranks hold their arrays: each rank has them whole, or each has its `slice_of` them."""

    def __init__(self, topology: Topology, team: Team, *, in_slices: bool) -> None:
        """Collective. The caller holds the `topology` like its other arrays."""
        self._team = team
        self._in_slices = in_slices
        self.own_topology = topology if in_slices else topology.slice_for(team)
        self.link_count = int(team.counts(len(self.own_topology.link_rrh)).sum())
        self._kept_powers: Powers | None = None
        self._kept_ratio: Real = np.empty(0)

    def connect(self, fronts: Fronts, team: Team) -> Ports:
        """Collective. Prepare the routes to the rows of these fronts, on a `team` of all ranks."""
        antennas = self.own_topology.antennas
        users = self.own_topology.users

        def rows_of(chosen: Mask, first_unknown: int) -> Rows:
            return Rows(
                fronts.unknown[chosen] - np.int32(first_unknown),
                np.flatnonzero(chosen).astype(np.int32),
            )

        def take(total: int, wanted: Rows) -> Transfer:
            if self._in_slices:
                return from_slices(team, total, wanted.numbers, wanted.rows)
            return from_whole(wanted.numbers, wanted.rows)

        def give(taking: Transfer, owned: Rows) -> Transfer:
            return taking.reversed() if self._in_slices else to_whole(team, owned.numbers, owned.rows)

        own_antennas = rows_of(fronts.diagonal > 0, 0)
        own_users = rows_of(fronts.diagonal < 0, antennas)
        own_links = Rows(fronts.entry_edge, np.arange(len(fronts.entry_edge), dtype=np.int32))
        take_y = take(antennas, own_antennas)
        take_s = take(users, own_users)
        return Ports(
            take_h=take(self.link_count, own_links),
            take_y=take_y,
            take_s=take_s,
            take_noise=take(antennas, rows_of(fronts.unknown < antennas, 0)),
            take_power=take(users, rows_of(fronts.unknown >= antennas, antennas)),
            give_users=give(take_s, own_users),
            give_antennas=give(take_y, own_antennas),
        )

    def strengths(self, batch: Batch) -> Real:
        """Collective. Return the SNR of each link alone, |g|², as snapshots x the links of this rank's slice."""
        h = batch.h if self._in_slices else batch.h[:, slice_of(self._team, self.link_count)]
        return strengths(h, self._power_over_noise(batch.powers))

    def _power_over_noise(self, powers: Powers) -> Real:
        """Return that ratio for each link.

        For shared powers it is kept, since the next batch may have them too.
        """
        if powers is self._kept_powers:
            return self._kept_ratio
        user_power = self._whole(powers.user).take(self.own_topology.link_user, axis=1)
        ratio = user_power / self._whole(powers.noise).take(self.own_topology.link_rrh, axis=1)
        if powers.is_shared:
            self._kept_powers = powers
            self._kept_ratio = ratio
        return ratio

    def _whole(self, powers: Real) -> Real:
        return np.ascontiguousarray(self._team.concatenate(powers.T).T if self._in_slices else powers)
