"""The iterative method: DNC on the strong links G1 preconditions conjugate gradients on all links.

Taking the antennas out of A e = r leaves M x = b, with M = I + G^H G. The preconditioner is P = W^-2 + G1^H G1, whose
diagonal W^-2 is the mean of I + G2^H G2 over the weak links G2. The joint system A1 of G1 W applies it:

    z = A1^-1 [0; W ρ],  where ρ = M x - b,  has  W z_x = -P^-1 ρ  and  |z|² = ρ^H P^-1 ρ

The last z is added whole. That leaves a residual of the weak links alone, of about |z|, where ρ may be |g| times that.
"""

from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Mask, Offset, Real
from mpidnc.engine.direct.nested import Factor, NestedSolver
from mpidnc.engine.iterative.all_links import AllLinks
from mpidnc.engine.iterative.strong_links import Split
from mpidnc.kernels._table import combine, sums_of_squares
from mpidnc.kernels.numbers import DOUBLE, SINGLE, Blocks, Number, Room, assign, lanes_of, plain_of, zeroed
from mpidnc.parallel.team import Buffer
from mpidnc.parallel.transfer import Transfer
from mpidnc.solver.fronts import Fronts
from mpidnc.solver.local import LocalFactor, LocalSolver

AT_ONCE, WORK_ARRAYS = 16, 4  # vectors, so that a neighbourhood's rows stay in the cache; and arrays of so many
STALL = 3  # times the predicted steps
MOST_STEPS = 2000
MARGIN = 100  # times eps |g|², for fading and for the sums


class Weights(NamedTuple):
    """W, as `copy` takes it."""

    rows: Real
    strong_rows: Real
    strong_entries: Real


def _weights(split: Split, number: Number, fronts: Fronts, strong: NestedSolver, antennas: int) -> Weights:
    """A substitution loses eps |g|² of a strong user's direction, so the diagonal also caps |g|² short of that."""
    diagonal = 1 + split.weak_strength + MARGIN * float(np.finfo(number).eps) * split.strength
    weight = np.append(np.ones(antennas), diagonal**-0.5)[None]
    rows, strong_rows = (weight.take(each.unknown, axis=1) for each in (fronts, strong.fronts))
    return Weights(rows, strong_rows, -strong.local.entry_scale(strong_rows))  # all links' entries are conjugates


class IterativeSolver:
    """It is used like a `NestedSolver`, with the rows of `AllLinks`: guests are what a border's rows are there."""

    def __init__(self, strong: NestedSolver, links: AllLinks, split: Split, antennas: int) -> None:
        self._strong, self._links, self._room, self._strong_room = strong, links, Room(), Room()
        self.fronts, self.local = links.fronts, LocalSolver(links.fronts, 1, strong.local.register_bits)
        self.team, self.teams = strong.team, strong.teams
        self.solve_flops = split.steps * (strong.solve_flops + 16 * len(self.fronts.entry_row))
        self.most_steps = int(min(STALL * max(split.steps, 20), MOST_STEPS))
        self._weights = {number: _weights(split, number, self.fronts, strong, antennas) for number in (DOUBLE, SINGLE)}
        self._is_own = strong.fronts.diagonal != 0
        self._residual_gain = 1 + float(np.sqrt(split.weak_strength.mean())) if len(split.weak_strength) else 1

    def factor(self, matrix: LocalFactor) -> Factor:
        strong = self._strong.local.new_factor(matrix.snapshots, matrix.entries.dtype)
        self._links.to_strong_entries(matrix.entries, strong.entries, self._w(matrix.entries).strong_entries)
        return Factor(matrix, [], self._strong.factor(strong))

    def solve(self, factor: Factor, z: Blocks) -> None:
        """With the strong links alone."""
        rows = self._links.to_strong_rows
        for first in range(0, z.shape[2], AT_ONCE):
            part = z[:, :, first : first + AT_ONCE]
            rows.reversed()(self._precondition(factor, part, rows), part, self._w(z).rows)
        self._links.to_guests(z, z)

    def correct(self, factor: Factor, residual: Blocks, goal: Real) -> Offset:
        """Turn a residual into a correction that leaves one of about `goal` (snapshots x T). Returns the steps."""
        goals = np.full((len(residual) * lanes_of(residual.dtype), residual.shape[2]), np.inf)
        goals[: len(goal), : goal.shape[1]] = goal / self._residual_gain
        parts = (slice(first, first + AT_ONCE) for first in range(0, residual.shape[2], AT_ONCE))
        steps = [self._conjugate_gradients(factor, residual[:, :, part], goals[:, part]) for part in parts]
        return np.asarray(np.max(steps, axis=0)[: factor.clusters.snapshots])

    def _conjugate_gradients(self, factor: Factor, r: Blocks, goal: Real) -> Offset:
        """Each vector has its own step lengths, and stands still once it has reached its goal."""
        links, users = self._links, self._links.users
        x, p, q = self._room.take((3, *r.shape), r.dtype)
        x, p = zeroed(x[:, users]), zeroed(p[:, users])
        self._subtract_from_users(factor, r)  # ρ
        z = self._precondition(factor, r, links.users_to_strong_rows)
        zz, before, steps = self._squares(z, self._is_own), np.full(goal.shape, np.inf), np.ones(len(goal), np.int64)
        least = float(np.finfo(plain_of(r.dtype)).eps) ** (4 / 3)  # the goal is 0 while there is no estimate yet
        enough = np.where(goal < np.inf, np.clip(goal**2, least * zz, zz / 16), goal)
        while (goes_on := zz > enough).any() and steps.max() < self.most_steps:
            links.users_to_strong_rows.reversed()(z, q, self._w(r).rows)
            combine(p, np.where(goes_on, zz / before, 0), q[:, users], 1)
            assign(q[:, users], p)
            zeroed(q[:, links.antennas])
            self._subtract_from_antennas(factor, q)  # [-G p; p]
            length = np.where(goes_on, zz / self._squares(q[:, : users.stop]), 0)
            self._subtract_from_users(factor, q)  # M p
            combine(x, 1, p, length)
            combine(r[:, users], 1, q[:, users], length)
            z = self._precondition(factor, r, links.users_to_strong_rows)
            zz, before, steps = self._squares(z, self._is_own), zz, steps + goes_on.any(axis=1)
        assign(r[:, users], x)
        self._subtract_from_antennas(factor, r)
        links.to_strong_rows.reversed()(z, r, self._w(r).rows, adds=True)
        links.to_guests(r, r)
        return steps

    def _precondition(self, factor: Factor, r: Blocks, rows: Transfer) -> Blocks:
        assert factor.strong is not None
        z = zeroed(self._strong_room.take((len(r), len(self._is_own), r.shape[2]), r.dtype))
        self._strong.solve(factor.strong, rows(r, z, self._w(r).strong_rows))
        return z

    def _subtract_from_antennas(self, factor: Factor, z: Blocks) -> None:
        """z_ω -= G z_x"""
        self.local.backward(factor.clusters, self._links.to_guests(z, z))

    def _subtract_from_users(self, factor: Factor, z: Blocks) -> None:
        """z_x -= G^H z_ω"""
        zeroed(z[:, self._links.users.stop :])
        self.local.forward(factor.clusters, z)
        self.sum_on_owners(z)

    def _w(self, like: Blocks) -> Weights:
        return self._weights[plain_of(like.dtype)]

    def _squares(self, vectors: Blocks, rows: Mask | None = None) -> Real:
        squares = np.ascontiguousarray(sums_of_squares(vectors, rows))
        self.team.sum(squares)
        return squares

    def subtract_product(self, factor: Factor, z: Blocks, residual: Blocks) -> None:
        """residual -= A z, and leave each row on its owner alone."""
        self.local.subtract_product(factor.clusters, z, residual)
        self.sum_on_owners(residual)

    def sum_on_owners(self, terms: Buffer) -> None:
        zeroed(self._links.to_guests.reversed()(terms, terms, adds=True)[:, self._links.users.stop :])

    def numbers_for(self, vectors: int) -> int:
        links, rows = len(self.fronts.entry_row), len(self.fronts.unknown)
        return self._strong.numbers_for(vectors) + 2 * links + WORK_ARRAYS * rows * min(vectors, AT_ONCE)

    def count_work(self) -> Real:
        """The products count as work on clusters, and are none of the paper's steps."""
        self.team.counters["clusters"] += self.local.seconds.sum()
        return self._strong.count_work()


Solver = NestedSolver | IterativeSolver
