"""Estimates how far rounding has moved each entry on the diagonal of Z = A^-1, as selected inversion finds it.

There are two causes, and eps is the precision of the numbers:

1. The factor is that of A + E, where E_ii is about eps d_i and d_i = Σ_j |L_ij|².
   That moves Z_kk by about eps Σ_i d_i |Z_ki|².
2. Inverting column j cancels terms of the size c_j = 1 + Σ_i |L_ij|² |Z_ii|, and hands the error down the tree.
   That moves Z_kk by about eps Σ_j c_j |(L^-1)_jk|².

With random phases u and v, entry k of L^-H S (L^-1 d^(1/2) u + c^(1/2) v) has the sum of both sums
as its variance. So one substitution of a few vectors estimates the error of all entries at once.
"""

import numpy as np

from mpidnc.arrays import Index, Real, Reals
from mpidnc.engine.direct.nested import Factor, NestedSolver
from mpidnc.kernels._table import copy
from mpidnc.kernels.numbers import Blocks, by_snapshot, lanes_of, reals_of, zeroed

SAMPLES = 4  # random vectors
# The estimate is of first order, and means nothing once a pivot has this relative error.
LOST_PIVOT = 0.02

# Each unknown takes its phases from these tables by its number, so that all ranks agree on them.
TABLE_ROWS = 4099
U, V = np.exp(2j * np.pi * np.random.default_rng(0).random((2, TABLE_ROWS, SAMPLES)))


def inversion_error(
    solver: NestedSolver,
    factor: Factor,
    diagonal: Reals,
    rows: Index,
    negligible: float,
) -> Real:
    """Collective. Return the likely absolute error in these `rows` of the `diagonal`, as snapshots x rows.

    The first cause is left out where it cannot reach the relative error that is `negligible`. The
    error is infinite throughout a snapshot whose factor has lost a pivot to rounding.
    """
    eps = float(np.finfo(diagonal.dtype).eps)
    snapshots = factor.clusters.snapshots
    gains = solver.factor_gains(factor, np.abs(diagonal, dtype=float))
    d = eps * by_snapshot(gains.by_row, snapshots)
    c = eps * by_snapshot(1 + gains.by_column, snapshots)
    z, terms = zeroed(solver.local.workspace(factor.clusters, SAMPLES))

    has_lost_pivot = np.zeros(snapshots, bool)
    # Σ_i |Z_ki|² is |Z_kk|, so the largest d_i bounds the relative error from the first cause.
    factor_matters = solver.team.any_of(~(d.max(axis=1, initial=0) < negligible))
    if factor_matters.any():
        _load_phases(z, U, solver.fronts.unknown, d * factor_matters[:, None])
        solver.eliminate(factor, z)
        pivot_errors = _variance(z, snapshots)
        has_lost_pivot = solver.team.any_of(~(pivot_errors.max(axis=1, initial=0) < LOST_PIVOT))

    _load_phases(terms, V, solver.fronts.unknown, c)
    reals_of(z)[:] += reals_of(terms)
    solver.substitute(factor, z)
    error = _variance(z.take(rows, axis=1), snapshots)
    error[has_lost_pivot] = np.inf
    return error


def _load_phases(z: Blocks, table: Blocks, unknown: Index, variance: Real) -> None:
    """Fill the first vectors of z with random numbers of this `variance`, which is snapshots x n."""
    for_each_snapshot = np.broadcast_to(table, (len(variance), *table.shape))
    copy(z, None, for_each_snapshot, unknown % TABLE_ROWS, np.sqrt(variance))


def _variance(z: Blocks, snapshots: int) -> Real:
    """Return the mean of |z|² over the random vectors, as snapshots x rows."""
    blocks, rows, vectors = z.shape
    reals = reals_of(z).reshape(blocks, rows, 2 * vectors, lanes_of(z.dtype))
    return by_snapshot(np.einsum("brvl,brvl->brl", reals, reals), snapshots) / SAMPLES
