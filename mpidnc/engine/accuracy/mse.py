"""Each user's error variance, mse = diag((I + G^H G)^-1), which is minus the users' diagonal of the joint inverse.

Selected inversion gives all of it for about twice the flops of a factorization, but near a very strong link it loses
digits. Each user whose value may be further off than the bound is *in doubt*, and is solved for on its own: with
z = A^-1 e_k, mse_k = |z|², and the residual of z is checked like any other.
"""

from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Mask, Offset, Real
from mpidnc.engine.accuracy.inversion_error import inversion_error
from mpidnc.engine.accuracy.refinement import Refinement, Solution
from mpidnc.engine.direct.nested import Factor, NestedSolver
from mpidnc.kernels.numbers import DOUBLE, SINGLE, Blocks, arithmetic, by_snapshot, lanes_of, parts, plain_of
from mpidnc.parallel.team import Team

BOUND = {DOUBLE: 1e-6, SINGLE: 1e-3}
# A user is in doubt if so many times its likely error would pass the bound. Against dense QR, on networks like those
# of test_mse_bound.py, the true error was at most 6 times the likely one.
MARGIN = {DOUBLE: 32, SINGLE: 16}
USERS_AT_ONCE = 16
MOST_FLOPS = 2e11  # for the users in doubt of one snapshot: all up to K = 10,000 or so, and 600 at K = 100,000
MOST_USERS_IN_SINGLE = 4 * USERS_AT_ONCE  # with more in doubt, it is faster to begin again in double precision
ELSEWHERE = -1  # stands for a user of another rank


class UserMse(NamedTuple):
    """Each array has the snapshots on its first axis."""

    values: Real  # of this rank's users
    is_accurate: Mask  # every user but those left over is within the bound
    left_in_doubt: Offset  # how many users, on all ranks, the limit on flops has left over


def user_mse(solver: NestedSolver, factor: Factor, users: Index) -> UserMse:
    """Collective. Find the MSE of the users in these rows, which are all that this rank owns."""
    precision = plain_of(factor.number)
    with arithmetic(precision):
        allowed = BOUND[precision] / MARGIN[precision]
        mse, error = _by_selected_inversion(solver, factor, users, allowed)
    queues = _worst_first(error, allowed, solver.team)
    in_doubt = np.array([len(queue) for queue in queues])

    affordable = max(int(MOST_FLOPS / max(solver.solve_flops, 1)), 1)
    if precision == SINGLE:
        is_accurate = in_doubt <= min(affordable, MOST_USERS_IN_SINGLE)
    else:
        is_accurate = np.ones(len(queues), bool)

    to_solve = in_doubt.clip(max=affordable)
    first = 0
    while (is_chosen := is_accurate & (to_solve > first)).any():
        turn = np.full((len(queues), min(to_solve[is_chosen].max() - first, USERS_AT_ONCE)), ELSEWHERE)
        for snapshot in np.flatnonzero(is_chosen):
            places = queues[snapshot][:affordable][first : first + USERS_AT_ONCE]
            turn[snapshot, : len(places)] = places
        is_accurate &= _solve_for_users(solver, factor, users, turn, mse)
        first += USERS_AT_ONCE
    return UserMse(mse, is_accurate, in_doubt - to_solve)


def _by_selected_inversion(solver: NestedSolver, factor: Factor, users: Index, allowed: float) -> tuple[Real, Real]:
    """Return the MSE and its likely relative error, each as snapshots x users."""
    snapshots = factor.clusters.snapshots
    diagonal = solver.inverse_diagonal(factor)
    gains = solver.local.gains(factor.clusters)
    solver.sum_on_owners(gains)
    alone = 1 / (1 + by_snapshot(gains.take(users, axis=1), snapshots))  # no user does better than without the others
    mse = np.minimum(np.maximum(-by_snapshot(diagonal.take(users, axis=1), snapshots), alone), 1)
    return mse, inversion_error(solver, factor, diagonal, users, negligible=allowed) / mse


def _worst_first(error: Real, allowed: float, team: Team) -> list[Offset]:
    """For each snapshot, queue the users in doubt of all ranks. This rank's stand there by their places in `error`."""
    snapshot, place = np.nonzero(~(error <= allowed))
    size = np.nan_to_num(error[snapshot, place], nan=np.inf)
    counts = team.counts(len(place))
    is_own = np.repeat(np.arange(team.size) == team.rank, counts)
    snapshot, place, size = (team.concatenate(each, counts) for each in (snapshot, place, size))
    queue = np.where(is_own, place, ELSEWHERE)[np.lexsort((-size, snapshot))]
    return np.split(queue, np.bincount(snapshot, minlength=len(error)).cumsum()[:-1])


def _solve_for_users(solver: NestedSolver, factor: Factor, users: Index, turn: Offset, mse: Real) -> Mask:
    """Replace the `mse` of the users in `turn` (snapshots x vectors), and tell in which snapshots that succeeded."""
    snapshots, vectors = np.nonzero(turn != ELSEWHERE)
    places = turn[snapshots, vectors]

    def load_unit_vectors(rhs: Blocks) -> None:
        block, lane = np.divmod(snapshots, lanes_of(rhs.dtype))
        parts(rhs)[block, lane, users[places], vectors, 0] = 1

    all_rows = solver.fronts.diagonal != 0
    solution: Solution = Refinement(solver, factor, turn.shape[1]).solve(load_unit_vectors, all_rows)
    mse[snapshots, places] = np.minimum(solution.norms[snapshots, vectors] ** 2, 1)
    return solution.is_accurate
