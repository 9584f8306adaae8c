"""What `mpidnc simulate` costs, and how well a large network's prediction holds."""

import os
import subprocess
import sys
import time

from benchmarks.two_ranks import MPIEXEC, module
from tests.simulation.size_switch import on_both_sides

CELL_FREE = "mpidnc", "simulate", "--preset=cell-free", "--json"
BOOK = "--setups=200", "--snapshots=100", "--receivers=mmse,dnc"
LARGE = "--rrhs=100000", "--users=25000", "--density=400", "--setups=1", "--snapshots=10", "--receivers=dnc"
NETWORKS = {
    "1 antenna": {"rrhs": 800, "users": 200, "density": 400},
    "4 antennas": {"rrhs": 200, "users": 200, "density": 100, "antennas": 4},
}
PILOTS = 0, 10, "auto"
KEPT = {}, {"d0": 130}, {"rho": 0.03}, {"links_per_user": 10}
FIGURES = "mean", "median", "p5", "flops_per_block"


def measure() -> dict[str, object]:
    started = time.perf_counter()
    book = module(*CELL_FREE, *BOOK, launcher=(MPIEXEC, "-n", 2))
    return {
        "the book's experiment": {"seconds": time.perf_counter() - started, "receivers": book["receivers"]},
        "100,000 RRHs": _large(),
        "prediction": {
            f"{name}, pilots {pilots}, {kept}": _prediction(network | kept | {"pilots": pilots})
            for name, network in NETWORKS.items()
            for pilots in PILOTS
            for kept in KEPT
        },
    }


def _large() -> dict[str, float]:
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", *CELL_FREE, *LARGE], stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        raise RuntimeError("simulate failed")
    return {"seconds": time.perf_counter() - started, "bytes": 1024 * usage.ru_maxrss}


def _prediction(options: dict[str, object]) -> dict[str, dict[str, float]]:
    """Return each figure of a network that is treated as large, over the figure with all its links."""
    small, large = on_both_sides(preset="cell-free", setups=6, snapshots=4, **options)
    return {
        name: {figure: getattr(large.receivers[name], figure) / getattr(exact, figure) for figure in FIGURES}
        for name, exact in small.receivers.items()
    }
