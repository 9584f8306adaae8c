"""What the direct and the iterative solver have in common.

The checks of accuracy know no more of them than this.
"""

from typing import NamedTuple, Protocol

from mpidnc.arrays import Offset, Real
from mpidnc.engine.direct.nested import Factor
from mpidnc.engine.operator import Operator
from mpidnc.kernels.numbers import Blocks, Number
from mpidnc.solver.local import LocalSolver


class Solver(Protocol):
    """One rank's part in solving A z = b, where A is an `Operator` and a `Factor` is its preconditioner.

    The direct solver factors all links, so that its preconditioner is exact up to rounding. The
    iterative solver factors only the strong links. Everything but `new_operator` and `numbers_for`
    is collective.
    """

    local: LocalSolver  # lays out the operator's rows and entries
    most_steps: int  # that are worth taking for one answer

    def new_operator(self, snapshots: int, number: Number) -> Operator:
        """Return an operator whose entries the caller is to fill in."""

    def factor(self, operator: Operator) -> Factor:
        """Compute the operator's preconditioner."""

    def apply_inverse(self, factor: Factor, z: Blocks) -> None:
        """Turn a right-hand side into the solution that the preconditioner alone gives."""

    def correct(self, operator: Operator, factor: Factor, residual: Blocks, goal: Real) -> Offset:
        """Turn a residual into a correction, and return each snapshot's steps.

        The `goal` is snapshots x T: the norm of the residual that the correction may leave.
        """

    def numbers_for(self, vectors: int) -> int:
        """Count the numbers that one snapshot with so many vectors keeps in memory."""

    def count_work(self) -> Real:
        """Add the solver's times to its team's counters, and return them by layer and step.

        Call it once only.
        """


class Factored(NamedTuple):
    """Some snapshots that are ready to be solved for any right-hand side."""

    solver: Solver
    operator: Operator
    factor: Factor
    row_scale: Real  # D^(-1/2) and P^(1/2), which have made G out of Ĥ
