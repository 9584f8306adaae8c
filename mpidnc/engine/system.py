"""Where radio terms meet linear algebra.

With G = D^(-1/2) Ĥ P^(1/2), the detector is the solution of one joint system:

    [ I    G ] [ D^(1/2) ω ]   [ D^(-1/2) y ]
    [ G^H  -I] [     x̂     ] = [     0      ]
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Mask, Offset, Real
from mpidnc.engine.accuracy.mse import user_mse
from mpidnc.engine.accuracy.refinement import Refinement, Solution
from mpidnc.engine.accuracy.single import Safeguards
from mpidnc.engine.direct.nested import Factor, NestedSolver
from mpidnc.engine.iterative.conjugate_gradients import Solver
from mpidnc.kernels.numbers import DOUBLE, SINGLE, Blocks, Number, plain_of
from mpidnc.parallel.transfer import Transfer


class Owned(NamedTuple):
    """The antennas, users or links that a rank owns, and their rows in its arrays."""

    numbers: Index
    rows: Index


class Scale(NamedTuple):
    """Each has a row for each snapshot, or one for all."""

    rows: Real  # D^(-1/2) and P^(1/2)
    entries: Real  # from the links' h to the matrix's entries

    def of(self, snapshots: Offset) -> "Scale":
        return self if len(self.rows) == 1 else Scale(self.rows[snapshots], self.entries[snapshots])


class JointSystem:
    """One rank's share of the system. Its n rows are the unknowns that it owns, and the others that it needs."""

    def __init__(self, solver: Solver, antennas: int) -> None:
        self.solver, self.team = solver, solver.team
        own = self.solver.fronts
        self.size = len(own.unknown)
        self.links = Owned(own.entry_edge, np.arange(len(own.entry_edge), dtype=np.int32))
        self._is_own = {sign: own.diagonal == sign for sign in (1, -1)}

        def among(rows: Mask, first: int) -> Owned:
            return Owned(own.unknown[rows] - np.int32(first), np.flatnonzero(rows).astype(np.int32))

        self.antennas, self.users = among(self._is_own[1], 0), among(self._is_own[-1], antennas)
        is_user = own.unknown >= antennas
        self.held_antennas, self.held_users = among(~is_user, 0), among(is_user, antennas)

    def scale(self, noise_power: Real, user_power: Real) -> Scale:
        """From the powers of the `held_antennas` and the `held_users`: a row for each snapshot, or one for all."""
        rows = np.empty((max(len(noise_power), len(user_power)), self.size))
        rows[:, self.held_antennas.rows] = 1 / np.sqrt(noise_power)
        rows[:, self.held_users.rows] = np.sqrt(user_power)
        return Scale(rows, self.solver.local.entry_scale(rows))

    def unit_scale(self) -> Scale:
        return self.scale(np.ones((1, 1)), np.ones((1, 1)))

    def factor(self, h: Blocks, take_h: Transfer, scale: Scale, number: Number = DOUBLE) -> Factor:
        """`take_h` brings this rank's `links` out of h, which is snapshots x all links, or x a slice of them."""
        matrix = self.solver.local.new_factor(len(h), number)
        take_h(h[:, :, None], matrix.entries, scale.entries)
        return self.solver.factor(matrix)

    def detect(self, factor: Factor, y: Blocks, take_y: Transfer, scale: Scale) -> Solution:
        """`take_y` brings this rank's `antennas` out of y (snapshots x antennas x T). The next call overwrites z."""
        return self._solve(factor, y, take_y, scale.rows, -1)

    def precode(self, factor: Factor, s: Blocks, take_s: Transfer) -> Solution:
        """The right-hand side [0; s] leaves D^(1/2) Â^-1 Ĥ P^(1/2) s in the antennas' rows."""
        return self._solve(factor, s, take_s, None, 1)

    def mse(self, factor: Factor, give: Transfer) -> tuple[Real, Mask]:
        """Snapshots x the users that `give` takes the `users` to, and as `user_mse`. It overwrites the last z."""
        assert isinstance(self.solver, NestedSolver)
        found = user_mse(self.solver, factor, self.users.rows)
        by_row = np.empty((len(found.values), self.size))
        by_row[:, self.users.rows] = found.values
        return give.reals(by_row, np.empty((len(by_row), give.target.size))), found.is_accurate

    def _solve(self, factor: Factor, given: Blocks, take: Transfer, scale: Real | None, sign: int) -> Solution:
        """The wanted rows are those of this sign."""
        guards = Safeguards(self.solver, factor, sign) if plain_of(factor.number) == SINGLE else None
        refinement = Refinement(self.solver, factor, given.shape[2])
        return refinement.solve(partial(take, given, scale=scale), self._is_own[sign], guards)
