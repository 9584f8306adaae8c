"""One rank's part in a detection."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np

from mpidnc.arrays import Offset, Part, Real
from mpidnc.engine import Demand
from mpidnc.engine.policy.chooser import Orderings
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
from mpidnc.workflows.epochs import epoch_driver, first_snapshots, largest_epoch, powers_of

ANALYSIS_REGION = 1  # the levels that profilers get from MPI_Pcontrol
SNAPSHOT_REGION = 2
MEMORY_TO_PLAN_WITH = 0.7  # as a share of what is free; the rest covers the estimate's error


class Worker:
    """Detects the snapshots whose `records` are open, and fills those records in on every rank.

    It is collective.
    """

    def __init__(
        self,
        job: Job,
        source: SnapshotFile,
        records: Records,
        share: HostShare,
        world: Team,
        say: Callable[[str], None],
    ) -> None:
        self._job = job
        self._source = source
        self._records = records
        self._share = share
        self._world = world
        self._say = say
        self._step_seconds = np.zeros((1, len(STEPS)))
        self._orderings: dict[int, Orderings] = {}  # that choosing the groups has found, by epoch
        self.groups = self._choose_groups()

    def run(self, writer: ResultWriter, on_progress: Callable[[int, int], None]) -> None:
        """Work until all is done or a signal comes."""
        is_open = self._records["state"] == OPEN
        total = int(is_open.sum())
        group = Group(self._world, self.groups, lambda done: on_progress(done, total))
        checkpoint = Checkpoint(group.team, writer)
        with group.working():
            for index, snapshots in share_of(self._source.shapes, is_open, group.part):
                goes_on = self._run_epoch(index, snapshots, group, writer, checkpoint)
                if not goes_on:
                    break
            # The last commit keeps its time too, so that bad input which shows at once leaves no files.
            group.wait_for_others(checkpoint.seconds_left())
            if not group.has_heard_of_failure():
                checkpoint.commit()
        for commits in self._world.collect(checkpoint.committed):
            for numbers, records in commits:
                self._records[numbers] = records

    def step_seconds(self) -> Real:
        """Return the time that each rank has spent on the paper's steps, as ranks x layers x steps."""
        return _stacked(self._world.collect(self._step_seconds))

    def _choose_groups(self) -> int:
        """Return the number of groups.

        All ranks order the largest epoch, which tells how small a group can hold it.
        """
        world = self._world
        settings = self._job.settings
        snapshots = int(np.count_nonzero(self._records["state"] == OPEN))
        is_settled = settings.mode or self._job.groups not in (None, world.size)
        if world.size == 1 or snapshots <= 1 or is_settled:
            return self._job.groups or 1

        index = largest_epoch(self._source)
        vectors = max(shape.vectors for shape in self._source.shapes)
        with world.region(ANALYSIS_REGION):
            epoch = self._read(index, world)
            driver = epoch_driver(self._source, epoch, settings, world, self._share, vectors=vectors)
            with freeing([driver]):
                sample = partial(first_snapshots, epoch, powers_of(epoch), world)
                method = driver.choose(self._demand(index, snapshots=1), sample)
        room = MEMORY_TO_PLAN_WITH * min(world.collect(self._share.memory))

        def fits(ranks: int) -> bool:
            return bool(method.memory(vectors, settings.number, ranks).max() <= room)

        groups = self._job.groups or fastest_group_count(world.size, snapshots, fits)
        if groups in (1, world.size):  # any other size of group wants its own first cuts
            self._orderings[index] = driver.orderings
        return groups

    def _run_epoch(
        self,
        index: int,
        snapshots: Offset,
        group: Group,
        writer: ResultWriter,
        checkpoint: Checkpoint,
    ) -> bool:
        """Detect this group's snapshots of an epoch, and tell whether the group is to go on afterwards."""
        team = group.team
        demand = self._demand(index, self._snapshots_at_hand(index))
        with ExitStack() as stack:
            with team.region(ANALYSIS_REGION):
                epoch = self._read(index, team)
                driver = epoch_driver(
                    self._source,
                    epoch,
                    self._job.settings,
                    team,
                    self._share,
                    vectors=demand.vectors,
                    orderings=self._orderings.pop(index, None),
                )
                stack.enter_context(freeing([driver]))
                detector = EpochDetector(self._job, index, epoch, driver, demand, self._say)
                batch_size = detector.analyze(self._source)
            for batch in in_batches(snapshots, batch_size):
                with team.region(SNAPSHOT_REGION):
                    outcomes = detector.run(batch, writer)
                    checkpoint.add(writer.layout.number(index, batch.start), outcomes)
                group.count(len(batch))
                stops, commits = team.any(group.should_stop, checkpoint.seconds_left() <= 0)
                if commits:
                    checkpoint.commit()
                if stops:
                    break
        self._step_seconds = _stacked([self._step_seconds, *driver.step_seconds]).sum(axis=0)
        return not stops

    def _snapshots_at_hand(self, index: int) -> int:
        """Return how many snapshots of an epoch a group may take together.

        That goes by a fair share of the file, and not by what is left, so that a resumed run rounds
        like a whole one.
        """
        if self._job.groups == 1:
            # Snapshots go one by one, so that the times on one rank and on many are comparable.
            return 1
        return min(self._source.shapes[index].snapshots, math.ceil(len(self._records) / self.groups))

    def _demand(self, index: int, snapshots: int) -> Demand:
        return Demand(self._source.shapes[index].vectors, snapshots, needs_mse="mse" in self._job.extras)

    def _read(self, index: int, team: Team) -> StoredEpoch:
        """Read this rank's slice of an epoch's links, which counts as part of the analysis."""
        with team.agreement(), timed(team.counters, "analyze"):
            return self._source.epoch(index, Part(team.rank, team.size))


def _stacked(tables: list[Real]) -> Real:
    """Stack tables of layers x steps, with zeros for the layers that a table lacks."""
    layers = max(len(table) for table in tables)
    return np.stack([np.pad(table, ((0, layers - len(table)), (0, 0))) for table in tables])
