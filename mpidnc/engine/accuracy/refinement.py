"""Solving to a known accuracy: every solution gets a residual, and is refined if that is too large.

A correction is one substitution where all links are factored, and conjugate gradients where only
the strong ones are.

A = [[I, G], [G^H, -I]] has no eigenvalue in (-1, 1), so the residual bounds the error. At a very
high SNR, rounding alone keeps that bound large. The size of the last correction then stands in for
it, but only if refinement is seen to converge from a random start: a factor that has lost a
direction gives small corrections and wrong answers.

Estimates in single precision take no such stand-in. Their `Safeguards` give a sharper bound, which
also counts what rounding hides from the residual.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Mask, Offset, Real, Reals
from mpidnc.engine.accuracy.single import ROUNDING, UNDERFLOW, Safeguards
from mpidnc.engine.interface import Factored
from mpidnc.kernels import _table
from mpidnc.kernels.numbers import (
    Blocks,
    Room,
    arithmetic,
    assign,
    lanes_of,
    parts,
    reals_of,
    zeroed,
)

# Refinement converges if it brings a random vector, with entries of size 1, to this norm in time.
PROBE_GOAL = 1e-6
PROBE_STEPS = 40


class Solution(NamedTuple):
    """A solution of A z = b. All fields but z have an entry or a row for each snapshot."""

    z: Blocks  # valid until the solver's next use
    norms: Real  # of each vector's wanted rows
    residual: Real  # |b - A z| / |b| of the worst vector
    error: Real  # the bound on the relative error of the worst vector
    steps: Offset  # substitutions
    is_accurate: Mask


class Check(NamedTuple):
    """What one residual tells of a solution.

    The norms are snapshots x vectors, and the rest is by snapshot.
    """

    residual_norms: Real
    solution_norms: Real  # of the wanted rows
    error: Real  # the bound on the relative error of the worst vector
    floor: Real | float  # the part of that bound which no refinement can remove


class Refinement:
    """Solves for some vectors to a tolerance.

    Each snapshot takes only the steps that it needs itself.
    """

    def __init__(self, factored: Factored, vectors: int, tolerance: float) -> None:
        self._solver = factored.solver
        self._operator = factored.operator
        self._factor = factored.factor
        self._vectors = vectors
        self._tolerance = tolerance
        self._z, self._residual = self._operator.workspace(vectors)

    def run(
        self,
        load_rhs: Callable[[Blocks], object],
        wanted: Mask,
        guards: Safeguards | None = None,
    ) -> Solution:
        """Collective. Solve A z = b, where `load_rhs` writes b into the zeros that it is given.

        The error is relative to the `wanted` rows of z, each of which is marked on its owner alone.
        """
        z = self._z
        with arithmetic(z.dtype):
            load_rhs(zeroed(self._residual))
            assign(z, self._residual)
            rhs_norms = self._norms(z)

            guess = guards.take_out_strong_users(z) if guards else None
            self._solver.apply_inverse(self._factor, z)
            if guess:
                guess.add_to(z)

            steps = np.ones(self._operator.snapshots, np.int64)
            check = self._check(wanted, guards)
            if (check.error > self._tolerance).any():
                check = self._refine(check, steps, load_rhs, wanted, guards)
            residual = _worst_ratio(check.residual_norms, rhs_norms)
            return Solution(
                z,
                check.solution_norms,
                residual,
                check.error,
                steps,
                check.error <= self._tolerance,
            )

    def _refine(
        self,
        check: Check,
        steps: Offset,
        load_rhs: Callable[[Blocks], object],
        wanted: Mask,
        guards: Safeguards | None,
    ) -> Check:
        """Correct z for as long as that helps, add to the `steps`, and return the last check."""
        tolerance = self._tolerance
        correction = np.full(len(steps), np.inf)  # the relative size of the last one
        previous_correction = correction
        while True:
            is_converging = (correction <= previous_correction / 2) & (steps <= self._solver.most_steps)
            can_gain = (check.floor < tolerance) & (correction > tolerance / 10)
            goes_on = (check.error > tolerance) & is_converging & can_gain
            if not goes_on.any():
                break
            goal = np.reshape(tolerance - check.floor, (-1, 1)) * check.solution_norms
            steps += self._correct(goes_on, goal)
            latest = _worst_ratio(self._norms(self._residual, wanted), check.solution_norms)
            previous_correction = np.where(goes_on, correction, previous_correction)
            correction = np.where(goes_on, latest, correction)
            load_rhs(zeroed(self._residual))
            check = self._check(wanted, guards)

        may_stand_in = (check.error > tolerance) & (correction <= tolerance)
        if guards or not may_stand_in.any():
            return check
        stands_in = self._converges_from_random_start(may_stand_in)
        return check._replace(error=np.where(stands_in, correction, check.error))

    def _check(self, wanted: Mask, guards: Safeguards | None) -> Check:
        """Turn the right-hand side, which the residual's array holds, into the residual, and bound the error."""
        self._operator.subtract_product(self._z, self._residual)
        residual = self._norms(self._residual)
        size = self._norms(self._z, wanted)
        if guards is None:
            return Check(residual, size, error=_worst_ratio(residual, size), floor=0)

        hidden = ROUNDING * self._norms(self._z, weights=guards.rounding_weights) + UNDERFLOW
        error = _worst_ratio(hidden + residual, size)
        if (error > self._tolerance).any():  # only then is the sharper bound worth its time
            weighted = self._norms(self._residual, weights=guards.residual_weights)
            error = _worst_ratio(hidden + weighted, size)
        return Check(residual, size, error, floor=_worst_ratio(hidden, size))

    def _correct(self, chosen: Mask, goal: Real) -> Offset:
        """Add a correction to the `chosen` snapshots, leave it in the residual's array, and return their steps."""
        goal = np.where(chosen[:, None], goal, np.inf)
        steps = self._solver.correct(self._operator, self._factor, self._residual, goal)
        block, lane = np.divmod(np.flatnonzero(~chosen), lanes_of(self._z.dtype))
        parts(self._residual)[block, lane] = 0
        reals_of(self._z)[:] += reals_of(self._residual)
        return np.where(chosen, steps, 0)

    def _converges_from_random_start(self, asked: Mask) -> Mask:
        """Tell for which of the snapshots `asked` refinement takes a random vector to 0, the solution of A z = 0."""
        z, residual = self._operator.workspace(1, Room())
        unknown = self._operator.fronts.unknown[:, None]
        # A chirp is as good as random, and is the same on every rank that holds a row.
        chirp = np.exp(1j * unknown * (unknown + np.sqrt(2.0)))
        for_each_snapshot = np.broadcast_to(chirp, (len(asked), *chirp.shape))
        _table.copy(zeroed(z), np.arange(len(chirp), dtype=np.int32), for_each_snapshot, None)

        goal = np.full((len(asked), 1), PROBE_GOAL / 10)
        has_converged = np.zeros_like(asked)
        for _ in range(PROBE_STEPS):
            self._operator.subtract_product(z, zeroed(residual))
            self._solver.correct(self._operator, self._factor, residual, goal)
            reals_of(z)[:] += reals_of(residual)
            has_converged |= self._norms(z)[:, 0] < PROBE_GOAL
            if has_converged[asked].all():
                break
        return asked & has_converged

    def _norms(
        self,
        vectors: Blocks,
        rows: Mask | None = None,
        weights: Reals | None = None,
    ) -> Real:
        """Return the norms over all ranks, as snapshots x vectors."""
        squares = _table.sums_of_squares(vectors, rows, weights)
        self._operator.team.sum(squares)
        return np.sqrt(squares[: self._operator.snapshots, : self._vectors])


def _worst_ratio(norms: Real, scales: Real) -> Real:
    """Return each snapshot's largest ratio. 0 / 0 counts as 0, and a scale that has overflowed gives NaN."""
    ratios = norms / scales + 0 * scales  # the second term turns an infinite scale into NaN
    worst: Real = np.where(norms == 0, 0, ratios).max(axis=1, initial=0)
    return worst
