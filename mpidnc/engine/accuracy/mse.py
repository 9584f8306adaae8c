"""Each user's error variance, mse = diag((I + G^H G)^-1), which is minus the users' diagonal of the joint inverse.

Selected inversion gives all of it for about twice the flops of a factorization, but near a very
strong link it loses digits. Each user whose value may be further off than the bound is *in doubt*,
and is solved for on its own: with z = A^-1 e_k, mse_k = |z|², and the residual of z is checked like
any other.
"""

from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Mask, Offset, Real
from mpidnc.engine.accuracy.inversion_error import inversion_error
from mpidnc.engine.accuracy.refinement import Refinement
from mpidnc.engine.direct.nested import NestedSolver
from mpidnc.engine.interface import Factored
from mpidnc.kernels.numbers import (
    DOUBLE,
    SINGLE,
    Blocks,
    arithmetic,
    by_snapshot,
    lanes_of,
    parts,
    plain_of,
)
from mpidnc.parallel.team import Team

# A user is in doubt if so many times its likely error would pass the bound. Errors near the bound
# were at most 6 times the likely one, against dense QR; docs/architecture.md has the conditions.
MARGIN = {DOUBLE: 32, SINGLE: 16}
USERS_AT_ONCE = 16  # that are solved for together
# One snapshot may spend this on its users in doubt: all of 10,000 users, or 600 of 100,000.
MOST_FLOPS = 2e11
# With more users in doubt than this, it is faster to begin again in double precision.
MOST_USERS_IN_SINGLE = 4 * USERS_AT_ONCE
ELSEWHERE = -1  # stands for a user of another rank, or for none


class UserMse(NamedTuple):
    """Each array has the snapshots on its first axis."""

    values: Real  # of this rank's users
    is_accurate: Mask  # every user but those left over is within the bound
    left_in_doubt: Offset  # how many users, on all ranks, the limit on flops has left over


def user_mse(solver: NestedSolver, factored: Factored, users: Index, bound: float) -> UserMse:
    """Collective. Find the MSE to a relative error of `bound`.

    `users` are the rows of this rank's own users.
    """
    precision = plain_of(factored.operator.number)
    allowed = bound / MARGIN[precision]
    with arithmetic(precision):
        mse, error = _by_selected_inversion(solver, factored, users, allowed)
    queues = _worst_first(error, allowed, solver.team)
    in_doubt = np.array([len(queue) for queue in queues])

    affordable = max(int(MOST_FLOPS / max(solver.solve_flops, 1)), 1)
    if precision == SINGLE:
        is_accurate = in_doubt <= min(affordable, MOST_USERS_IN_SINGLE)
    else:
        is_accurate = np.ones(len(queues), bool)

    to_solve = in_doubt.clip(max=affordable)
    done = 0
    while (is_chosen := is_accurate & (to_solve > done)).any():
        vectors = min(to_solve[is_chosen].max() - done, USERS_AT_ONCE)
        turn = np.full((len(queues), vectors), ELSEWHERE)
        for snapshot in np.flatnonzero(is_chosen):
            places = queues[snapshot][done : done + vectors]
            turn[snapshot, : len(places)] = places
        is_accurate &= _solve_for_users(factored, users, turn, mse, bound)
        done += vectors
    return UserMse(mse, is_accurate, left_in_doubt=in_doubt - to_solve)


def _by_selected_inversion(
    solver: NestedSolver,
    factored: Factored,
    users: Index,
    allowed: float,
) -> tuple[Real, Real]:
    """Return the MSE and its likely relative error, each as snapshots x users."""
    operator = factored.operator
    diagonal = solver.inverse_diagonal(factored.factor)
    gains = operator.gains()
    operator.sum_on_owners(gains)
    snr = by_snapshot(gains.take(users, axis=1), operator.snapshots)
    lowest = 1 / (1 + snr)  # with no interference
    mse = -by_snapshot(diagonal.take(users, axis=1), operator.snapshots)
    mse = np.minimum(np.maximum(mse, lowest), 1)
    return mse, inversion_error(solver, factored.factor, diagonal, users, negligible=allowed) / mse


def _worst_first(error: Real, allowed: float, team: Team) -> list[Offset]:
    """For each snapshot, queue the users in doubt of all ranks.

    This rank's users appear as their columns in `error`, and the others as `ELSEWHERE`.
    """
    own_snapshot, own_place = np.nonzero(~(error <= allowed))
    counts = team.counts(len(own_place))
    if not counts.any():
        return [own_place] * len(error)
    snapshot = team.concatenate(own_snapshot, counts)
    place = np.full(len(snapshot), ELSEWHERE)
    place[np.repeat(np.arange(team.size) == team.rank, counts)] = own_place
    own_error = np.nan_to_num(error[own_snapshot, own_place], nan=np.inf)
    order = np.lexsort((-team.concatenate(own_error, counts), snapshot))
    ends = np.bincount(snapshot, minlength=len(error)).cumsum()
    return np.split(place[order], ends[:-1])


def _solve_for_users(
    factored: Factored,
    users: Index,
    turn: Offset,
    mse: Real,
    bound: float,
) -> Mask:
    """Replace the `mse` of the users in `turn` (snapshots x vectors), and tell in which snapshots that succeeded."""
    snapshots, vectors = np.nonzero(turn != ELSEWHERE)
    places = turn[snapshots, vectors]

    def load_unit_vectors(rhs: Blocks) -> None:
        block, lane = np.divmod(snapshots, lanes_of(rhs.dtype))
        parts(rhs)[block, lane, users[places], vectors, 0] = 1

    all_rows = factored.operator.fronts.diagonal != 0
    tolerance = bound / 10  # squaring |z| doubles its relative error
    solution = Refinement(factored, turn.shape[1], tolerance).run(load_unit_vectors, all_rows)
    mse[snapshots, places] = np.minimum(solution.norms[snapshots, vectors] ** 2, 1)
    return solution.is_accurate


def doubt_warning(users: int) -> str:
    """Return the warning for so many users that the limit on flops has left in doubt."""
    counted = "1 user" if users == 1 else f"{users:,} users"
    return (
        f"the MSE of {counted} may be outside its bound, since solving for every user in doubt would pass the limit of "
        f"{MOST_FLOPS / 1e9:.0f} Gflop per snapshot; very strong links cause the doubt, so check the SNR"
    )
