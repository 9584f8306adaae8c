"""Detects every snapshot of a file, on all ranks."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from mpidnc.errors import InputError
from mpidnc.parallel.hosts import blas_threads, share_of_host
from mpidnc.parallel.signals import Stopped, stop_is_asked
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team
from mpidnc.parallel.usage import RankUsage, usage_of
from mpidnc.storage.draft import ResultDraft, new_result
from mpidnc.storage.journal import OPEN, SOLVED, UNSOLVED, Records
from mpidnc.storage.output import writing
from mpidnc.storage.results import ResultLayout
from mpidnc.storage.snapshots import SnapshotFile
from mpidnc.workflows.job import Job
from mpidnc.workflows.resume import reopen_changed
from mpidnc.workflows.shares import share_of
from mpidnc.workflows.worker import Worker

PHASES = ("analyze", "read", "factor", "detect", "write")


@dataclass(frozen=True)
class Summary:
    snapshots: int
    ranks: int
    groups: int
    max_residual: float
    unsolved: list[str]  # the snapshots that could not be solved accurately
    seconds: dict[str, float]  # the total, and each phase on its slowest rank
    by_rank: list[RankUsage]


def detect_file(job: Job, world: Team, on_progress: Callable[[int, int], None], say: Callable[[str], None]) -> Summary:
    """Collective. The output appears only if all ranks succeed. Raises `Stopped` if a signal leaves work undone."""
    started = time.perf_counter()
    if job.groups is not None and job.groups > world.size:
        raise InputError(f"--groups {job.groups} needs at least as many ranks, and this run has {world.size}")
    share = share_of_host(world)
    with ExitStack() as files, blas_threads(share.cores):
        begun = None
        with world.agreement():
            source = files.enter_context(SnapshotFile(job.input))
            if world.rank == 0:
                draft = _open_draft(job, source, files, say)
                with writing(job.output):
                    begun = draft.layout, draft.journal.records()
        begun = world.collect(begun)[0]
        assert begun is not None
        layout, records = begun
        _resume(job, source, layout, records, world, say)
        worker = Worker(job, source, records, share, world)
        worker.run(layout, on_progress)
        if (records["state"] == OPEN).any():
            raise _stopped(job, records)
        summary = _summary(source, records, worker.groups, time.perf_counter() - started, world)
        steps = worker.step_seconds()
        with world.agreement():
            if world.rank == 0:
                timings = {f"seconds_{phase}": seconds for phase, seconds in summary.seconds.items()}
                draft.record({"ranks": summary.ranks, "groups": summary.groups, "step_seconds": steps, **timings})
            files.close()
    return summary


def _open_draft(job: Job, source: SnapshotFile, files: ExitStack, say: Callable[[str], None]) -> ResultDraft:
    _require_bits(job, source)
    how = {"options": json.dumps(job.options)}
    result = new_result(
        job.output, source.shapes, job.fields, how, options=job.options, force=job.force, inputs=[job.input], warn=say
    )
    return files.enter_context(result)


def _require_bits(job: Job, source: SnapshotFile) -> None:
    for shape in source.shapes:
        if "llr" in job.extras and shape.modulation in (None, "gaussian"):
            has = "has no modulation attribute" if shape.modulation is None else "has Gaussian symbols"
            raise InputError(f"{source.path}: epochs/{shape.name} {has}, so --llr has no bits to give; use --mse")


def _resume(
    job: Job, source: SnapshotFile, layout: ResultLayout, records: Records, world: Team, say: Callable[[str], None]
) -> None:
    with timed(world.ledger, "read"):
        changed = reopen_changed(source, layout, records, job.force, world) if _finished(records) else 0
    if any(world.collect(stop_is_asked())):
        raise _stopped(job, records)
    if world.rank == 0 and (changed or _finished(records)):
        discarded = f"; discarded {changed} whose input has changed" if changed else ""
        say(f"{job.output}: resumed {_finished(records)} of {len(records)} snapshots{discarded}")


def _finished(records: Records) -> int:
    return int(np.count_nonzero(records["state"] != OPEN))


def _stopped(job: Job, records: Records) -> Stopped:
    done = f"{_finished(records)} of {len(records)} snapshots"
    return Stopped(f"{job.output}: stopped by a signal after {done}; the same command resumes")


def _summary(source: SnapshotFile, records: Records, groups: int, elapsed: float, world: Team) -> Summary:
    unsolved = [
        f"epochs/{source.shapes[index].name}/x_hat[{snapshot}]"
        for index, snapshots in share_of(source.shapes, records["state"] == UNSOLVED, (0, 1))
        for snapshot in snapshots
    ]
    max_residual = float(records["residual"][records["state"] == SOLVED].max(initial=0))
    seconds = {"total": elapsed} | {phase: max(world.collect(world.ledger[phase])) for phase in PHASES}
    return Summary(len(records), world.size, groups, max_residual, unsolved, seconds, world.collect(usage_of(world)))
