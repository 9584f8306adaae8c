"""SciPy's SuperLU, without pivoting. It cannot keep an analysis, so it keeps CHOLMOD's ordering."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from sksparse import cholmod

from benchmarks.cases import Job
from benchmarks.peers.sides import Side
from mpidnc.arrays import Complex


def choices(job: Job) -> dict[str, list]:
    """It is far behind the others, so it is spared the larger of the two Gram matrices."""
    return {"side": ["joint", "user" if job.H.shape[1] <= job.H.shape[0] else "rrh"], "ordering": ["nesdis"]}


class Solver:
    def __init__(self, job: Job, side: str, ordering: str) -> None:
        self._side, self._ordering, self._order = Side(job, side), ordering, None

    def __call__(self, job: Job) -> Complex:
        self._side.load(job)
        upper = self._side.upper()
        if self._order is None:
            self._order = cholmod.analyze(sparse.csc_matrix(upper.T), ordering_method=self._ordering).P()
            numbered = sparse.csr_array((np.arange(1, upper.nnz + 1), upper.indices, upper.indptr), upper.shape)
            mirrored = sparse.triu(numbered, 1).T
            mirrored.data += upper.nnz
            self._whole = sparse.csr_array(numbered + mirrored)[self._order][:, self._order].tocsc()
        values = np.concatenate([[0], upper.data, upper.data.conj()])[self._whole.data]
        whole = sparse.csc_array((values, self._whole.indices, self._whole.indptr), upper.shape)
        factor = splu(whole, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True, "Equil": False})
        solution = self._side.rhs()
        solution[self._order] = factor.solve(solution[self._order])
        return self._side.x_hat(solution)
