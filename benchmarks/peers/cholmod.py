"""CHOLMOD, through scikit-sparse."""

import numpy as np
from scipy import sparse
from sksparse import cholmod

from benchmarks.cases import Job
from benchmarks.peers.sides import Side
from mpidnc.arrays import Complex


def choices(job: Job) -> dict[str, list]:
    return {
        "side": ["user", "rrh"],
        "ordering": ["metis", "nesdis", "amd"],
        "product": ["given", "own"],
        "mode": ["supernodal", "simplicial"] if job.H.nnz < 1e6 else ["supernodal"],
    }


class Solver:
    def __init__(self, job: Job, side: str, ordering: str, product: str, mode: str) -> None:
        self._side, self._own_product = Side(job, side), product == "own"
        self._options = {"ordering_method": ordering, "mode": mode}
        self._factor = None

    def __call__(self, job: Job) -> Complex:
        side = self._side
        side.load(job)
        if self._own_product:
            root = sparse.csc_matrix(side.root())
            self._factor = self._factor or cholmod.analyze_AAt(root, **self._options)
            self._factor.cholesky_AAt_inplace(root, beta=1)
        else:
            lower = sparse.csc_matrix(side.upper().T.conj(copy=False))
            self._factor = self._factor or cholmod.analyze(lower, **self._options)
            self._factor.cholesky_inplace(lower)
        return side.x_hat(self._factor(side.rhs()))


def least_flops(job: Job) -> float:
    """Over both sides and all orderings, by mpidnc's formula: the product, and the factor without its padding."""
    flops = []
    for name in ("user", "rrh"):
        side = Side(job, name)
        side.load(job)
        # A real matrix of the same pattern, whose dominant diagonal and negative entries let nothing cancel.
        lower = sparse.csc_matrix(side.upper().T != 0) * -1.0
        lower.setdiag(-(lower + lower.T).sum(axis=0).A1)
        for ordering in choices(job)["ordering"]:
            factor = cholmod.cholesky(lower, ordering_method=ordering).L()
            factor.eliminate_zeros()
            below = np.diff(factor.indptr) - 1.0
            flops.append(float((4 * below * (below + 1)).sum()) + side.product_flops())
    return min(flops)
