"""Detects every snapshot of a file, on all ranks."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpidnc.errors import InputError
from mpidnc.parallel.hosts import blas_threads, share_of_host
from mpidnc.parallel.signals import stop_is_asked
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team
from mpidnc.storage.partial.journal import SOLVED, UNSOLVED, Records
from mpidnc.storage.snapshots import SnapshotFile
from mpidnc.workflows.detect.job import Job
from mpidnc.workflows.detect.resume import reopen_changed
from mpidnc.workflows.detect.shared_input import shared_input
from mpidnc.workflows.detect.shared_result import SharedResult, shared_result
from mpidnc.workflows.detect.shares import share_of
from mpidnc.workflows.detect.usage import RankUsage, usage_of
from mpidnc.workflows.detect.worker import Worker

ATTEMPTS = 4  # to get the file system to keep what is written
PHASES = ("analyze", "read", "factor", "detect", "write")


@dataclass(frozen=True)
class DetectionSummary:
    """What `detect` reports. The fields are the keys of its JSON."""

    snapshots: int
    ranks: int
    groups: int
    method: str  # direct, iterative, or mixed
    steps: int  # the most that the iteration took on a snapshot
    max_residual: float
    unsolved: list[str]  # the snapshots that could not be solved accurately
    redone: int  # the snapshots that this run did again in double precision
    seconds: dict[str, float]  # the total, and each phase on its slowest rank
    by_rank: list[RankUsage]


def detect_file(
    job: Job, world: Team, on_progress: Callable[[int, int], None], say: Callable[[str], None]
) -> DetectionSummary:
    """Collective. The output appears only if all ranks succeed.

    Raises `Stopped` if a signal leaves work undone.
    """
    started = time.perf_counter()
    if job.groups is not None and job.groups > world.size:
        raise InputError(f"--groups {job.groups} needs at least as many ranks, and this run has {world.size}")
    share = share_of_host(world)
    with blas_threads(share.cores), shared_input(job.input, world) as source:
        _require_bits(job, source)
        with shared_result(job, source.shapes, world, say) as result:
            _resume(job, source, result, world, say)
            worker = Worker(job, source, result.records, share, world, say)
            for attempt in range(1, ATTEMPTS + 1):
                worker.run(result.writer, on_progress)
                if not result.finished.all():
                    raise result.stopped()
                attributes = _attributes(job, worker, result.records, _seconds(started, world), world)
                if result.complete(attributes):
                    break
                _report_damage(job, result, attempt, world, say)
            result.publish()
    return _summary(source, result.records, worker.groups, _seconds(started, world), world)


def _require_bits(job: Job, source: SnapshotFile) -> None:
    """Refuse --llr unless every epoch names a constellation."""
    for shape in source.shapes:
        if "llr" in job.extras and shape.modulation in (None, "gaussian"):
            has = "has no modulation attribute" if shape.modulation is None else "has Gaussian symbols"
            raise InputError(f"{source.path}: epochs/{shape.name} {has}, so --llr has no bits to give; use --mse")


def _resume(
    job: Job,
    source: SnapshotFile,
    result: SharedResult,
    world: Team,
    say: Callable[[str], None],
) -> None:
    """Take over the snapshots that an earlier run has finished, unless their input has changed."""
    with timed(world.counters, "read"):
        changed = reopen_changed(job, source, result.writer.layout, result.records, world)
    if any(world.collect(stop_is_asked())):
        raise result.stopped()
    result.take_over()
    if world.rank == 0 and (changed or result.finished.any()):
        discarded = f"; discarded {changed} whose input has changed" if changed else ""
        say(f"{job.output}: resumed {result.finished.sum()} of {len(result.records)} snapshots{discarded}")


def _report_damage(
    job: Job,
    result: SharedResult,
    attempt: int,
    world: Team,
    say: Callable[[str], None],
) -> None:
    """Warn that the file system has lost written bytes, or give up after the last attempt."""
    count = np.count_nonzero(~result.finished)
    where = f"{count} of {len(result.records)} snapshots" if count else "HDF5's own records"
    damage = f"{job.output}: the stored bytes of {where} are not those that were written"
    if attempt == ATTEMPTS:
        raise InputError(f"{damage}, after {ATTEMPTS} attempts; write to another file system, or from one host")
    if world.rank == 0:
        say(f"warning: {damage}; doing them again")


def _seconds(started: float, world: Team) -> dict[str, float]:
    """Return the total time, and that of each phase on its slowest rank."""
    slowest = np.max(world.collect([world.counters[phase] for phase in PHASES]), axis=0).tolist()
    return {"total": time.perf_counter() - started, **dict(zip(PHASES, slowest, strict=True))}


def _attributes(
    job: Job, worker: Worker, records: Records, seconds: dict[str, float], world: Team
) -> dict[str, object]:
    return {
        "options": json.dumps(job.options),
        "ranks": world.size,
        "groups": worker.groups,
        "method": _method(records),
        "steps": int(records["steps"].max(initial=0)),
        "step_seconds": worker.step_seconds(),
        **{f"seconds_{phase}": value for phase, value in seconds.items()},
    }


def _method(records: Records) -> str:
    is_iterated = records["steps"] > 0
    if not is_iterated.any():
        return "direct"
    return "iterative" if is_iterated.all() else "mixed"


def _summary(
    source: SnapshotFile, records: Records, groups: int, seconds: dict[str, float], world: Team
) -> DetectionSummary:
    unsolved = [
        f"epochs/{source.shapes[index].name}/x_hat[{snapshot}]"
        for index, snapshots in share_of(source.shapes, records["state"] == UNSOLVED, (0, 1))
        for snapshot in snapshots
    ]
    return DetectionSummary(
        snapshots=len(records),
        ranks=world.size,
        groups=groups,
        method=_method(records),
        steps=int(records["steps"].max(initial=0)),
        max_residual=float(records["residual"][records["state"] == SOLVED].max(initial=0)),
        unsolved=unsolved,
        redone=int(sum(world.collect(world.counters["redone"]))),
        seconds=seconds,
        by_rank=world.collect(usage_of(world)),
    )
