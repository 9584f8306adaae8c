"""The prediction of `plan` beside what one and two ranks really take."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.two_ranks import MPIEXEC, RRHS, generate, module

PREDICTED_RANKS = [1, 2, 4, 16, 64, 256, 1024, 4096]
SNAPSHOTS = 8


def measure() -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        network, result = Path(folder, "net.h5"), Path(folder, "out.h5")
        generate(network, RRHS, SNAPSHOTS)

        def detect(ranks: int) -> dict[str, float]:
            options = "-o", result, "--force", "--groups=1", "--json"
            return module("mpidnc", "detect", network, *options, launcher=(MPIEXEC, "-n", ranks))["seconds"]

        runs = {ranks: [detect(ranks) for _ in range(3)] for ranks in (1, 2)}
        plans = {ranks: module("mpidnc", "plan", network, f"--ranks={ranks}", "--json") for ranks in PREDICTED_RANKS}
    return {
        "measured": {
            ranks: statistics.median((run["factor"] + run["detect"]) / SNAPSHOTS for run in repeats)
            for ranks, repeats in runs.items()
        },
        "analysis": {ranks: statistics.median(run["analyze"] for run in repeats) for ranks, repeats in runs.items()},
        "predicted": {ranks: plan["predicted"]["seconds"] for ranks, plan in plans.items()},
        "memory": {ranks: plan["memory_bytes"] for ranks, plan in plans.items()},
        "busiest": {ranks: max(plan["rank_flops"]) * ranks / plan["flops"] for ranks, plan in plans.items()},
    }
