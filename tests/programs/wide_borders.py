"""The engine on every rank of an mpiexec, with its limits lowered so that small networks act like large ones.

Their first cuts are then made on bands, and every border lies on a grid of ranks in several panels.
"""

from dataclasses import replace

import numpy as np
from files import complex_normal
from mpi4py import MPI
from networks import assert_close, dense_formula, dense_mse, geometric, topology_of
from scipy import sparse

from mpidnc.clustering import bisection
from mpidnc.engine.analysis import placement, process_grid
from mpidnc.engine.analysis.ordering import order_unknowns
from mpidnc.engine.batch import Batch, Powers
from mpidnc.engine.direct import border
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import direct_system
from mpidnc.parallel.mpi import MpiTeam
from mpidnc.parallel.team import Team, freeing
from mpidnc.planning.prediction import Machine, predict

bisection.SMALL_PART = bisection.LARGEST_WHOLE = 100
process_grid.SMALL_BORDER_FLOPS = process_grid.FLOPS_PER_RANK = placement.SPARSE_FLOPS_PER_RANK = 100
process_grid.PANEL_WIDTH, process_grid.LONE_PANEL_WIDTH, border.STRIP = 13, 7, 5
comm, rng = MPI.COMM_WORLD, np.random.default_rng(5)


def check(H, rrh_xy, user_xy, settings):
    """One plain solve and one plain inversion: refinement would hide a fault in the factors."""
    H = sparse.coo_array(H / 10)
    shuffled = rng.permutation(H.nnz)
    H = sparse.coo_array((H.data[shuffled], (H.row[shuffled], H.col[shuffled])), H.shape)
    whole = replace(topology_of(H, rrh_xy, user_xy), link_rrh=H.row.astype(np.int32), link_user=H.col.astype(np.int32))
    team = MpiTeam(comm)
    ordering = order_unknowns(whole.slice_for(team), settings, team)
    np.testing.assert_array_equal(ordering.run_of, order_unknowns(whole, settings, Team(), comm.size).run_of)
    system = direct_system(whole, settings, team)
    assert comm.allreduce(len(system.fronts.entry_edge)) == H.nnz
    with freeing(system.teams):
        team.counters.clear()
        number, tolerance = settings.number, {"double": 1e-9, "single": 1e-3}[settings.precision]
        snapshot = Batch(H.data.astype(complex)[None], Powers.of_one(*H.shape))
        solver, _, factor, _ = system.factorize(snapshot, number)
        y, z = complex_normal(rng, H.shape[0], 8), np.zeros((1, len(system.fronts.unknown), 8), number)
        solver.apply_inverse(factor, system.ports.take_y(y[None], z))
        solver.sum_on_owners(z.copy())
        machine = Machine(*[0] * 6, number=number)
        predicted = predict(ordering.fronts(whole), ordering.run_of, system.method.placement, 8, machine)[0]
        assert team.counters["bytes reduced"] + team.counters["bytes broadcast"] == predicted.rank_bytes_sent[comm.rank]
        is_user = system.fronts.unknown >= H.shape[0]
        users = system.fronts.unknown[is_user] - H.shape[0]
        assert_close(z[0, is_user], dense_formula(H.tocsr(), y, 1.0)[users], tolerance)
        mse = -solver.inverse_diagonal(factor)[0, is_user, 0]
        np.testing.assert_allclose(mse, dense_mse(H.tocsr(), 1.0)[users], rtol=tolerance)
        check_factor_gains(solver, factor, tolerance)


def check_factor_gains(solver, factor, tolerance):
    """Summing |L|² over the columns and over the rows must give the same total, whichever ranks hold the entries."""
    weights = 1.0 + solver.fronts.unknown[None, :, None] % 3
    gains = solver.factor_gains(factor, weights)
    is_own = solver.fronts.diagonal != 0
    by_columns = comm.allreduce(gains.by_column[0, is_own].sum())
    by_rows = comm.allreduce((weights * gains.by_row)[0, is_own].sum())
    assert abs(by_columns - by_rows) <= tolerance * by_rows


even, rrh_xy, user_xy = geometric(rng, 380, 420, reach=500)
for positions in (rrh_xy, user_xy), (None, None), (rng.permutation(rrh_xy), rng.permutation(user_xy)):
    check(even, *positions, SolverSettings())
check(
    even + sparse.random_array(even.shape, density=1e-4, random_state=rng),
    np.round(rrh_xy, -3),
    user_xy,
    SolverSettings(),
)
check(*geometric(rng, 400, 300, reach=250), SolverSettings())
check(complex_normal(rng, 40, 33), None, None, SolverSettings())
check(even, rrh_xy, user_xy, SolverSettings(side="user"))
check(even / 3, rrh_xy, user_xy, SolverSettings(precision="single"))
check(even, rrh_xy, user_xy, SolverSettings("grid", (3200,), "rrh", 1))
print("agrees", flush=True)
