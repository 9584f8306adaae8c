"""Dense LAPACK: a Hermitian product and a Cholesky factorization."""

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

from benchmarks.cases import Job
from benchmarks.peers.sides import Side
from mpidnc.arrays import Complex

MOST_UNKNOWNS = 2500  # beyond this it takes fifty times as long as the others, or more


def choices(job: Job) -> dict[str, list]:
    side = "user" if job.H.shape[1] <= job.H.shape[0] else "rrh"
    return {"side": [side], "product": ["sparse", "dense"]} if max(job.H.shape) <= MOST_UNKNOWNS else {}


class Solver:
    def __init__(self, job: Job, side: str, product: str) -> None:
        self._side, self._sparse_product = Side(job, side), product == "sparse"

    def __call__(self, job: Job) -> Complex:
        side = self._side
        side.load(job)
        if self._sparse_product:
            upper = side.upper().toarray(order="F")
        else:
            upper = blas.zherk(1, side.root().toarray(order="F"))
            upper[np.diag_indices_from(upper)] += 1
        factor = cho_factor(upper, overwrite_a=True, check_finite=False)
        return side.x_hat(cho_solve(factor, side.rhs(), overwrite_b=True, check_finite=False))
