"""One rank's part in a detection."""

import math
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from mpidnc.arrays import Offset, Part, Real
from mpidnc.engine.policy.chooser import Chooser, Orderings
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.receivers import Memory
from mpidnc.parallel.groups import Group, fastest_group_count
from mpidnc.parallel.hosts import HostShare
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team, freeing
from mpidnc.solver.steps import STEPS
from mpidnc.storage.partial.journal import OPEN, Records
from mpidnc.storage.partial.writer import ResultWriter
from mpidnc.storage.snapshots import SnapshotFile, StoredEpoch
from mpidnc.workflows.detect.checkpoint import Checkpoint
from mpidnc.workflows.detect.epoch import EpochDetector, in_batches
from mpidnc.workflows.detect.job import Job
from mpidnc.workflows.detect.shares import share_of
from mpidnc.workflows.epochs import EpochPowers, largest_epoch, place_of, topology_of

ANALYSIS, SNAPSHOT = 1, 2  # the levels of MPI_Pcontrol
MEMORY_TO_PLAN_WITH = 0.7  # of what is free; the rest covers the estimate's error


class Worker:
    """Detects the snapshots whose `records` are open, and fills those in on every rank."""

    def __init__(self, job: Job, source: SnapshotFile, records: Records, share: HostShare, world: Team) -> None:
        self._job, self._source, self._records, self._share, self._world = job, source, records, share, world
        self._steps = np.zeros((1, len(STEPS)))
        self._orderings: dict[int, Orderings] = {}
        with timed(self._world.counters, "analyze"):
            self.groups = self._choose_groups()

    def _choose_groups(self) -> int:
        """All ranks order the largest epoch together, which tells how small a group can hold it."""
        world, shapes = self._world, self._source.shapes
        total = np.count_nonzero(self._records["state"] == OPEN)
        if world.size == 1 or total <= 1 or self._job.settings.mode or self._job.groups not in (None, world.size):
            return self._job.groups or 1
        index = largest_epoch(self._source)
        vectors, settings = max(shape.vectors for shape in shapes), self._job.settings
        with world.region(ANALYSIS):
            epoch, memory = self._read(index, world), Memory(self._share, world, vectors, settings.number)
            chooser = Chooser(topology_of(epoch), settings, world, place_of(self._source, epoch), memory.fits)
            scheme = chooser.choose(self._demand(index, 1), EpochPowers(epoch, world).sample)
        room = MEMORY_TO_PLAN_WITH * min(world.collect(self._share.memory))

        def fits(ranks: int) -> bool:
            return bool(scheme.memory(vectors, settings.number, ranks).max() <= room)

        groups = self._job.groups or fastest_group_count(world.size, int(total), fits)
        if groups in (1, world.size):  # any other size of group wants its own first cuts
            self._orderings[index] = chooser.orderings
        return groups

    def run(self, writer: ResultWriter, on_progress: Callable[[int, int], None]) -> None:
        """Until all is done or a signal comes."""
        world, wanted = self._world, self._records["state"] == OPEN
        total = int(wanted.sum())
        group = Group(world, self.groups, lambda done: on_progress(done, total))
        checkpoint = Checkpoint(group.team, writer)
        with group.working():
            for index, snapshots in share_of(self._source.shapes, wanted, group.part):
                if not self._run_epoch(index, snapshots, group, writer, checkpoint):
                    break
            # The last commit keeps its time too, so that bad input which shows at once leaves no files.
            group.wait_for_others(checkpoint.seconds_left())
            if not group.has_heard_of_failure():
                checkpoint.commit()
        for commits in world.collect(checkpoint.committed):
            for numbers, records in commits:
                self._records[numbers] = records

    def _run_epoch(
        self, index: int, snapshots: Offset, group: Group, writer: ResultWriter, checkpoint: Checkpoint
    ) -> bool:
        """False if the group is to stop."""
        team, shapes = group.team, self._source.shapes
        # By a fair share and not by what is left, so that a resumed run rounds like a whole one.
        fair_share = min(shapes[index].snapshots, math.ceil(len(self._records) / self.groups))
        demand = self._demand(index, 1 if self._job.groups == 1 else fair_share)
        with ExitStack() as stack:
            with timed(team.counters, "analyze"), team.region(ANALYSIS):
                detector = EpochDetector(self._source, index, self._read(index, team), self._job, team)
                stack.enter_context(freeing([detector]))
                together = detector.analyze(demand, self._share, self._orderings.pop(index, None))
            for batch in in_batches(snapshots, together):
                with group.team.region(SNAPSHOT):
                    checkpoint.add(writer.layout.number(index, batch.start), detector.run(batch, writer))
                group.count(len(batch))
                stops, commits = group.team.any(group.should_stop, checkpoint.seconds_left() <= 0)
                if commits:
                    checkpoint.commit()
                if stops:
                    break
        self._steps = _stacked([self._steps, *detector.step_seconds]).sum(axis=0)
        return not stops

    def _demand(self, index: int, snapshots: int) -> Demand:
        return Demand(self._source.shapes[index].vectors, snapshots, "mse" in self._job.extras)

    def _read(self, index: int, team: Team) -> StoredEpoch:
        with team.agreement():
            return self._source.epoch(index, Part(team.rank, team.size))

    def step_seconds(self) -> Real:
        """Ranks x layers x steps."""
        return _stacked(self._world.collect(self._steps))


def _stacked(tables: list[Real]) -> Real:
    layers = max(map(len, tables))
    return np.stack([np.pad(table, ((0, layers - len(table)), (0, 0))) for table in tables])
