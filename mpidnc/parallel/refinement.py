"""Solving to a known accuracy: a residual with every solution, and iterative refinement when it asks for it."""

from dataclasses import dataclass, field

import numpy as np

from mpidnc.arrays import Complex, Mask, Real
from mpidnc.parallel import _rows
from mpidnc.parallel.nested import Factor, NestedSolver

TOLERANCE = 1e-9  # the relative error at which refinement stops
WORST_ACCEPTED = 1e-8  # when refinement gets no further
MOST_STEPS = 30


@dataclass(frozen=True)
class Solution:
    z: Complex = field(repr=False)
    residual: float  # |rhs - A z| / |rhs| of the worst vector
    error: float  # the relative error of the worst vector: a bound, or after refinement an estimate

    @property
    def is_accurate(self) -> bool:
        return self.error <= WORST_ACCEPTED


def solve_accurately(solver: NestedSolver, factor: Factor, rhs: Complex, wanted: Mask) -> Solution:
    """Solve A z = rhs. The error is relative to the `wanted` rows of z, each marked on its owner alone."""

    def norms(vectors: Complex, rows: Mask | None = None) -> Real:
        squares = _rows.sums_of_squares(vectors, rows)
        solver.team.sum(squares)
        return np.sqrt(squares)

    z = rhs.copy()
    solver.solve(factor, z)
    estimate = previous = np.inf
    for step in range(MOST_STEPS + 1):
        residual = solver.residual(factor, z, rhs)
        residual_norms, size = norms(residual), norms(z, wanted)
        # A = [[I, G], [G^H, -I]] has no eigenvalue in (-1, 1), so the residual bounds the error.
        error = min(_worst_ratio(residual_norms, size), estimate)
        if not error > TOLERANCE or estimate > previous / 2 or step == MOST_STEPS:
            break
        solver.solve(factor, residual)
        z += residual
        previous, estimate = estimate, _worst_ratio(norms(residual, wanted), size)
    return Solution(z, _worst_ratio(residual_norms, norms(rhs)), error)


def _worst_ratio(norms: Real, scales: Real) -> float:
    """0 / 0 counts as 0; NaN stays, and so does an overflow."""
    with np.errstate(all="ignore"):
        ratios = np.where(norms == 0, 0, norms / np.where(np.isinf(scales), np.nan, scales))
    return float(ratios.max(initial=0))
