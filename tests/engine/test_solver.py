import numpy as np
import pytest
from files import complex_normal
from hypothesis import given
from hypothesis import strategies as st
from networks import assert_close, awkward, dense_formula, dense_mse, geometric, topology_of
from scipy import sparse

from mpidnc.engine.analysis.ordering import order_unknowns, whole_fronts
from mpidnc.engine.analysis.placement import place
from mpidnc.engine.batch import Batch, Powers
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import direct_system
from mpidnc.kernels.numbers import DOUBLE, SINGLE, by_snapshot, in_lanes, lanes_of, plain_of, zeroed
from mpidnc.parallel.team import Team

SIDES = st.sampled_from(["rrh", "user", "joint"])


def assert_plain_solve_and_inversion(H, network, settings, number, snapshots, vectors):
    """Refinement would hide a fault in the factors."""
    rng = np.random.default_rng(0)
    system = direct_system(network, settings)
    noise, power = rng.uniform(0.5, 2, (snapshots, H.shape[0])), rng.choice([0, 0.5, 3], (snapshots, H.shape[1]))
    h = H.data / max(abs(H.data).max(initial=0) / 5, 1) * np.exp(2j * np.pi * rng.random((snapshots, H.nnz)))
    y = complex_normal(rng, snapshots, H.shape[0], vectors)
    solver, operator, factor, row_scale = system.factorize(Batch(h, Powers(noise, power)), number)
    z = zeroed(operator.workspace(vectors)[0])
    solver.apply_inverse(factor, system.ports.take_y(y, z, row_scale))
    x_hat = system.ports.give_users(z, np.empty((snapshots, H.shape[1], vectors), plain_of(number)))
    diagonal = by_snapshot(solver.inverse_diagonal(factor), snapshots)
    mse = -system.ports.give_users.reals(diagonal, np.empty((snapshots, H.shape[1])))
    tolerance = 1e-10 if plain_of(number) == DOUBLE else 1e-3
    for s in {0, snapshots // 2, snapshots - 1}:
        channel = sparse.csr_array((h[s], H.indices, H.indptr), H.shape)
        assert_close(x_hat[s], dense_formula(channel, y[s], noise[s], power[s]), tolerance)
        expected = dense_mse(channel.multiply(power[s] ** 0.5), noise[s])
        np.testing.assert_allclose(mse[s], expected, rtol=tolerance)


@given(awkward(), SIDES, st.sampled_from([(), (2500,), (5000, 2000)]), st.integers(1, 31), st.booleans(), st.booleans())
def test_every_side_and_tree_gives_the_dense_formula(case, side, cell_sizes, vectors, is_single, has_lanes):
    H, rrh_xy, user_xy = case
    on_grid = cell_sizes and (rrh_xy is not None or user_xy is not None)
    settings, number = SolverSettings("grid" if on_grid else "auto", cell_sizes, side), SINGLE if is_single else DOUBLE
    number, snapshots = (in_lanes(number), 5) if has_lanes else (number, 1)
    assert_plain_solve_and_inversion(H, topology_of(H, rrh_xy, user_xy, d0=300), settings, number, snapshots, vectors)


@pytest.mark.parametrize("has_lanes", [False, True])
@pytest.mark.parametrize("plain", [DOUBLE, SINGLE])
@pytest.mark.parametrize("network", ["map", "antennas", "dense", "nearly dense"])
def test_every_copy_of_the_kernels_gives_the_dense_formula(register_bits, network, plain, has_lanes):
    rng = np.random.default_rng(1)
    H, rrh_xy, user_xy = geometric(rng, *{"map": (330, 350), "antennas": (50, 90)}.get(network, (270, 203)))
    if network == "antennas":
        H, rrh_xy = H[np.repeat(np.arange(50), 5)], np.repeat(rrh_xy, 5, axis=0)
    elif network != "map":  # fronts of several strips and blocks, which also go to BLAS
        H = sparse.csr_array(complex_normal(rng, *H.shape) / 9 * (rng.random(H.shape) > 0.1 * (network != "dense")))
    number = in_lanes(plain) if has_lanes else plain
    assert not has_lanes or number.itemsize == register_bits // 4
    snapshots = lanes_of(number) + has_lanes
    assert_plain_solve_and_inversion(H, topology_of(H, rrh_xy, user_xy), SolverSettings(), number, snapshots, 11)


@given(awkward(), SIDES, st.sampled_from([1, 1, 2, 7, 100]))
def test_fronts_hold_all_the_fill_of_gaussian_elimination(case, side, ranks):
    H, topology = case[0], topology_of(*case)
    fronts = order_unknowns(topology, SolverSettings(side=side), Team(), ranks).fronts(topology)
    linked = H.toarray() != 0
    pattern = np.block([[np.eye(H.shape[0], dtype=bool), linked], [linked.T, np.eye(H.shape[1], dtype=bool)]])
    pattern = pattern[np.ix_(fronts.unknown, fronts.unknown)]
    flops = 0
    for column in range(len(pattern)):
        below = column + 1 + np.flatnonzero(pattern[column + 1 :, column])
        pattern[np.ix_(below, below)] = True
        assert set(below) <= set(fronts.rows(np.searchsorted(fronts.first, column, "right") - 1))
        flops += 4 * len(below) * (len(below) + 1)
    assert flops <= fronts.flops.sum() * (1 + 1e-12)


@given(awkward(), st.integers(1, 40))
def test_placement_nests_the_ranks_and_loses_no_work(case, ranks):
    fronts = whole_fronts(topology_of(*case))
    placement = place(fronts, ranks)
    first, end, parent = placement.first_rank, placement.first_rank + placement.ranks, fronts.parent[:-1]
    assert (first[-1], end[-1]) == (0, ranks)
    assert (first[parent] <= first[:-1]).all()
    assert (end[:-1] <= end[parent]).all()
    assert np.isclose(placement.rank_flops.sum(), fronts.flops.sum())
