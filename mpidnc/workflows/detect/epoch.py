"""One epoch on one group of ranks: each rank reads a slice of some snapshots, and writes a slice of their results."""

import numpy as np

from mpidnc.arrays import Offset, Real
from mpidnc.engine.policy.chooser import Orderings
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.receiver import Ports, new_estimates
from mpidnc.engine.receivers import Memory, Receivers
from mpidnc.engine.series import Series
from mpidnc.engine.system import JointSystem
from mpidnc.parallel.hosts import HostShare
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import from_slices
from mpidnc.radio.soft_bits import soft_bits
from mpidnc.storage.digest import added, epoch_digest, snapshot_digest
from mpidnc.storage.partial.writer import ResultWriter
from mpidnc.storage.snapshots import SnapshotFile, StoredEpoch
from mpidnc.workflows.detect.checkpoint import SnapshotOutcome
from mpidnc.workflows.detect.job import Job
from mpidnc.workflows.epochs import EpochPowers, place_of, topology_of


class EpochDetector:
    """`epoch` is this rank's slice. Times go to the team's counters, and in the end to `step_seconds`."""

    def __init__(self, source: SnapshotFile, index: int, epoch: StoredEpoch, job: Job, team: Team) -> None:
        self._source, self._index, self._epoch, self._job, self._team = source, index, epoch, job, team
        self._digest, self._powers = epoch_digest(epoch), EpochPowers(epoch, team)
        self._systems: list[JointSystem] = []
        self._series: Series | None = None
        self.step_seconds: list[Real] = []

    def analyze(self, demand: Demand, share: HostShare, orderings: Orderings | None) -> int:
        """Collective. Returns how many snapshots to take at a time."""
        epoch, settings, team = self._epoch, self._job.settings, self._team
        memory, where = Memory(share, team, demand.vectors, settings.number), place_of(self._source, epoch)
        receivers = Receivers(topology_of(epoch), settings, team, where, memory, self._connect, self._retire, orderings)
        self._series = Series(receivers, demand, receivers.chooser.choose(demand, self._powers.sample))
        return self._series.together

    def free(self) -> None:
        """Collective."""
        for system in list(self._systems):
            self._retire(system)
        self._series = None  # it refers back to this object, so its memory would wait for the collector

    def _connect(self, system: JointSystem) -> Ports:
        self._systems.append(system)
        shape, team = self._epoch.shape, system.team
        with team.agreement():
            if system.solver.fronts.repeats_an_edge:
                self._source.epoch(self._index)  # which names it
        take_y, take_s = (
            from_slices(team, shape.antennas, *system.antennas),
            from_slices(team, shape.users, *system.users),
        )
        return Ports(
            from_slices(team, shape.links, *system.links), take_y, take_s, take_s.reversed(), take_y.reversed()
        )

    def _retire(self, system: JointSystem) -> None:
        if system in self._systems:
            self._systems.remove(system)
            self.step_seconds.append(system.solver.count_work())
            for team in system.solver.teams:
                team.free()

    def run(self, snapshots: range, writer: ResultWriter) -> list[SnapshotOutcome]:
        """Detect and store a batch. A snapshot that cannot be solved accurately is stored as NaN."""
        epoch, team, fields = self._epoch, self._team, self._job.fields
        with team.agreement(), timed(team.counters, "read"):
            h, y = epoch.read_h(snapshots), epoch.read_y(snapshots)
            starts = epoch.links.start, epoch.antennas.start
            read = [snapshot_digest(epoch.shape, *values, *starts) for values in zip(h, y, strict=True)]
        found = new_estimates(y.shape, len(epoch.user_power), self._job.settings.number, fields)
        assert self._series is not None
        self._series.receive(h, y, self._powers, found)
        with timed(team.counters, "detect"), np.errstate(over="ignore"):
            if "omega" in fields:
                found["omega"] *= self._powers.noise[:, None] ** -0.5
            if "llr" in fields:
                found["llr"] = soft_bits(found["x_hat"], found["mse"], str(epoch.modulation))
        with team.agreement(), timed(team.counters, "write"):
            first_rows = {"omega": epoch.antennas.start, "residual": 0}
            written = [
                writer.write(self._index, snapshots.start, name, found[name], first_rows.get(name, epoch.users.start))
                for name in fields
                if name != "residual" or team.rank == 0
            ]
        team.counters["redone"] += np.count_nonzero(found["redone"]) * (team.rank == 0)
        each = zip(found["solved"].tolist(), found["steps"].tolist(), found["residual"].tolist(), strict=True)
        digests = ((self._digest, own, added(terms)) for own, *terms in zip(read, *written, strict=True))
        return [SnapshotOutcome(*figures, three) for figures, three in zip(each, digests, strict=True)]


def in_batches(snapshots: Offset, most: int) -> list[range]:
    """Runs of consecutive ones."""
    runs = np.split(snapshots, np.flatnonzero(np.diff(snapshots) != 1) + 1)
    return [range(first, min(first + most, run[-1] + 1)) for run in runs for first in range(run[0], run[-1] + 1, most)]
