"""Detects every snapshot of a file, on all ranks."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.parallel.groups import Group, fastest_group_count
from mpidnc.parallel.hosts import Share, blas_threads, share_of_host
from mpidnc.parallel.memory import rank_memory, require_memory
from mpidnc.parallel.placement import place
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team
from mpidnc.parallel.usage import RankUsage, usage_of
from mpidnc.solver.steps import STEPS
from mpidnc.storage.results import ResultLayout, ResultWriter, new_result
from mpidnc.storage.snapshots import EpochShape, SnapshotFile
from mpidnc.system import JointSystem, Strategy
from mpidnc.workflows.epoch import AnalysedEpoch, EpochDetector, analyze_epoch, largest_epoch

MEMORY_TO_PLAN_WITH = 0.7  # of what is free; the rest covers the estimate's error
EXTRAS = ("omega", "mse", "llr")
PHASES = ("analyze", "read", "factor", "detect", "write")


@dataclass(frozen=True)
class Job:
    input: Path
    output: Path
    strategy: Strategy = field(default_factory=Strategy)
    groups: int | None = None
    extras: tuple[str, ...] = ()  # of omega, mse and llr
    force: bool = False

    @property
    def fields(self) -> list[str]:
        return ["x_hat", "residual", *self.extras]


@dataclass(frozen=True)
class Summary:
    snapshots: int
    ranks: int
    groups: int
    max_residual: float
    unsolved: list[str]  # the snapshots that could not be solved accurately
    seconds: dict[str, float]  # the total, and each phase on its slowest rank
    by_rank: list[RankUsage]


def detect_file(job: Job, world: Team, on_progress: Callable[[int, int], None]) -> Summary:
    """Collective. The output appears only if all ranks succeed."""
    started = time.perf_counter()
    if job.groups is not None and job.groups > world.size:
        raise InputError(f"--groups {job.groups} needs at least as many ranks, and this run has {world.size}")
    share = share_of_host(world)
    with ExitStack() as files, blas_threads(share.cores):
        with world.agreement():
            source = files.enter_context(SnapshotFile(job.input))
            if world.rank == 0:
                _require_bits(job, source)
                how = {"options": json.dumps({**asdict(job.strategy), **{name: name in job.extras for name in EXTRAS}})}
                result = new_result(job.output, source.shapes, job.fields, how, force=job.force, inputs=[job.input])
                draft = files.enter_context(result)
        layout = world.collect(draft.layout if world.rank == 0 else None)[0]
        assert layout is not None
        worker = Worker(job, source, share, world)
        worker.run(layout, on_progress)
        summary, steps = worker.summary(time.perf_counter() - started), worker.step_seconds()
        with world.agreement():
            if world.rank == 0:
                timings = {f"seconds_{phase}": seconds for phase, seconds in summary.seconds.items()}
                draft.record({"ranks": summary.ranks, "groups": summary.groups, "step_seconds": steps, **timings})
            files.close()
    return summary


def _require_bits(job: Job, source: SnapshotFile) -> None:
    for shape in source.shapes:
        if "llr" in job.extras and shape.modulation in (None, "gaussian"):
            has = "has no modulation attribute" if shape.modulation is None else "has Gaussian symbols"
            raise InputError(f"{source.path}: epochs/{shape.name} {has}, so --llr has no bits to give; use --mse")


class Worker:
    """One rank's part in a job."""

    def __init__(self, job: Job, source: SnapshotFile, share: Share, world: Team) -> None:
        self._job, self._source, self._share, self._world = job, source, share, world
        self._steps = np.zeros((1, len(STEPS)))
        self._total = sum(shape.snapshots for shape in source.shapes)
        self._max_residual = 0.0
        self._unsolved: list[str] = []
        self._analysed: dict[int, AnalysedEpoch] = {}
        with timed(self._world.ledger, "analyze"):
            self._groups = self._choose_groups()

    def _choose_groups(self) -> int:
        """All ranks analyse the largest epoch together, which tells how small a group can hold it."""
        world, shapes = self._world, self._source.shapes
        if world.size == 1 or self._total <= 1 or self._job.strategy.mode or self._job.groups not in (None, world.size):
            return self._job.groups or 1
        index = largest_epoch(self._source)
        largest = analyze_epoch(self._source, index, self._job.strategy, world)
        room = MEMORY_TO_PLAN_WITH * min(world.collect(self._share.memory))
        vectors = max(shape.vectors for shape in shapes)

        def fits(ranks: int) -> bool:
            return bool(rank_memory(largest.fronts, place(largest.fronts, ranks), vectors).max() <= room)

        groups = self._job.groups or fastest_group_count(world.size, self._total, fits)
        if groups in (1, world.size):  # any other size of group wants its own first cuts
            self._analysed[index] = largest
        return groups

    def run(self, layout: ResultLayout, on_progress: Callable[[int, int], None]) -> None:
        failure = None
        with ExitStack() as files:
            with self._world.agreement():
                writer = files.enter_context(ResultWriter(layout))
            group = Group(self._world, self._groups, lambda done: on_progress(done, self._total))
            try:
                for index, snapshots in _share_of_group(self._source.shapes, group):
                    if not self._run_epoch(index, snapshots, group, writer):
                        break
            except InputError as error:
                failure = error
            with timed(self._world.ledger, "in collectives"):
                group.finish(failed=failure is not None)
            with self._world.agreement(), timed(self._world.ledger, "write"):
                if failure is not None:
                    raise failure
                files.close()

    def _run_epoch(self, index: int, snapshots: range, group: Group, writer: ResultWriter) -> bool:
        """False if another group has failed."""
        detector = self._prepare(index, group.team)
        for snapshot in snapshots:
            residual = detector.run(snapshot, writer)
            if residual is not None:
                self._max_residual = max(self._max_residual, residual)
            elif group.team.rank == 0:
                self._unsolved.append(f"epochs/{self._source.shapes[index].name}/x_hat[{snapshot}]")
            if not group.count_one():
                return False
        detector.system.solver.settle_ledger()
        self._steps = _stacked([self._steps, detector.system.solver.step_seconds()]).sum(axis=0)
        return True

    def _prepare(self, index: int, team: Team) -> EpochDetector:
        source = self._source
        with timed(self._world.ledger, "analyze"):
            analysed = self._analysed.pop(index, None) or analyze_epoch(source, index, self._job.strategy, team)
            placement = place(analysed.fronts, team.size, self._job.strategy.mode)
            shape = analysed.epoch.shape
            where = f"{source.path}: epochs/{shape.name}"
            require_memory(analysed.fronts, placement, shape.vectors, self._share, team, where)
            system = JointSystem(analysed.network, analysed.fronts, placement, team)
            return EpochDetector(source, analysed, system, self._job.fields)

    def step_seconds(self) -> Real:
        """Ranks x layers x steps."""
        return _stacked(self._world.collect(self._steps))

    def summary(self, elapsed: float) -> Summary:
        world = self._world
        phases = {phase: max(world.collect(world.ledger[phase])) for phase in PHASES}
        return Summary(
            self._total,
            world.size,
            self._groups,
            max(world.collect(self._max_residual)),
            [name for names in world.collect(self._unsolved) for name in names],
            {"total": elapsed, **phases},
            world.collect(usage_of(world)),
        )


def _stacked(tables: list[Real]) -> Real:
    layers = max(map(len, tables))
    return np.stack([np.pad(table, ((0, layers - len(table)), (0, 0))) for table in tables])


def _share_of_group(shapes: list[EpochShape], group: Group) -> Iterator[tuple[int, range]]:
    """A run of consecutive snapshots, so that few groups analyse the same epoch. Links stand for cost."""
    cost = np.array([shape.links + shape.antennas for shape in shapes], float)
    work = cost * [shape.snapshots for shape in shapes]
    for index, before in enumerate(np.cumsum(work) - work):
        edges = (np.array(group.part) * work.sum() - before) / cost[index]
        if snapshots := range(*np.clip(np.round(edges), 0, shapes[index].snapshots).astype(int)):
            yield index, snapshots
