"""The prediction of `plan` beside what one and two ranks really take."""

import statistics
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

from benchmarks.two_ranks import MPIEXEC, RRHS, generate, module

PREDICTED_RANKS = [1, 2, 4, 16, 64, 256, 1024, 4096]
SNAPSHOTS = 8
ROUNDS = 5


def measure() -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        network, result = Path(folder, "net.h5"), Path(folder, "out.h5")
        generate(network, RRHS, SNAPSHOTS)

        def detect(ranks: int) -> dict[str, float]:
            options = "-o", result, "--force", "--groups=1", "--json"
            return module("mpidnc", "detect", network, *options, launcher=(MPIEXEC, "-n", ranks))["seconds"]

        runs, plans = defaultdict(list), defaultdict(list)
        for _, ranks in product(range(ROUNDS), PREDICTED_RANKS):  # in turn, since the machine's speed drifts
            plans[ranks].append(module("mpidnc", "plan", network, f"--ranks={ranks}", "--json"))
            if ranks <= 2:
                runs[ranks].append(detect(ranks))
    return {
        "measured": {
            ranks: statistics.median((run["factor"] + run["detect"]) / SNAPSHOTS for run in repeats)
            for ranks, repeats in runs.items()
        },
        "analysis": {ranks: statistics.median(run["analyze"] for run in repeats) for ranks, repeats in runs.items()},
        "predicted": {
            ranks: statistics.median(plan["predicted"]["seconds"] for plan in repeats)
            for ranks, repeats in plans.items()
        },
        "memory": {ranks: plan["memory_bytes"] for ranks, (plan, *_) in plans.items()},
        "busiest": {ranks: max(plan["rank_flops"]) * ranks / plan["flops"] for ranks, (plan, *_) in plans.items()},
    }
