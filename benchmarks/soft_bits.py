"""Times `detect --llr` from file to file, in double and in single precision."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.timing import in_turn
from benchmarks.two_ranks import module

NETWORK = "--rrhs=500", "--users=250", "--modulation=16qam", "--snapshots=1500", "--symbols=14"


def measure() -> dict[str, float]:
    """Return the median seconds of the whole command in each precision, by the wall clock."""
    with tempfile.TemporaryDirectory() as folder:
        network = Path(folder, "net.h5")
        result = Path(folder, "out.h5")
        module("mpidnc", "generate", "-o", network, "--json", *NETWORK)
        os.sync()

        def detect(precision: str) -> float:
            result.unlink(missing_ok=True)
            arguments = ["detect", network, "-o", result, "--llr", f"--precision={precision}"]
            started = time.perf_counter()
            subprocess.run([sys.executable, "-m", "mpidnc", *arguments], check=True, capture_output=True)
            return time.perf_counter() - started

        runs = {precision: partial(detect, precision) for precision in ("double", "single")}
        rounds = in_turn(runs, 5)
    return {precision: statistics.median(times) for precision, times in rounds.items()}
