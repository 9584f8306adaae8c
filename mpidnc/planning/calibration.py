"""This machine's rates, from a few snapshots of a random network."""

import statistics
import time
import timeit
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from mpidnc.arrays import Real
from mpidnc.engine import Batch, Estimates, Powers
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import DEFAULT_TOLERANCE
from mpidnc.engine.system import JointSystem, direct_system
from mpidnc.kernels.numbers import DOUBLE, Number
from mpidnc.parallel.hosts import blas_threads
from mpidnc.parallel.transfer import from_whole
from mpidnc.planning.prediction import Machine
from mpidnc.radio import layout
from mpidnc.radio.links import find_links
from mpidnc.radio.propagation import complex_normal
from mpidnc.solver._dense import subtract_staircase
from mpidnc.solver.fronts import Fronts
from mpidnc.solver.steps import Phase

RRHS = 15_000  # and as many users, so that the factor is larger than a cache
DENSITY = 10  # RRHs per km²
D0 = 700  # metres
VECTORS = 16
REPEATS = 3
STAIRCASE = 300, 600, 128  # the rows, columns and pivots of a typical rank's part of a border
MOVED = 1_000_000  # numbers, to time a transfer
# A border's step calls NumPy, the kernels and MPI this many times as often as an empty transfer.
CALLS_PER_STEP = 6


class SnapshotTiming(NamedTuple):
    """The seconds that one snapshot has taken."""

    factoring: float
    detecting: float
    by_front: Real  # the part of the factoring that each front has taken


def measure_machine(latency: float, bandwidth: float, number: Number = DOUBLE) -> Machine:
    """Measure this core.

    The network between the ranks is as stated, in seconds and in bytes per second.
    """
    random = np.random.default_rng(0)
    disc = layout.Disc.holding(RRHS, DENSITY)
    rrh_xy = layout.place(disc, RRHS, random)
    user_xy = layout.place(disc, RRHS, random)
    links = find_links(rrh_xy, user_xy, D0)
    system = direct_system(Topology(RRHS, RRHS, links.rrh, links.user, rrh_xy, user_xy))
    h = complex_normal((1, len(links)), random)
    y = complex_normal((1, RRHS, VECTORS), random)
    snapshot = Batch(h, Powers.of_one(RRHS, RRHS), y)

    with blas_threads(1):
        timings = [_time_snapshot(system, snapshot, number) for _ in range(REPEATS)]
    best = min(timings, key=lambda timing: timing.factoring + timing.detecting)
    flop, front_entry = _front_rates(system.fronts, best.by_front)
    return Machine(
        flop=flop,
        front_entry=front_entry,
        link=float(best.factoring - best.by_front.sum()) / len(links),
        solve_flop=best.detecting / VECTORS / float(system.fronts.solve_flops.sum()),
        message=latency,
        byte=1 / bandwidth,
        moved_number=_transfer_seconds(number, MOVED, calls=1) / MOVED,
        call=CALLS_PER_STEP * _transfer_seconds(number, 1, calls=100),
        border_flop=_border_flop(number),
        number=number,
    )


def _time_snapshot(system: JointSystem, snapshot: Batch, number: Number) -> SnapshotTiming:
    by_front_and_phase = system.solver.local.seconds
    by_front_and_phase[:] = 0
    found = Estimates.empty_for(snapshot, number)
    tolerance = DEFAULT_TOLERANCE["double" if number == DOUBLE else "single"]
    started = time.perf_counter()
    factored = system.factorize(snapshot, number)
    factored_at = time.perf_counter()
    system.estimate(factored, snapshot, tolerance, found)
    return SnapshotTiming(
        factoring=factored_at - started,
        detecting=time.perf_counter() - factored_at,
        by_front=by_front_and_phase[:, : Phase.FORWARD].sum(axis=1),
    )


def _front_rates(fronts: Fronts, seconds: Real) -> tuple[float, float]:
    """Fit the fronts' times, and return the seconds for a flop and for an entry of a front."""
    entries = (fronts.pivots + fronts.boundary_size) ** 2.0
    work = np.column_stack([fronts.flops, entries])
    weight = 1 / np.sqrt(entries + 1)  # or a few large fronts would decide the fit
    rates, _ = nnls(work * weight[:, None], seconds * weight)
    rates *= seconds.sum() / (work @ rates).sum()  # so that they add up to the measured total
    return float(rates[0]), float(rates[1])


def _border_flop(number: Number) -> float:
    """Time a flop in a rank's part of a border: a staircase, which BLAS takes in pieces, seldom from the cache."""
    rows, columns, width = STAIRCASE
    parts = [np.ones((rows, columns), number, order="F") for _ in range(4 * REPEATS)]
    left = np.ones((rows, width), number, order="F")
    right = np.ones((width, columns), number, order="F")
    top = np.arange(columns, dtype=np.int32) * rows // columns
    with blas_threads(1):
        times = [timeit.timeit(partial(subtract_staircase, part, left, right, top), number=1) for part in parts]
    return statistics.median(times) / (8 * width * float((rows - top).sum()))


def _transfer_seconds(number: Number, count: int, calls: int) -> float:
    """Time one transfer of so many numbers within this rank."""
    rows = np.arange(count, dtype=np.int32)
    source, target = np.ones((2, 1, count, 1), number)
    transfer = partial(from_whole(rows, rows), source, target)
    return min(timeit.repeat(transfer, number=calls, repeat=REPEATS)) / calls
