"""The fronts that one process holds, and the memory to factor them."""

import weakref
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Mask, Real
from mpidnc.solver import _forest, _symbolic
from mpidnc.solver.fronts import Fronts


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
        self._forest = _forest.Forest(fronts, self._factor_start, self._update_start)
        self._spare_panels: list[Complex] = []

    def new_factor(self, edge_values: Complex, scale: Real) -> LocalFactor:
        """Room to factor the matrix with these edges, each scaled by both its ends. Takes over `edge_values`."""
        self._forest.scale_entries(edge_values, scale)
        # Fresh pages cost as much as a tenth of the factorization, so those of a dead factor are used again.
        panels = self._spare_panels.pop() if self._spare_panels else np.empty(self._factor_start[-1], complex)
        factor = LocalFactor(edge_values, panels)
        weakref.finalize(factor, self._spare_panels.__setitem__, slice(None), [panels])
        return factor

    def factor(self, fronts: range, factor: LocalFactor) -> None:
        self._forest.factor(fronts.start, fronts.stop, factor.entries, factor.panels, self._work)

    def assemble(self, front: int, factor: LocalFactor) -> tuple[Complex, Complex]:
        """This process's terms of a shared front: its pivot columns, and its update for the parent."""
        pivots, boundary = self.fronts.pivots[front], self.fronts.boundary_size[front]
        columns = np.zeros((pivots + boundary, pivots), complex, order="F")
        self._forest.assemble_front(front, factor.entries, columns, self._work)
        update = self._work[self._update_start[front] :][: boundary**2]
        return columns, update.reshape((boundary, boundary), order="F")

    def forward(self, fronts: range, factor: LocalFactor, z: Complex) -> None:
        self._forest.forward(fronts.start, fronts.stop, factor.entries, factor.panels, z)

    def backward(self, fronts: range, factor: LocalFactor, z: Complex) -> None:
        self._forest.backward(fronts.start, fronts.stop, factor.entries, factor.panels, z)

    def residual(self, factor: LocalFactor, z: Complex, rhs: Complex) -> Complex:
        residual = rhs.copy()
        self._forest.subtract_product(factor.entries, z, residual)
        return residual
