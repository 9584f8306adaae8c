"""Solving to a known accuracy: a residual with every solution, and iterative refinement when it asks for it.

A correction is one substitution where all links are factored, and conjugate gradients where only the strong ones are.

A = [[I, G], [G^H, -I]] has no eigenvalue in (-1, 1), so the residual bounds the error. At a very high SNR rounding
alone keeps that bound large. The size of the last correction then stands in for it, but only if refinement is seen
to converge from a random start: factors that have lost a direction give small corrections and wrong answers.

Single precision's estimates take no stand-in. Their bound is sharper, and counts what rounding hides from the residual.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mpidnc.arrays import Mask, Offset, Real, Reals
from mpidnc.engine.accuracy.single import LOST, ROUNDING, Safeguards
from mpidnc.engine.direct.nested import Factor
from mpidnc.engine.iterative.conjugate_gradients import Solver
from mpidnc.kernels import _table
from mpidnc.kernels.numbers import DOUBLE, SINGLE, Blocks, Room, arithmetic, assign, lanes_of, parts, plain_of, zeroed

TOLERANCE = {DOUBLE: 1e-8, SINGLE: 1e-4}  # on the relative error; the bound is usually ten times the error or more
PROBE_GOAL, PROBE_STEPS = 1e-6, 40


@dataclass(frozen=True)
class Solution:
    """All but z have an entry or a row for each snapshot."""

    z: Blocks = field(repr=False)
    norms: Real = field(repr=False)  # of each vector's wanted rows
    residual: Real  # |rhs - A z| / |rhs| of the worst vector
    error: Real  # the relative error of the worst vector
    steps: Offset  # substitutions

    @property
    def is_accurate(self) -> Mask:
        return self.error <= TOLERANCE[plain_of(self.z.dtype)]


class Refinement:
    """Of `count` vectors. Each snapshot takes the steps that it needs, and none for its neighbours' sake."""

    def __init__(self, solver: Solver, factor: Factor, count: int) -> None:
        self._solver, self._factor, self._count = solver, factor, count
        self._snapshots = factor.clusters.snapshots
        self._z, self._residual = solver.local.workspace(factor.clusters, count)

    def solve(self, load_rhs: Callable[[Blocks], object], wanted: Mask, guards: Safeguards | None = None) -> Solution:
        """Solve A z = rhs. The error is relative to the `wanted` rows of z, each marked on its owner alone.

        `load_rhs` is given zeros.
        """
        z, tolerance = self._z, TOLERANCE[plain_of(self._z.dtype)]
        with arithmetic(z.dtype):
            load_rhs(zeroed(self._residual))
            assign(z, self._residual)
            rhs = self._norms(z)
            start = guards and guards.take_out_strong_users(z)
            self._solver.solve(self._factor, z)
            if start:
                parts(z)[:, :, start[0]] += start[1]
            correction = previous = np.full(self._snapshots, np.inf)
            steps = np.ones(self._snapshots, np.int64)
            while True:
                self._solver.subtract_product(self._factor, z, self._residual)
                residual, size = self._norms(self._residual), self._norms(z, wanted)
                error, floor = self._guarded(guards, residual, size) if guards else (_worst_ratio(residual, size), 0)
                if not (goes_on := error > tolerance).any():
                    break
                goes_on &= (floor < tolerance) & (tolerance / 10 < correction) & (correction <= previous / 2)
                if not (goes_on := goes_on & (steps <= self._solver.most_steps)).any():
                    break
                steps += self._correct(goes_on, np.reshape(tolerance - floor, (-1, 1)) * size)
                latest = correction, _worst_ratio(self._norms(self._residual, wanted), size)
                previous, correction = np.where(goes_on, latest, (previous, correction))
                load_rhs(zeroed(self._residual))
            if not guards and (stands_in := (error > tolerance) & (correction <= tolerance)).any():
                error = np.where(self._converging(stands_in), correction, error)
            return Solution(z, size, _worst_ratio(residual, rhs), error, steps)

    def _guarded(self, guards: Safeguards, residual: Real, size: Real) -> tuple[Real, Real]:
        """The bound on the error in single precision, and the part of it that no refinement can remove."""
        hidden = ROUNDING * self._norms(self._z, weights=guards.rounding_weights) + LOST
        if (_worst_ratio(hidden + residual, size) > TOLERANCE[SINGLE]).any():
            residual = self._norms(self._residual, weights=guards.residual_weights)
        return _worst_ratio(hidden + residual, size), _worst_ratio(hidden, size)

    def _converging(self, asked: Mask) -> Mask:
        """Of the snapshots `asked`, those for which refinement takes a random vector to the solution of A z = 0."""
        probe, remaining = Probe(self._solver, self._factor), asked.copy()
        for _ in range(PROBE_STEPS):
            remaining &= ~(self._norms(probe.step()).max(axis=1) < PROBE_GOAL)
            if not remaining.any():
                break
        return asked & ~remaining

    def _correct(self, chosen: Mask, goal: Real) -> Offset:
        """Towards a residual of `goal`. Returns each snapshot's steps."""
        steps = self._solver.correct(self._factor, self._residual, np.where(chosen[:, None], goal, np.inf))
        z, correction = parts(self._z), parts(self._residual)
        correction[np.divmod(np.flatnonzero(~chosen), lanes_of(self._z.dtype))] = 0
        z += correction
        return np.where(chosen, steps, 0)

    def _norms(self, vectors: Blocks, rows: Mask | None = None, weights: Reals | None = None) -> Real:
        """Snapshots x vectors."""
        squares = _table.sums_of_squares(vectors, rows, weights)
        self._solver.team.sum(squares)
        return np.sqrt(squares[: self._snapshots, : self._count])


class Probe:
    """Refinement of a random vector, with entries of size 1, towards 0. What a step leaves is the factors' error."""

    def __init__(self, solver: Solver, factor: Factor) -> None:
        self._solver, self._factor = solver, factor
        self._z, self._residual = solver.local.workspace(factor.clusters, 1, Room())
        unknown = solver.fronts.unknown[:, None]
        start = np.exp(1j * unknown * (unknown + np.sqrt(2.0)))  # a chirp: the same on every rank that holds a row
        for_all = np.broadcast_to(start, (factor.clusters.snapshots, *start.shape))
        _table.copy(zeroed(self._z), np.arange(len(start), dtype=np.int32), for_all, None)

    def step(self) -> Blocks:
        self._solver.subtract_product(self._factor, self._z, zeroed(self._residual))
        self._solver.correct(self._factor, self._residual, np.full((1, 1), PROBE_GOAL / 10))
        parts(self._z)[:] += parts(self._residual)
        return np.asarray(self._z)


def _worst_ratio(norms: Real, scales: Real) -> Real:
    """0 / 0 counts as 0; NaN stays, and an overflow becomes NaN."""
    worst: Real = np.where(norms == 0, 0, norms / scales + 0 * scales).max(axis=1, initial=0)
    return worst
