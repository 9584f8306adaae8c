"""This machine's rates, from a few snapshots of a random network."""

import statistics
import timeit
from collections import defaultdict
from functools import partial

import numpy as np
from scipy.optimize import nnls

from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.policy.method import system_on_one_rank
from mpidnc.kernels.numbers import DOUBLE, Number
from mpidnc.parallel.hosts import blas_threads
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.transfer import from_whole
from mpidnc.planning.prediction import Machine
from mpidnc.radio import layout
from mpidnc.radio.links import find_links
from mpidnc.radio.propagation import complex_normal
from mpidnc.solver._dense import subtract_staircase
from mpidnc.solver.steps import Phase

RRHS, DENSITY, D0, VECTORS = 15_000, 10, 700, 16  # its factor is larger than a cache
REPEATS = 3
STAIRCASE = 300, 600, 128  # rows, columns and pivots
MOVED = 1_000_000  # numbers, to time a transfer
CALLS_PER_STEP = 6  # a border's step calls NumPy, the kernels and MPI about six times as often as an empty transfer


def measure_machine(latency: float, bandwidth: float, number: Number = DOUBLE) -> Machine:
    """The network between the ranks is as stated, in seconds and in bytes per second."""
    random = np.random.default_rng(0)
    rrh_xy, user_xy = (layout.place(layout.Disc.holding(RRHS, DENSITY), RRHS, random) for _ in range(2))
    links = find_links(rrh_xy, user_xy, D0)
    topology = Topology(RRHS, RRHS, links.rrh, links.user, rrh_xy, user_xy)
    system = system_on_one_rank(topology)
    fronts = system.solver.fronts
    h, y = complex_normal((1, len(links)), random), complex_normal((1, RRHS, VECTORS), random)
    scale = system.unit_scale()

    runs, by_front = [], system.solver.local.seconds
    for _ in range(REPEATS):
        by_front[:] = 0
        seconds: dict[str, float] = defaultdict(float)
        with blas_threads(1):
            with timed(seconds, "factor"):
                factor = system.factor(h, from_whole(*system.links), scale, number)
            with timed(seconds, "detect"):
                system.detect(factor, y, from_whole(*system.antennas), scale)
        del factor
        runs.append((seconds["factor"], seconds["detect"], by_front[:, : Phase.FORWARD].sum(axis=1)))
    factoring, detecting, of_fronts = min(runs, key=lambda run: run[0] + run[1])

    work = np.column_stack([fronts.flops, (fronts.pivots + fronts.boundary_size) ** 2.0])
    weight = 1 / np.sqrt(work[:, 1] + 1)  # or a few large fronts would decide the fit
    rates = nnls(work * weight[:, None], of_fronts * weight)[0]
    flop, front_entry = (rates * of_fronts.sum() / (work @ rates).sum()).tolist()
    link, solve_flop = (factoring - of_fronts.sum()) / len(links), detecting / VECTORS / fronts.solve_flops.sum()
    for_ranks = latency, 1 / bandwidth, *_transfer_rates(number), _border_flop(number)
    return Machine(flop, front_entry, float(link), float(solve_flop), *for_ranks, number)


def _border_flop(number: Number) -> float:
    """A rank's part of a border is a staircase, which BLAS takes in pieces, and it is seldom in the cache."""
    rows, columns, width = STAIRCASE
    parts = [np.ones((rows, columns), number, order="F") for _ in range(4 * REPEATS)]
    left, right = np.ones((rows, width), number, order="F"), np.ones((width, columns), number, order="F")
    top = np.arange(columns, dtype=np.int32) * rows // columns
    with blas_threads(1):
        times = [timeit.timeit(partial(subtract_staircase, part, left, right, top), number=1) for part in parts]
    return statistics.median(times) / (8 * width * float((rows - top).sum()))


def _transfer_rates(number: Number) -> tuple[float, float]:
    """The time to move a number, and Python's time for a step that packs, calls and unpacks."""

    def seconds(count: int, calls: int) -> float:
        rows, numbers = np.arange(count, dtype=np.int32), np.ones((2, 1, count, 1), number)
        transfer = from_whole(rows, rows)
        return min(timeit.repeat(lambda: transfer(*numbers), number=calls, repeat=REPEATS)) / calls

    return seconds(MOVED, 1) / MOVED, CALLS_PER_STEP * seconds(1, 100)
