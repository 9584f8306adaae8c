"""The fronts that one process holds, and the memory to factor them."""

import math
import weakref
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Mask, Real
from mpidnc.solver import _forest, _symbolic
from mpidnc.solver.fronts import Fronts
from mpidnc.solver.steps import Phase


def padded(vectors: int) -> int:
    """Rows fill whole cache lines, so that the kernels never load across two."""
    return vectors if vectors < 3 else (vectors + 3) // 4 * 4


@dataclass(frozen=True)
class LocalFactor:
    entries: Complex  # of the matrix; the sparse columns of L are among them
    panels: Complex  # the dense columns of L, front after front


class LocalSolver:
    """Factors and substitutes over runs of fronts. A `shared` front is only assembled: its pivots are the caller's."""

    def __init__(self, fronts: Fronts, shared: Mask) -> None:
        self.fronts = fronts
        panel_size = np.where(shared, 0, fronts.pivots * (fronts.pivots + fronts.boundary_size))
        self._factor_start = np.append(0, np.cumsum(panel_size))
        self._update_start, work = _symbolic.stack_updates(fronts.parent, fronts.boundary_size**2)
        self._work = np.empty(work, complex)
        self.seconds = np.zeros((len(shared), len(Phase)))
        self._forest = _forest.Forest(fronts, self._factor_start, self._update_start, self.seconds)
        self._spare: list[tuple[Complex, Complex]] = []
        self._room = np.empty(0, complex)

    def workspace(self, count: int) -> Complex:
        """Two arrays for `count` vectors, which are kept for the next call."""
        shape = 2, len(self.fronts.unknown), padded(count)
        if len(self._room) < math.prod(shape) + 4:
            self._room = np.empty(math.prod(shape) + 4, complex)
        return self._room[-self._room.ctypes.data % 64 // 16 :][: math.prod(shape)].reshape(shape)

    def new_factor(self) -> LocalFactor:
        """Room for a factor. Fresh pages cost a tenth of a factorization, so those of a dead factor are used again."""
        sizes = len(self.fronts.entry_row), self._factor_start[-1]
        arrays = self._spare.pop() if self._spare else (np.empty(sizes[0], complex), np.empty(sizes[1], complex))
        factor = LocalFactor(*arrays)
        weakref.finalize(factor, self._spare.__setitem__, slice(None), [arrays])
        return factor

    def scale_entries(self, factor: LocalFactor, scale: Real) -> None:
        """Turn `factor.entries` from the edges' values into the matrix's, each scaled by both its ends."""
        self._forest.scale_entries(factor.entries, scale)

    def factor(self, fronts: range, factor: LocalFactor) -> None:
        self._forest.factor(fronts.start, fronts.stop, factor.entries, factor.panels, self._work)

    def assemble(self, front: int, factor: LocalFactor) -> tuple[Complex, Complex]:
        """This process's terms of a shared front: its pivot columns, and its update for the parent."""
        pivots, boundary = self.fronts.pivots[front], self.fronts.boundary_size[front]
        columns = np.zeros((pivots + boundary, pivots), complex, order="F")
        self._forest.assemble_front(front, factor.entries, columns, self._work)
        return columns, self.on_boundary(front)

    def on_boundary(self, front: int) -> Complex:
        """The front's update on the way up; the inverse on its boundary on the way down. Lower triangle only."""
        size = self.fronts.boundary_size[front]
        return self._work[self._update_start[front] :][: size**2].reshape((size, size), order="F")

    def hand_down(self, front: int, factor: LocalFactor, inverse: Complex, diagonal: Real) -> None:
        """Go on from a shared front, whose pivots' columns of the inverse are known."""
        self._forest.hand_down_front(front, factor.entries, inverse, self._work, diagonal)

    def invert(self, fronts: range, factor: LocalFactor, diagonal: Real) -> None:
        self._forest.invert(fronts.start, fronts.stop, factor.entries, factor.panels, self._work, diagonal)

    def forward(self, fronts: range, factor: LocalFactor, z: Complex) -> None:
        self._forest.forward(fronts.start, fronts.stop, factor.entries, factor.panels, z)

    def backward(self, fronts: range, factor: LocalFactor, z: Complex) -> None:
        self._forest.backward(fronts.start, fronts.stop, factor.entries, factor.panels, z)

    def subtract_product(self, factor: LocalFactor, z: Complex, residual: Complex) -> None:
        self._forest.subtract_product(factor.entries, z, residual)
