"""What single precision needs to keep its tolerance without refinement: a sharp bound, and a start near the answer.

Both are about links much stronger than their neighbours. A link of gain g leaves a residual of eps
g² where the error is only eps g, and that error goes too if the strong user's signal is taken out
of y beforehand.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Complex, Mask, Offset, Real, Reals
from mpidnc.engine.batch import Batch, Estimates
from mpidnc.engine.operator import Operator
from mpidnc.kernels.numbers import Blocks, Room, parts
from mpidnc.parallel.team import Team

ROUNDING = float(np.finfo(np.float32).eps) / 2
UNDERFLOW = 1e-14  # the most that a norm can lose because its squares underflow
STRONG_USER = 1e5  # the sum of |g|² over a user's links from which its signal is taken out
MOST_STRONG_USERS = 0.02  # as a share of all unknowns; taking out more costs more than refinement


class Guess(NamedTuple):
    """A first estimate of some users' symbols."""

    is_guessed: Mask  # of the rows
    values: Reals  # in those rows, shaped as `parts` gives them

    def add_to(self, z: Blocks) -> None:
        parts(z)[:, :, self.is_guessed] += self.values


class Safeguards:
    """The safeguards for one operator, and for a solution whose wanted rows are those with this sign on the diagonal.

    All weights are blocks x n x lanes, and multiply the squares in a norm.
    """

    def __init__(self, operator: Operator, sign: int) -> None:
        self._operator = operator
        self._sign = sign
        self._gains = operator.gains()

    @cached_property
    def rounding_weights(self) -> Reals:
        """Return the weights for z. Rounding hides about eps |A| |z| from the residual."""
        return _as_weights(self._gains + abs(self._operator.fronts.diagonal)[:, None])

    @cached_property
    def residual_weights(self) -> Reals:
        """Return the weights for the residual, which say how far each of its rows can move the wanted ones.

        A wanted row passes on at most its residual, any other row half of it, and the end of a
        strong link far less.
        """
        local = self._operator.local
        influence = np.empty_like(self._gains)
        influence[:] = np.where(local.fronts.diagonal == -self._sign, 0.25, 1)[:, None]
        # An unknown whose links are partly on other ranks may have any gain.
        whole_gains = np.where(local.is_local[:, None], self._gains, np.inf)
        local.lower_influence(self._operator.storage, whole_gains, influence)
        return _as_weights(influence)

    def take_out_strong_users(self, z: Blocks) -> Guess | None:
        """Guess the strong users' symbols by a matched filter, and take their signal out of the right-hand side z."""
        is_strong = self._strong_users()
        if is_strong is None:
            return None
        fronts = self._operator.fronts
        is_in_user_column = np.repeat(is_strong, np.diff(fronts.entry_start))
        entry = np.flatnonzero(is_in_user_column | is_strong[fronts.entry_row])
        is_in_user_column = is_in_user_column[entry]
        column = np.searchsorted(fronts.entry_start, entry, "right") - 1
        row = fronts.entry_row[entry]
        user = np.where(is_in_user_column, column, row)
        antenna = np.where(is_in_user_column, row, column)
        place = np.searchsorted(np.flatnonzero(is_strong), user)  # among the strong users

        g = _as_complex(self._operator.entries[:, entry])
        g = np.where(is_in_user_column[:, None], g, g.conj())
        y = _as_complex(z[:, antenna])
        _, matched = _sums_by_row(g.conj() * y, place)
        x = matched / np.moveaxis(1 + self._gains[:, is_strong], 2, 1)[..., None]
        antennas, signal = _sums_by_row(g * x[:, :, place], antenna)

        guess = Guess(is_strong, _as_reals(x).astype(np.float32))
        parts(z)[:, :, antennas] -= _as_reals(signal)
        guess.add_to(z)  # which subtracts the users' own diagonal of -1
        return guess

    def _strong_users(self) -> Mask | None:
        """Return the rows of the users to take out, if this is the uplink and there are some, but not too many."""
        is_loud = self._gains > STRONG_USER
        if self._sign > 0 or not is_loud.any():
            return None
        local = self._operator.local
        is_strong: Mask = is_loud.any(axis=(0, 2)) & (local.fronts.diagonal < 0) & local.is_local
        most = max(MOST_STRONG_USERS * len(is_strong), 1)
        return is_strong if 0 < np.count_nonzero(is_strong) <= most else None


def reject_overflows(estimates: Estimates, batch: Batch, team: Team) -> None:
    """Collective. Mark as unsolved the snapshots whose answer is too large to be given in single precision.

    That can happen only after the check: when an answer is rounded from double precision, or scaled
    for the downlink.
    """
    answer = estimates.omega if batch.is_downlink else estimates.x_hat
    is_suspect = estimates.solved & (estimates.redone | batch.is_downlink)
    if answer is None or not is_suspect.any():
        return
    is_finite = np.asarray(np.isfinite(answer[is_suspect]).all(axis=(1, 2)))
    estimates.overflows[is_suspect] = team.any_of(~is_finite)
    estimates.solved &= ~estimates.overflows


def _as_weights(values: Real) -> Reals:
    """Copy values to single precision, in memory that is aligned for the kernels."""
    weights = Room().take(values.shape, np.dtype(np.float32))
    weights[:] = values
    return weights


def _as_complex(blocks: Blocks) -> Complex:
    """Copy blocks to ordinary numbers in double precision, as blocks x lanes x rows x vectors."""
    return np.ascontiguousarray(parts(np.ascontiguousarray(blocks)), float).view(complex)[..., 0]


def _as_reals(numbers: Complex) -> Real:
    """Give complex numbers a last axis for their real and imaginary parts."""
    return np.ascontiguousarray(numbers)[..., None].view(float)


def _sums_by_row(terms: Complex, row: Offset) -> tuple[Offset, Complex]:
    """Return the distinct rows, and the sum of the terms in each.

    The terms lie along the third axis.
    """
    order = np.argsort(row, kind="stable")
    rows, first = np.unique(row[order], return_index=True)
    return rows, np.add.reduceat(terms[:, :, order], first, axis=2)
