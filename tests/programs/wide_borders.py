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
from mpidnc.engine.analysis.layout import analyze
from mpidnc.engine.analysis.ordering import order_unknowns
from mpidnc.engine.analysis.placement import place
from mpidnc.engine.direct import border
from mpidnc.engine.direct.nested import NestedSolver
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import JointSystem
from mpidnc.parallel.mpi import MpiTeam
from mpidnc.parallel.team import Team, freeing
from mpidnc.parallel.transfer import from_whole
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
    analysis = analyze(
        whole.slice_for(team), ordering, place(ordering.outline, team.size, settings.mode, ordering.ranks_meant), team
    )
    assert comm.allreduce(len(analysis.fronts.entry_edge)) == H.nnz
    system = JointSystem(NestedSolver(analysis, team), H.shape[0])
    with freeing(system.solver.teams):
        team.counters.clear()
        number, tolerance = settings.number, {"double": 1e-9, "single": 1e-3}[settings.precision]
        factor = system.factor(H.data.astype(complex)[None], from_whole(*system.links), system.unit_scale(), number)
        y, z = complex_normal(rng, H.shape[0], 8), np.zeros((1, system.size, 8), number)
        z[0, system.antennas.rows] = y[system.antennas.numbers]
        system.solver.solve(factor, z)
        system.solver.sum_on_owners(z.copy())
        machine = Machine(*[0] * 6, number=number)
        predicted = predict(ordering.fronts(whole), ordering.run_of, analysis.placement, 8, machine)[0]
        assert team.counters["bytes reduced"] + team.counters["bytes broadcast"] == predicted.rank_bytes_sent[comm.rank]
        users = system.held_users
        assert_close(z[0, users.rows], dense_formula(H.tocsr(), y, 1.0)[users.numbers], tolerance)
        mse = -system.solver.inverse_diagonal(factor)[0, users.rows, 0]
        np.testing.assert_allclose(mse, dense_mse(H.tocsr(), 1.0)[users.numbers], rtol=tolerance)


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
