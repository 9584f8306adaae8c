"""Timing on a noisy machine: rivals run in turn, and ratios are taken within each round."""

import ctypes
import os
import statistics
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from scipy.linalg import blas
from threadpoolctl import threadpool_info

import mpidnc
from benchmarks.cases import Job
from benchmarks.peers import pardiso
from mpidnc.arrays import Complex
from mpidnc.kernels._table import register_bits

MKL_BRANCHES = {2: "AUTO", 3: "COMPATIBLE", 8: "SSE4_2", 10: "AVX2", 12: "AVX512", 14: "AVX512_E1"}
AGREEMENT = 1e-7  # the peers form G G^H and do not refine, which costs them up to 1e-8 on dense sites


class Ours:
    """mpidnc through its public API, called like a peer."""

    def __init__(self, job: Job, comm: object = None, method: str = "auto") -> None:
        self.plan = mpidnc.analyze(job.H, rrh_xy=job.rrh_xy, user_xy=job.user_xy, comm=comm, method=method)

    def __call__(self, job: Job) -> Complex:
        return self.plan.factor(job.H, noise_power=job.noise_power, user_power=job.user_power).detect(job.y)


def timed(run: Callable[[], Complex], expected: Complex | None = None) -> float:
    started = time.perf_counter()
    answer = run()
    seconds = time.perf_counter() - started
    if expected is not None and not (error := distance(answer, expected)) <= AGREEMENT:
        raise ArithmeticError(f"{run} is off by {error:.1e}")
    return seconds


def distance(answer: Complex, expected: Complex) -> float:
    return float(np.linalg.norm(answer - expected) / np.linalg.norm(expected))


def in_turn(rivals: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    """Each rival returns its seconds."""
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, run in rivals.items():
            seconds[name].append(run())
    return seconds


def median_ratio(slow: list[float], fast: list[float]) -> float:
    return statistics.median(one / other for one, other in zip(slow, fast, strict=True))


def zgemm_rate(size: int = 1000) -> float:
    """Real operations per second of the BLAS that mpidnc calls."""
    a = np.ones((size, size), complex, order="F")
    return 8 * size**3 / min(timed(lambda: blas.zgemm(1, a, a)) for _ in range(5))


def kernels() -> dict[str, str]:
    """Whose arithmetic ran: mpidnc's registers, and each BLAS that is loaded. mpidnc calls SciPy's."""
    version = ctypes.create_string_buffer(200)
    pardiso.mkl().MKL_Get_Version_String(version, len(version))
    loaded = {
        "/".join(Path(each["filepath"]).parts[-2:]): f"{each['version']}, {each['architecture']}"
        for each in threadpool_info()
        if each["internal_api"] == "openblas"
    }
    branch = pardiso.mkl().MKL_CBWR_Get_Auto_Branch()
    return {
        "mpidnc": f"{register_bits()}-bit registers",
        **loaded,
        "MKL": f"{version.value.decode()}, code branch {MKL_BRANCHES.get(branch, branch)}",
        "OPENBLAS_CORETYPE": os.environ.get("OPENBLAS_CORETYPE", "not set"),
    }


def ours_flops(job: Job) -> float:
    return Ours(job, method="direct").plan._driver.latest.work.flops
