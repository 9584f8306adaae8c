"""Where radio terms meet linear algebra.

With G = D^(-1/2) Ĥ P^(1/2), the detector is the solution of one joint system:

    [ I    G ] [ D^(1/2) ω ]   [ D^(-1/2) y ]
    [ G^H  -I] [     x̂     ] = [     0      ]

On the downlink the right-hand side is [0; s], and ω = Â^-1 Ĥ P^(1/2) s is the precoded signal.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Real
from mpidnc.engine.accuracy.mse import user_mse
from mpidnc.engine.accuracy.refinement import Refinement, Solution
from mpidnc.engine.accuracy.single import Safeguards
from mpidnc.engine.analysis.ordering import order_unknowns
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.batch import Batch, Estimates, Powers
from mpidnc.engine.direct.nested import NestedSolver
from mpidnc.engine.interface import Factored, Solver
from mpidnc.engine.iterative.all_links import spread_links
from mpidnc.engine.iterative.conjugate_gradients import IterativeSolver
from mpidnc.engine.policy.method import Method
from mpidnc.engine.ports import CallerArrays
from mpidnc.engine.settings import SolverSettings, Tolerance
from mpidnc.kernels.numbers import SINGLE, Number, plain_of
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team

# The signs on the diagonal:
ANTENNA = 1
USER = -1


class Scale(NamedTuple):
    """The factors that some powers call for. Each has a row for each snapshot, or one for all."""

    powers: Powers
    rows: Real  # D^(-1/2) and P^(1/2)
    entries: Real  # from each link's h to its entry of the matrix


class JointSystem:
    """One rank's share of the joint system, solved by one method. It is collective throughout."""

    def __init__(self, method: Method, arrays: CallerArrays) -> None:
        """Build the method's solver. The caller frees its `teams`."""
        self.method = method
        self._nested = NestedSolver(method.layout, method.team)
        self.solver = _solver_for(method, self._nested)
        self.teams = self._nested.teams
        self.fronts = self.solver.local.fronts
        self.ports = arrays.connect(self.fronts, self._nested.team)
        self._is_own = {sign: self.fronts.diagonal == sign for sign in (ANTENNA, USER)}
        self._counters = method.team.counters
        self._scale: Scale | None = None

    def factorize(self, batch: Batch, number: Number) -> Factored:
        """Form G for the batch's snapshots, in this number type, and factor it."""
        with timed(self._counters, "factor"):
            scale = self._scale_for(batch.powers)
            operator = self.solver.new_operator(len(batch.h), number)
            self.ports.take_h(batch.h[:, :, None], operator.entries, scale.entries)
            return Factored(self.solver, operator, self.solver.factor(operator), scale.rows)

    def estimate(
        self,
        factored: Factored,
        batch: Batch,
        tolerance: Tolerance,
        found: Estimates,
    ) -> None:
        """Solve for all that the batch asks, check each answer against the tolerance, and write both to `found`."""
        with timed(self._counters, "detect"):
            found.solved[:] = True
            if batch.vectors is not None:
                if batch.is_downlink:
                    wanted = ANTENNA
                    load = partial(self.ports.take_s, batch.vectors)
                else:
                    wanted = USER
                    load = partial(self.ports.take_y, batch.vectors, scale=factored.row_scale)
                is_single = plain_of(factored.operator.number) == SINGLE
                guards = Safeguards(factored.operator, wanted) if is_single else None
                refinement = Refinement(factored, batch.vectors.shape[2], tolerance.estimate)
                self._give(refinement.run(load, self._is_own[wanted], guards), batch.powers, found)
            if batch.needs_mse and found.solved.any():
                self._give_mse(factored, tolerance.mse, found)

    def _give(self, solution: Solution, powers: Powers, found: Estimates) -> None:
        found.solved[:] = solution.is_accurate
        found.residual[:] = solution.residual
        found.error[:] = solution.error
        found.steps[:] = 0 if self.method.is_direct else solution.steps
        if found.x_hat is not None:
            self.ports.give_users(solution.z, found.x_hat)
        if found.omega is not None:
            self.ports.give_antennas(solution.z, found.omega)
            with np.errstate(over="ignore", invalid="ignore"):
                found.omega *= powers.noise[:, :, None] ** -0.5

    def _give_mse(self, factored: Factored, bound: float, found: Estimates) -> None:
        assert self.method.is_direct, "the MSE needs a factor of all links"
        assert found.mse is not None
        users = np.flatnonzero(self._is_own[USER]).astype(np.int32)
        own = user_mse(self._nested, factored, users, bound)
        by_row = np.empty((len(found.mse), len(self.fronts.unknown)))
        by_row[:, users] = own.values
        self.ports.give_users.reals(by_row, found.mse)
        found.solved &= own.is_accurate
        found.users_in_doubt[:] = own.left_in_doubt

    def _scale_for(self, powers: Powers) -> Scale:
        """Return the scale for these powers.

        That of shared powers is kept, since the next batch may have them too.
        """
        if self._scale is not None and self._scale.powers is powers:
            return self._scale
        self._scale = None  # its memory can serve the new one
        rows = np.empty((max(len(powers.noise), len(powers.user)), len(self.fronts.unknown)))
        self.ports.take_noise.reals(1 / np.sqrt(powers.noise), rows)
        self.ports.take_power.reals(np.sqrt(powers.user), rows)
        scale = Scale(powers, rows, self.solver.local.entry_scale(rows))
        if powers.is_shared:
            self._scale = scale
        return scale


def _solver_for(method: Method, nested: NestedSolver) -> Solver:
    """Return the solver of a method, whose factored links `nested` solves."""
    if method.split is None:
        return nested
    run_of = method.ordering.run_of
    owner = method.placement.owners(run_of)
    is_strong = method.split.is_strong
    links = spread_links(method.topology, is_strong, nested.fronts, owner, run_of, nested.team)
    return IterativeSolver(nested, links, method.split, method.topology.antennas)


def direct_system(
    topology: Topology,
    settings: SolverSettings | None = None,
    team: Team | None = None,
) -> JointSystem:
    """Build the direct method's system with no driver around it, in order to time or to test its parts."""
    settings = settings or SolverSettings()
    team = team or Team()
    arrays = CallerArrays(topology, team, in_slices=False)
    ordering = order_unknowns(arrays.own_topology, settings, team)
    return JointSystem(
        Method(arrays.own_topology, arrays.link_count, ordering, settings.mode, team, team.size),
        arrays,
    )
