"""This checkout's time over that of an earlier release, on the same jobs and in turn.

Each version runs `serve` in a process of its own. That uses only the public API, so any release can run it.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parent.parent
LAUNCHES = 3  # of each version, since one process can be a few per cent faster than the next
SECONDS_PER_LAUNCH = 8
FEWEST_ROUNDS = 3


class Case(NamedTuple):
    rrhs: int
    snapshots: int = 1  # one goes through `factor`, and more through `receive`
    shadowing_db: float = 0
    precision: str = "double"
    is_mse: bool = False  # time the MSE of a lone snapshot alone, or that of a batch with its estimates


CASES = {
    "batch, N = 400": Case(400, snapshots=64),
    "lone, N = 400": Case(400),
    "batch, N = 10,000": Case(10_000, snapshots=16),
    "lone, N = 10,000": Case(10_000),
    "shadowed, N = 40,000": Case(40_000, shadowing_db=8),
    "MSE, N = 400": Case(400, is_mse=True),
    "MSE, N = 10,000": Case(10_000, is_mse=True),
    "MSE, N = 100,000": Case(100_000, is_mse=True),
    "batch with MSE, N = 400": Case(400, snapshots=64, is_mse=True),
    "batch with MSE, N = 400, single": Case(400, snapshots=64, precision="single", is_mse=True),
    "batch with MSE, N = 10,000, single": Case(10_000, snapshots=32, precision="single", is_mse=True),
}


def measure(release: Path) -> dict[str, dict[str, float]]:
    """`release` is a checkout of the earlier version, with its kernels built in place."""
    results = {}
    for name in CASES:
        rounds = [each for _ in range(LAUNCHES) for each in _rounds(name, [CHECKOUT, release])]
        results[name] = {
            "seconds": statistics.median(ours for ours, _ in rounds),
            "release's seconds": statistics.median(theirs for _, theirs in rounds),
            "ratio": statistics.median(ours / theirs for ours, theirs in rounds),
        }
        print(name, results[name], file=sys.stderr)
    return results


def _rounds(name: str, checkouts: list[Path]) -> list[list[float]]:
    """Start a process for each checkout, and return their seconds in each round. They take turns at going first."""
    with ExitStack() as stack:
        servers = [stack.enter_context(_start(name, checkout)) for checkout in checkouts]
        for server in servers:
            _run_once(server)  # which waits for the analysis
        rounds: list[list[float]] = []
        deadline = time.monotonic() + SECONDS_PER_LAUNCH
        while len(rounds) < FEWEST_ROUNDS or time.monotonic() < deadline:
            order = servers[::-1] if len(rounds) % 2 else servers
            seconds = {server: _run_once(server) for server in order}
            rounds.append([seconds[server] for server in servers])
    return rounds


def _start(name: str, checkout: Path) -> "subprocess.Popen[str]":
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, "-P", __file__, name, str(checkout)]
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _run_once(server: "subprocess.Popen[str]") -> float:
    print(file=server.stdin, flush=True)
    return float(server.stdout.readline())


def serve(name: str, checkout: str) -> None:
    """Run a case for each line of the standard input, and print its seconds. A short job is repeated for 20 ms."""
    job = _job(CASES[name], Path(checkout))
    for _ in sys.stdin:
        started = time.perf_counter()
        runs = 0
        while time.perf_counter() - started < 0.02:
            job()
            runs += 1
        print((time.perf_counter() - started) / runs, flush=True)


def _job(case: Case, checkout: Path) -> Callable[[], object]:
    import mpidnc

    if not Path(mpidnc.__file__).is_relative_to(checkout):
        raise ImportError(f"{checkout} holds no mpidnc")
    options = {"rrhs": case.rrhs, "snapshots": case.snapshots, "shadowing_db": case.shadowing_db}
    [epoch] = mpidnc.generate(symbols=14, **options).epochs
    H = epoch.channel(0)
    powers = epoch.noise_power, epoch.user_power
    plan = mpidnc.analyze(H, epoch.rrh_xy, epoch.user_xy, precision=case.precision)
    if case.snapshots > 1:
        return lambda: plan.receive(epoch.h, epoch.y, *powers, mse=case.is_mse)
    if case.is_mse:
        return plan.factor(H, *powers).mse
    return lambda: plan.factor(H, *powers).detect(epoch.y[0])


if __name__ == "__main__":
    serve(*sys.argv[1:])
