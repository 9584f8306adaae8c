"""What the paper only derives: counted operations and measured time against N."""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor
from scipy.sparse import csr_array, eye_array

from mpidnc.arrays import Complex
from mpidnc.engine import Batch, Powers
from mpidnc.engine.analysis.ordering import whole_fronts
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import direct_system
from mpidnc.kernels.numbers import DOUBLE
from mpidnc.radio.propagation import complex_normal
from mpidnc.solver.outline import dense_flops
from mpidnc.studies.figures import new_figure
from mpidnc.studies.paper.groupings import D0, DENSITY, square_network
from mpidnc.studies.paper.report import Exhibit, Section, column, markdown_table, select
from mpidnc.studies.paper.settings import PER_KM2, Settings
from mpidnc.studies.tables import Row
from mpidnc.theory.pool import plan_pool

EXHIBITS = ["complexity"]
PRINTED_ORDERS = {"dense": "3", "one layer": "2", "two layers": "42/23 = 1.83", "automatic": "none"}
MEASURES = {"critical_path_flops": "critical path", "total_flops": "all operations", "seconds": "time on one rank"}
REPEATS, ENOUGH_SECONDS = 5, 0.5


def study(settings: Settings) -> Section:
    rows = [row for size in settings.sizes for row in _measure(square_network(size, settings.seed), settings)]
    table = []
    for method, printed in PRINTED_ORDERS.items():
        own = select(rows, method=method)
        fits = {label: _exponent(own, key) for key, label in MEASURES.items()}
        timed = max((row["rrhs"] for row in own if row["seconds"] is not None), default=0)
        table.append({"method": method, "paper": printed, **fits, "timed up to N": f"{timed:,}"})
    return Section(
        "Counted operations and measured time",
        [
            f"Exponents of N, fitted from N = K = {min(settings.sizes):,} to {max(settings.sizes):,}, with their "
            f"standard errors. The networks are squares with {DENSITY / PER_KM2:g} RRHs per km² and d0 = {D0:g} m, "
            "and the cells are the paper's optimum for s = 0. Dense is LAPACK's Cholesky factorization of Â.",
            markdown_table(table),
            "The paper's orders assume a processor for every block, so they belong beside the critical path. "
            "One rank has to do all operations, and its processor time follows those. With two layers, only the "
            "outer border grows as N^(42/23): the clusters are factored, not inverted, which takes N^(36/23).",
        ],
        [_figure(rows)],
    )


def _measure(network: Topology, settings: Settings) -> list[Row]:
    def row(method: str, path: float, total: float, seconds: Callable[[], float]) -> Row:
        timed = seconds() if total <= settings.most_timed_flops else None
        return {"method": method, "rrhs": size, "critical_path_flops": path, "total_flops": total, "seconds": timed}

    def tree_row(method: str, solver: SolverSettings) -> Row:
        fronts = whole_fronts(network, solver)
        return row(
            method, fronts.critical_path_flops, float(fronts.flops.sum()), lambda: _time_tree(network, solver, h)
        )

    size = network.antennas
    h = complex_normal(network.link_rrh.shape, np.random.default_rng(0))  # no pivoting, so the values do not matter
    dense = float(dense_flops(size, size))
    return [
        row("dense", dense, dense, lambda: _time_dense(network, h)),
        tree_row("one layer", SolverSettings("grid", plan_pool(size, D0, DENSITY, (0,)).cell_sizes, "rrh")),
        tree_row("two layers", SolverSettings("grid", plan_pool(size, D0, DENSITY, (0, 0)).cell_sizes, "rrh")),
        tree_row("automatic", SolverSettings()),
    ]


def _time_dense(network: Topology, h: Complex) -> float:
    channel = csr_array((h, (network.link_rrh, network.link_user)), shape=(network.antennas, network.users))
    matrix = csr_array(channel @ channel.conj().T + eye_array(network.antennas))
    return _least_time(lambda: cho_factor(matrix.toarray(order="F"), lower=True, overwrite_a=True, check_finite=False))


def _time_tree(network: Topology, solver: SolverSettings, h: Complex) -> float:
    system = direct_system(network, solver)
    snapshot = Batch(h[None], Powers.of_one(network.antennas, network.users))
    return _least_time(lambda: system.factorize(snapshot, DOUBLE))


def _least_time(work: Callable[[], object]) -> float:
    """Processor time, which other jobs on the machine disturb less than the clock."""
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < ENOUGH_SECONDS:
        started = time.thread_time()
        work()
        seconds.append(time.thread_time() - started)
    return min(seconds)


def _exponent(rows: list[Row], key: str) -> str:
    """The slope of the least-squares line on logarithmic axes."""
    points = np.log([(row["rrhs"], row[key]) for row in rows if row[key] is not None])
    if len(points) < 3:
        return "too few points"
    (slope, _), covariance = np.polyfit(points[:, 0], points[:, 1], 1, cov=True)
    return f"{slope:.2f} ± {math.sqrt(covariance[0, 0]):.2f}"


def _figure(rows: list[Row]) -> Exhibit:
    figure = new_figure(9, 4.4)
    panels = {
        "critical_path_flops": "real operations on the critical path",
        "seconds": "processor time on one rank (s)",
    }
    for number, (key, ylabel) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, 2, number, xlabel="RRHs N", ylabel=ylabel, xscale="log", yscale="log")
        for method, marker in zip(PRINTED_ORDERS, "os^D", strict=True):
            own = [row for row in select(rows, method=method) if row[key] is not None]
            axes.plot(column(own, "rrhs"), column(own, key), marker=marker, label=f"{method}: {_exponent(own, key)}")
        axes.grid(alpha=0.3)
        axes.legend(title="exponent of N", fontsize="small")
    figure.suptitle("One factorization")
    return Exhibit("complexity", rows, figure)
