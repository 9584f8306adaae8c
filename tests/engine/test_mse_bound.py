"""Every user's MSE is within the stated bound, or its snapshot fails. The reference is dense QR."""

import re

import h5py
import numpy as np
import pytest
import scipy.linalg
from networks import topology_of
from scipy import sparse

import mpidnc
from mpidnc.cli.main import main
from mpidnc.engine import Batch, Powers
from mpidnc.engine.accuracy import mse as mse_module
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import direct_system
from mpidnc.kernels.numbers import DOUBLE
from mpidnc.parallel.team import Team

BOUND = {"double": 1e-6, "single": 1e-3}


def reference_mse(g):
    """Sorted rows and pivoted columns keep QR accurate where the gains span many decades."""
    users = g.shape[1]
    stacked = np.vstack([g.toarray(), np.eye(users)])
    stacked = stacked[np.argsort(-abs(stacked).max(axis=1))]
    r, order = scipy.linalg.qr(stacked, mode="r", pivoting=True)
    mse = np.empty(users)
    mse[order] = (abs(scipy.linalg.solve_triangular(r[:users], np.eye(users))) ** 2).sum(axis=1)
    return mse


def loud_network(seed, snr_db):
    return mpidnc.generate(rrhs=300, snr_db=80, d0=708, seed=seed).epochs[0].channel(0) * 10 ** (snr_db / 20)


def wild_network(seed, decades):
    """A random graph, some of whose links are up to so many decades stronger than the others."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 60, 2)
    g = sparse.random_array(shape, density=min(1, 3 / shape.min()), random_state=rng, format="csr", dtype=complex)
    is_strong = rng.random(g.nnz) < rng.choice([0.05, 0.3, 1])
    size = 10 ** (rng.uniform(-1, 1, g.nnz) + is_strong * rng.uniform(0, decades, g.nnz))
    g.data = size * np.exp(2j * np.pi * rng.random(g.nnz))
    return g


@pytest.mark.parametrize(
    ("precision", "snr_db"), [("single", 80), ("single", 100), ("single", 110), ("double", 140), ("double", 170)]
)
def test_every_user_of_a_loud_network_is_within_the_bound(precision, snr_db):
    for seed in range(4):
        g = loud_network(seed, snr_db)
        mse = mpidnc.analyze(g, precision=precision).factor(g, 1.0).mse()
        np.testing.assert_allclose(mse, reference_mse(g), rtol=BOUND[precision])


@pytest.mark.parametrize("precision", BOUND)
def test_each_lane_is_held_to_the_bound_by_itself(register_bits, precision):
    g = loud_network(1, 80)
    noise = 10.0 ** -np.array([0, 8, 2, 0, 6, 1, 4, 0] * 2)[:, None]
    plan = mpidnc.analyze(g, precision=precision)
    out = plan.receive(np.tile(g.data, (16, 1)), np.zeros((16, 300)), noise, mse=True)
    for mse, own_noise in zip(out.mse[:8], noise[:8, 0], strict=True):
        np.testing.assert_allclose(mse, reference_mse(g / own_noise**0.5), rtol=BOUND[precision])


@pytest.mark.parametrize("precision", BOUND)
@pytest.mark.parametrize(("decades", "fewest_answers"), [(3, 40), (6, 40), (12, 10)])
def test_wild_gains_give_the_right_mse_or_an_error(precision, decades, fewest_answers):
    answers = 0
    for seed in range(40):
        g = wild_network(seed, decades)
        try:
            mse = mpidnc.analyze(g, precision=precision, method="direct").factor(g, 1.0).mse()
        except mpidnc.AccuracyError:
            continue
        np.testing.assert_allclose(mse, reference_mse(g), rtol=BOUND[precision])
        answers += 1
    assert answers >= fewest_answers


def test_a_batch_whose_mse_cannot_be_trusted_holds_nan_although_y_is_easy():
    """Rounding loses the direction in which the two antennas could cancel the strong user."""
    h = np.array([[1e13, 1, 0.5], [0.7e13, 0, 1e13]])
    plan = mpidnc.analyze(np.ones((3, 2)))
    with pytest.warns(UserWarning, match="1 of 2 snapshots could not be solved accurately"):
        out = plan.receive([np.full(6, 1e13), h.T.ravel() / 1e13], np.zeros((2, 3)), 1.0, mse=True)
    assert np.isnan(out.mse[0]).all()
    np.testing.assert_allclose(out.mse[1], reference_mse(sparse.csr_array(h.T / 1e13)), rtol=1e-6)


@pytest.fixture
def two_users_affordable(monkeypatch):
    """A network with over a dozen users in doubt, and a limit that allows solving for two of them."""
    g = loud_network(0, 150)
    flops_per_user = mpidnc.analyze(g)._driver.latest.work.solve_flops
    monkeypatch.setattr(mse_module, "MOST_FLOPS", 2.5 * flops_per_user)
    return g


def counted_users(message):
    return int(re.search(r"the MSE of (\d+) users may be outside its bound", str(message))[1])


def test_users_beyond_the_limit_on_flops_are_counted_in_a_warning(two_users_affordable):
    g = two_users_affordable
    plan = mpidnc.analyze(g)
    with pytest.warns(UserWarning, match="Gflop per snapshot") as alone:
        mse = plan.factor(g, 1.0).mse()
    with pytest.warns(UserWarning, match="Gflop per snapshot") as in_batch:
        plan.receive([g.data, g.data * 1e-6], np.zeros((2, 300)), 1.0, mse=True)
    outside = np.count_nonzero(~(abs(mse / reference_mse(g) - 1) <= BOUND["double"]))
    assert 0 < outside <= counted_users(alone[0].message) < 200
    assert counted_users(in_batch[0].message) == pytest.approx(counted_users(alone[0].message), rel=0.2)
    assert ((mse > 0) & (mse <= 1)).all()


def test_the_command_names_the_snapshots_with_users_beyond_the_limit(two_users_affordable, tmp_path, capsys):
    mpidnc.generate(rrhs=300, snr_db=80, d0=708, snapshots=2, output=tmp_path / "net.h5")
    with h5py.File(tmp_path / "net.h5", "r+") as file:
        file["epochs/0/h"][1] *= 10**3.5
    assert main(["detect", str(tmp_path / "net.h5"), "-o", str(tmp_path / "out.h5"), "--mse"]) == 0
    [warning] = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert "epochs/0/mse[1]" in warning
    assert 0 < counted_users(warning) < 300


def test_the_users_in_most_doubt_are_solved_for_first():
    error = np.array([[0.5, 9, np.nan, 0.01, 3], [0, 0, 0, 0, 0], [2, 0, 0, 7, 0]])
    queues = mse_module._worst_first(error, 0.1, Team())
    assert [queue.tolist() for queue in queues] == [[2, 1, 4, 0], [], [3, 0]]


def test_a_lost_pivot_puts_even_a_weak_user_in_doubt():
    """Two antennas could cancel the strong user, but rounding loses that, and the weak user seems to go unheard."""
    wrong = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        g = sparse.csr_array([[1e13 * rng.uniform(1, 2), 1], [1e13 * rng.uniform(1, 2), 0]], dtype=complex)
        system = direct_system(topology_of(g), SolverSettings(side="rrh"))
        factored = system.factorize(Batch(g.data[None], Powers.of_one(2, 2)), DOUBLE)
        weak_user = np.flatnonzero(system.fronts.unknown == 3).astype(np.int32)
        with np.errstate(all="ignore"):
            mse, error = mse_module._by_selected_inversion(system.solver, factored, weak_user, 1e-8)
        if abs(mse[0, 0] / reference_mse(g)[1] - 1) > 0.01:
            assert error[0, 0] > 0.01
            wrong += 1
    assert wrong > 0
