"""From an epoch of a snapshot file to what the engine analyses."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mpidnc.arrays import Complex, Real
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.strong_links import SAMPLE, strengths
from mpidnc.engine.system import JointSystem, Owned, Scale
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import from_slices
from mpidnc.storage.snapshots import SnapshotFile, StoredEpoch


def largest_epoch(source: SnapshotFile) -> int:
    shapes = source.shapes
    return max(range(len(shapes)), key=lambda index: (shapes[index].snapshots > 0, shapes[index].links))


def topology_of(epoch: StoredEpoch) -> Topology:
    sizes = epoch.shape.antennas, epoch.shape.users
    return Topology(*sizes, epoch.link_rrh, epoch.link_user, epoch.rrh_xy, epoch.user_xy, epoch.d0)


def place_of(source: SnapshotFile, epoch: StoredEpoch) -> str:
    return f"{source.path}: epochs/{epoch.shape.name}"


class EpochPowers:
    """Collective. Each rank of the team has its slice of the epoch."""

    def __init__(self, epoch: StoredEpoch, team: Team) -> None:
        self._epoch, self._team, self.noise = epoch, team, epoch.noise_power + epoch.residual_power

    def of(self, snapshots: slice) -> "EpochPowers":
        return self

    def scale(self, system: JointSystem) -> Scale:
        def fetched(powers: Real, total: int, held: Owned) -> Real:
            by_row = np.empty((1, system.size, 1), complex)
            from_slices(system.team, total, *held)(powers[None, :, None].astype(complex), by_row)
            return by_row.real[:, held.rows, 0]

        shape = self._epoch.shape
        noise = fetched(self.noise, shape.antennas, system.held_antennas)
        return system.scale(noise, fetched(self._epoch.user_power, shape.users, system.held_users))

    def strengths(self, h: Complex) -> Real:
        return strengths(h, self._power_over_noise)

    def sample(self) -> Iterator[Real]:
        """The epoch's first snapshots, so that all groups and a resumed run choose the same strong links."""
        for snapshot in range(min(self._epoch.shape.snapshots, SAMPLE)):
            with self._team.agreement():
                h = self._epoch.read_h(snapshot)
            yield self.strengths(h[None])

    @cached_property
    def _power_over_noise(self) -> Real:
        epoch, team = self._epoch, self._team
        return team.concatenate(epoch.user_power)[epoch.link_user] / team.concatenate(self.noise)[epoch.link_rrh]
