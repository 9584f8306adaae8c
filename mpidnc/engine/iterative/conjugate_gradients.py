"""The iterative method: DNC on the strong links G1 preconditions conjugate gradients on all links.

Taking the antennas out of A e = r leaves M x = b, with M = I + G^H G. The preconditioner is P =
W^-2 + G1^H G1, whose diagonal W^-2 is the mean of I + G2^H G2 over the weak links G2. The joint
system A1 of G1 W applies it:

    z = A1^-1 [0; W ρ],  where ρ = M x - b,  has  W z_x = -P^-1 ρ  and  |z|² = ρ^H P^-1 ρ

The last z is added whole. That leaves a residual of the weak links alone, of about |z|, where ρ may
be |g| times that.
"""

from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Mask, Offset, Real
from mpidnc.engine.direct.nested import Factor, NestedSolver
from mpidnc.engine.iterative.all_links import AllLinks
from mpidnc.engine.iterative.strong_links import Split
from mpidnc.engine.operator import Operator
from mpidnc.kernels._table import combine, sums_of_squares
from mpidnc.kernels.numbers import (
    DOUBLE,
    SINGLE,
    Blocks,
    Number,
    Room,
    assign,
    lanes_of,
    plain_of,
    zeroed,
)
from mpidnc.parallel.team import Buffer
from mpidnc.parallel.transfer import Transfer
from mpidnc.solver.local import LocalSolver

AT_ONCE = 16  # vectors that are iterated together; so few that nearby rows stay in the cache
WORK_ARRAYS = 4  # of so many vectors each
STEP_FLOPS = 16  # for one link and one vector in a step, which multiplies by G and by G^H
STALL = 3  # an iteration has stalled once it has taken so many times the predicted steps
FEWEST_ALLOWED_STEPS = 60
MOST_STEPS = 2000
# A user's diagonal gets this many times eps |g|², to cover fading and the rounding of the sums.
ROUNDING_MARGIN = 100


class Weights(NamedTuple):
    """W, as the factors that a `Transfer` takes."""

    rows: Real  # for the rows of all links
    strong_rows: Real
    strong_entries: Real


class IterativeSolver:
    """The iterative `Solver`.

    Its rows are those of `AllLinks`, where guests play the part of a border's rows.
    """

    def __init__(self, strong: NestedSolver, links: AllLinks, split: Split, antennas: int) -> None:
        """The solver of the `strong` links applies the preconditioner."""
        self.local = LocalSolver(links.fronts, 1, strong.local.register_bits)
        self.most_steps = int(min(max(STALL * split.steps, FEWEST_ALLOWED_STEPS), MOST_STEPS))
        self._strong = strong
        self._links = links
        self._team = strong.team
        self._is_own_strong_row = strong.fronts.diagonal != 0
        self._weights = {precision: self._weights_for(split, precision, antennas) for precision in (DOUBLE, SINGLE)}
        self._room = Room()
        self._strong_room = Room()
        mean_weak_strength = split.weak_strength.mean() if len(split.weak_strength) else 0
        self._residual_over_z = 1 + float(np.sqrt(mean_weak_strength))

    def new_operator(self, snapshots: int, number: Number) -> Operator:
        storage = self.local.new_factor(snapshots, number)
        return Operator(self.local, storage, self._team, self._sum_on_owners)

    def factor(self, operator: Operator) -> Factor:
        strong = self._strong.new_operator(operator.snapshots, operator.number)
        weights = self._weights[plain_of(operator.number)]
        self._links.to_strong_entries(operator.entries, strong.entries, weights.strong_entries)
        return self._strong.factor(strong)

    def apply_inverse(self, factor: Factor, z: Blocks) -> None:
        """Turn a right-hand side into the solution that the strong links alone give."""
        to_strong_rows = self._links.to_strong_rows
        weights = self._weights[plain_of(z.dtype)]
        for first in range(0, z.shape[2], AT_ONCE):
            part = z[:, :, first : first + AT_ONCE]
            solution = self._precondition(factor, part, to_strong_rows)
            to_strong_rows.reversed()(solution, part, weights.rows)
        self._links.to_guests(z, z)

    def correct(self, operator: Operator, factor: Factor, residual: Blocks, goal: Real) -> Offset:
        blocks, _, vectors = residual.shape
        lanes = blocks * lanes_of(residual.dtype)
        goal_of_z = np.full((lanes, vectors), np.inf)  # idle lanes and padding have no goal
        goal_of_z[: len(goal), : goal.shape[1]] = goal / self._residual_over_z
        steps = np.zeros(lanes, np.int64)
        for first in range(0, vectors, AT_ONCE):
            part = slice(first, first + AT_ONCE)
            taken = self._iterate(operator, factor, residual[:, :, part], goal_of_z[:, part])
            steps = np.maximum(steps, taken)
        return steps[: operator.snapshots]

    def _iterate(self, operator: Operator, factor: Factor, r: Blocks, goal: Real) -> Offset:
        """Turn the residual r into a correction by conjugate gradients, and return each lane's steps.

        Each vector has its own step lengths, and stands still once its |z| has reached its goal.
        """
        links = self._links
        users = links.users
        weights = self._weights[plain_of(r.dtype)]
        x, p, q = self._room.take((3, *r.shape), r.dtype)
        x = zeroed(x[:, users])  # the solution so far
        p = zeroed(p[:, users])  # the direction of the search

        self._subtract_from_users(operator, r)  # ρ
        z = self._precondition(factor, r, links.users_to_strong_rows)
        zz = self._squares(z, self._is_own_strong_row)
        previous_zz = np.full(goal.shape, np.inf)
        small_enough = _small_enough(zz, goal, plain_of(r.dtype))
        steps = np.ones(len(goal), np.int64)

        while (goes_on := zz > small_enough).any() and steps.max() < self.most_steps:
            links.users_to_strong_rows.reversed()(z, q, weights.rows)  # q = -P^-1 ρ
            combine(p, np.where(goes_on, zz / previous_zz, 0), q[:, users], 1)

            assign(q[:, users], p)
            zeroed(q[:, links.antennas])
            self._subtract_from_antennas(operator, q)  # q = [-G p; p], so that |q|² = p^H M p
            length = np.where(goes_on, zz / self._squares(q[:, : users.stop]), 0)
            self._subtract_from_users(operator, q)  # q = M p
            combine(x, 1, p, length)
            combine(r[:, users], 1, q[:, users], length)

            z = self._precondition(factor, r, links.users_to_strong_rows)
            previous_zz = zz
            zz = self._squares(z, self._is_own_strong_row)
            steps += goes_on.any(axis=1)

        assign(r[:, users], x)
        self._subtract_from_antennas(operator, r)
        links.to_strong_rows.reversed()(z, r, weights.rows, adds=True)
        links.to_guests(r, r)
        return steps

    def _precondition(self, factor: Factor, r: Blocks, to_strong_rows: Transfer) -> Blocks:
        """Return z = A1^-1 W r, for the rows of r that the transfer takes.

        The next call overwrites it.
        """
        blocks, _, vectors = r.shape
        z = zeroed(self._strong_room.take((blocks, len(self._is_own_strong_row), vectors), r.dtype))
        to_strong_rows(r, z, self._weights[plain_of(r.dtype)].strong_rows)
        self._strong.apply_inverse(factor, z)
        return z

    def _subtract_from_antennas(self, operator: Operator, z: Blocks) -> None:
        """Subtract G times the users' rows of z from its antennas' rows."""
        self._links.to_guests(z, z)
        self.local.backward(operator.storage, z)

    def _subtract_from_users(self, operator: Operator, z: Blocks) -> None:
        """Subtract G^H times the antennas' rows of z from its users' rows."""
        zeroed(z[:, self._links.users.stop :])
        self.local.forward(operator.storage, z)
        self._sum_on_owners(z)

    def _sum_on_owners(self, terms: Buffer) -> None:
        """Move the terms in the guests' rows to their owners."""
        self._links.to_guests.reversed()(terms, terms, adds=True)
        zeroed(terms[:, self._links.users.stop :])

    def _squares(self, vectors: Blocks, rows: Mask | None = None) -> Real:
        """Return the squared norms over all ranks, as lanes x vectors."""
        squares = np.ascontiguousarray(sums_of_squares(vectors, rows))
        self._team.sum(squares)
        return squares

    def _weights_for(self, split: Split, precision: Number, antennas: int) -> Weights:
        """Compute W.

        A substitution loses eps |g|² of a strong user's direction, so the diagonal covers that too.
        """
        rounding = ROUNDING_MARGIN * float(np.finfo(precision).eps) * split.strength
        diagonal = 1 + split.weak_strength + rounding
        weight = np.append(np.ones(antennas), diagonal**-0.5)[None]
        strong_rows = weight.take(self._strong.fronts.unknown, axis=1)
        return Weights(
            rows=weight.take(self._links.fronts.unknown, axis=1),
            strong_rows=strong_rows,
            # The operator stores each link as its conjugate, and a negative factor conjugates.
            strong_entries=-self._strong.local.entry_scale(strong_rows),
        )

    def numbers_for(self, vectors: int) -> int:
        fronts = self._links.fronts
        work_arrays = WORK_ARRAYS * len(fronts.unknown) * min(vectors, AT_ONCE)
        return self._strong.numbers_for(vectors) + 2 * len(fronts.entry_row) + work_arrays

    def count_work(self) -> Real:
        """Count the products as work on clusters, although they are none of the paper's steps."""
        self._team.counters["clusters"] += self.local.seconds.sum()
        return self._strong.count_work()


def _small_enough(first_zz: Real, goal: Real, precision: Number) -> Real:
    """Return the |z|² at which each vector stops.

    A vector with a goal gains at least a factor of 4 in |z|, and at most what rounding allows. The
    latter also ends a vector whose goal is 0, as it is while there is no estimate yet.
    """
    attainable = float(np.finfo(precision).eps) ** (4 / 3)
    return np.where(goal < np.inf, np.clip(goal**2, attainable * first_zz, first_zz / 16), goal)
