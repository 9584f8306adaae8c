"""Debian's MUMPS, as a program for Open MPI's launcher: prints the seconds per snapshot of its best setting."""

import ctypes
import json
import statistics
import sys
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse
from sksparse import cholmod

from benchmarks.cases import Job, uniform
from benchmarks.peers.native import compiled, pointers
from benchmarks.peers.sides import Side
from benchmarks.timing import Ours, timed
from mpidnc.arrays import Complex

ORDERINGS = {"nesdis": 1, "pord": 4}
ANALYZE, FACTOR_AND_SOLVE = 1, 5


class Solver:
    def __init__(self, library: ctypes.CDLL, is_root: bool, job: Job, side: str, ordering: str) -> None:
        self._library, self._is_root, self._side = library, is_root, Side(job, side)
        self._side.load(job)
        upper = self._side.upper().tocoo()
        self._off_diagonal = upper.row != upper.col
        row, column = (np.append(a, b[self._off_diagonal]) + 1 for a, b in (upper.coords, upper.coords[::-1]))
        order = cholmod.analyze(sparse.csc_matrix(upper.T), ordering_method="nesdis").P()
        self._indices = row, column, (np.argsort(order) + 1).astype(np.int32)
        row, column, position = pointers(*self._indices)
        library.create(len(order), ctypes.c_long(len(self._indices[0])), row, column, ORDERINGS[ordering], position)
        self._run(ANALYZE, job)

    def __call__(self, job: Job) -> Complex:
        return self._run(FACTOR_AND_SOLVE, job)

    def _run(self, phase: int, job: Job) -> Complex:
        values = rhs = np.empty((0, job.y.shape[1]), complex)
        if self._is_root:
            self._side.load(job)
            upper, rhs = self._side.upper().data, self._side.rhs()
            values = np.append(upper, upper[self._off_diagonal].conj())
        if (error := self._library.run(phase, *pointers(values, rhs), rhs.shape[1])) < 0:
            raise RuntimeError(f"MUMPS gave error {error}")
        return self._side.x_hat(rhs) if self._is_root else rhs


def main(rrhs: int) -> None:
    library = compiled("mumps.c", "-lzmumps", compiler="mpicc.openmpi")
    is_root, job = library.begin() == 0, uniform(rrhs)
    expected = Ours(job)(job) if is_root else None
    seconds = {}
    for side, ordering in product(["joint", "user"], ORDERINGS):
        run = partial(Solver(library, is_root, job, side, ordering), job)
        seconds[f"{side}, {ordering}"] = statistics.median(timed(run, expected) for _ in range(3))
    library.end()
    if is_root:
        print(json.dumps(seconds))


if __name__ == "__main__":
    main(int(sys.argv[1]))
