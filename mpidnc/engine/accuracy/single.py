"""What single precision needs to keep its tolerance without refinement: a sharp bound, and a start near the answer.

Both are about links much stronger than their neighbours. A link of gain g leaves a residual of eps g² where the error
is only eps g, and that error goes too if the strong user's signal is taken out of y beforehand.
"""

from functools import cached_property

import numpy as np

from mpidnc.arrays import Mask, Real, Reals
from mpidnc.engine.direct.nested import Factor
from mpidnc.engine.iterative.conjugate_gradients import Solver
from mpidnc.kernels.numbers import Blocks, Room, parts

ROUNDING = float(np.finfo(np.float32).eps) / 2
LOST = 1e-14  # at most, from a norm whose squares underflow
STRONG, FEW = 1e5, 0.02  # a user's sum of |g|², and the share of such users that is worth taking out


class Safeguards:
    """For one factor, and a solution whose `wanted` rows are those of one sign. Weights are blocks x n x lanes."""

    def __init__(self, solver: Solver, factor: Factor, sign: int) -> None:
        self._local, self._factor, self._sign = solver.local, factor.clusters, sign
        self._energy = solver.local.gains(factor.clusters)

    @cached_property
    def rounding_weights(self) -> Reals:
        """For z: rounding hides about eps |A| |z| from the residual, with terms that add up as squares."""
        return _weights(self._energy + abs(self._local.fronts.diagonal)[:, None])

    @cached_property
    def residual_weights(self) -> Reals:
        """The error in the wanted rows is at most the residual in them, and half of that in the others."""
        local, influence = self._local, np.empty_like(self._energy)
        influence[:] = np.where(local.fronts.diagonal == -self._sign, 0.25, 1)[:, None]
        local.lower_influence(self._factor, np.where(local.is_local[:, None], self._energy, np.inf), influence)
        return _weights(influence)

    def take_out_strong_users(self, z: Blocks) -> tuple[Mask, Reals] | None:
        """z -= A z0, where z0 is the matched filter's estimate of those users. Returns their rows, and z0 in them."""
        fronts, energy = self._local.fronts, self._energy
        if self._sign > 0 or not (energy > STRONG).any():
            return None
        is_strong = (energy > STRONG).any(axis=(0, 2)) & (fronts.diagonal < 0) & self._local.is_local
        if not 0 < np.count_nonzero(is_strong) <= max(FEW * len(is_strong), 1):
            return None
        in_user_column = np.repeat(is_strong, np.diff(fronts.entry_start))
        entry = np.flatnonzero(in_user_column | is_strong[fronts.entry_row])
        column, row = np.searchsorted(fronts.entry_start, entry, "right") - 1, fronts.entry_row[entry]
        user, antenna = np.where(in_user_column[entry], (column, row), (row, column))
        g, y = _complex(self._factor.entries[:, entry]), _complex(z[:, antenna])
        g = np.where(in_user_column[entry, None], g, g.conj())
        own: Real = np.moveaxis(1 + energy[:, is_strong], 2, 1)[..., None]
        place = np.searchsorted(np.flatnonzero(is_strong), user)
        x = _sums(g.conj() * y, place)[1] / own
        antennas, signal = _sums(g * x[:, :, place], antenna)
        reals, guess = parts(z), _reals(x).astype(np.float32)
        reals[:, :, antennas] -= _reals(signal)
        reals[:, :, is_strong] += guess
        return is_strong, guess


def _weights(values: Real) -> Reals:
    weights = Room().take(values.shape, np.dtype(np.float32))
    weights[:] = values
    return weights


def _complex(blocks: Blocks) -> Blocks:
    """Blocks x lanes x rows x vectors."""
    return np.ascontiguousarray(parts(np.ascontiguousarray(blocks)), float).view(complex)[..., 0]


def _reals(numbers: Blocks) -> Real:
    return np.ascontiguousarray(numbers)[..., None].view(float)


def _sums(terms: Blocks, row: Blocks) -> tuple[Blocks, Blocks]:
    """The distinct rows, and the sum of the terms in each."""
    order = np.argsort(row, kind="stable")
    rows, first = np.unique(row[order], return_index=True)
    return rows, np.add.reduceat(terms[:, :, order], first, axis=2)
