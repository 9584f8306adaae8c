"""Single precision keeps its tolerance: by itself where it can, and by way of double where it cannot."""

import json

import h5py
import numpy as np
import pytest
from commands import facts, refusal
from files import complex_normal, dense_answer, overwrite, set_attribute, write_network
from hypothesis import assume, given
from hypothesis import strategies as st
from networks import assert_close, awkward, dense_mse, dense_qr, geometric, topology_of
from scipy import sparse

import mpidnc
from mpidnc.engine.accuracy.single import Safeguards
from mpidnc.engine.batch import Batch, Estimates, Powers
from mpidnc.engine.policy.guard import MemoryGuard
from mpidnc.engine.settings import DEFAULT_TOLERANCE
from mpidnc.engine.system import direct_system
from mpidnc.kernels.numbers import DOUBLE, SINGLE
from mpidnc.radio.soft_bits import soft_bits


def first_attempt(H, y, noise):
    """The worst vector's true error without refinement, and the bound on it."""
    system = direct_system(topology_of(H))
    system.solver.most_steps = 0
    powers = Powers(np.full((1, H.shape[0]), float(noise)), np.ones((1, H.shape[1])))
    batch = Batch(H.tocoo().data.astype(complex)[None], powers, y[None])
    found = Estimates.empty_for(batch, SINGLE)
    system.estimate(system.factorize(batch, SINGLE), batch, DEFAULT_TOLERANCE["single"], found)
    expected = dense_qr(H, y, noise)
    errors = np.linalg.norm(found.x_hat[0] - expected, axis=0) / np.linalg.norm(expected, axis=0)
    return errors.max(), found.error[0]


@given(awkward(), st.sampled_from([1, 1e-2, 1e-4]), st.booleans())
def test_the_bound_is_above_the_error(case, noise, is_signal):
    H, rng = case[0], np.random.default_rng(0)
    y = complex_normal(rng, H.shape[0], 2) * noise**0.5 + is_signal * (H @ complex_normal(rng, H.shape[1], 2))
    assume(H.nnz)
    error, bound = first_attempt(H, y, noise)
    assume(np.isfinite(bound))  # a factor that has broken down claims nothing, and its snapshot is redone
    assert min(error, 0.1) <= bound


@pytest.mark.parametrize("noise", [1, 1e-2])
def test_the_bound_is_finite_and_near_the_error_on_an_ordinary_network(noise):
    rng = np.random.default_rng(0)
    H = geometric(rng, 300, 300)[0] * 0.1
    error, bound = first_attempt(H, H @ complex_normal(rng, 300, 2), noise)
    assert 0 < error < bound < 1000 * error


def test_the_bound_counts_what_rounding_y_hides_from_the_residual():
    H = sparse.csr_array(np.ones((2, 1)))
    for excess in np.geomspace(1e-6, 1e-4, 30):
        error, bound = first_attempt(H, np.array([[1 + excess], [-1 + 0j]]), 1)
        assert error <= bound


@pytest.mark.parametrize("sign", [-1, 1])
def test_no_row_of_the_residual_moves_the_answer_further_than_its_weight_says(sign):
    H = geometric(np.random.default_rng(0), 80, 70)[0]
    system = direct_system(topology_of(H))
    operator = system.factorize(Batch(H.data[None], Powers.of_one(80, 70)), SINGLE).operator
    g = H.toarray()
    inverse = np.linalg.inv(np.block([[np.eye(80), g], [g.conj().T, -np.eye(70)]]))
    wanted = inverse[:80] if sign > 0 else inverse[80:]
    influence = (abs(wanted) ** 2).sum(axis=0)[system.fronts.unknown]
    weights = Safeguards(operator, sign).residual_weights[0, :, 0]
    assert (influence <= weights * (1 + 1e-6)).all()
    assert weights.min() < 0.01  # at the ends of strong links


def test_a_user_next_to_an_rrh_needs_no_refinement():
    rng = np.random.default_rng(0)
    H = geometric(rng, 400, 400)[0] * 0.1
    H.data[[5, 900, 2000]] = 5e3, 5e3j, 3e3 - 4e3j
    error, bound = first_attempt(H, H @ complex_normal(rng, 400, 4) + complex_normal(rng, 400, 4), 1)
    assert error < bound < 1e-4


@pytest.mark.parametrize("snr_db", [-40, 80, 110, 170])
@pytest.mark.parametrize("users", [100, 200, 400])
def test_every_answer_is_within_the_tolerance_at_any_snr(snr_db, users):
    rng, noise = np.random.default_rng(users), 10 ** (-snr_db / 10)
    H = geometric(rng, 200, users)[0] * 500**-1.85
    y, s = H @ complex_normal(rng, users) + noise**0.5 * complex_normal(rng, 200), complex_normal(rng, users)
    detector = mpidnc.analyze(H, precision="single").factor(H, noise)
    precoded = dense_qr(H.conj().T, s, noise)
    H_before, H.data = H.copy(), 0 * H.data  # what is done again is done from the values of then
    x_hat, mse, signal = detector.detect(y), detector.mse(), detector.precode(s)
    assert (x_hat.dtype, mse.dtype, signal.dtype) == (np.complex64, np.float32, np.complex64)
    assert_close(x_hat, dense_qr(H_before, y, noise), 1e-4)
    assert_close(signal, precoded, 1e-4)
    np.testing.assert_allclose(mse, dense_mse(H_before, noise), rtol=1e-3)


@pytest.mark.parametrize(("unit", "size"), [(1e-60, 1), (1e60, 1), (1, 1e-25), (1, 1e25), (1, 0)])
def test_numbers_beyond_the_range_of_single_precision_do_no_harm(unit, size):
    rng = np.random.default_rng(0)
    H, y = geometric(rng, 60, 60)[0], complex_normal(rng, 60)
    x_hat = mpidnc.detect(H * unit, y * unit * size, unit**2, precision="single")
    assert_close(x_hat.astype(complex), size * dense_qr(H, y, 1), 1e-4)
    assert np.float64(1e-300) * 1e-10 > 0  # subnormal numbers are back


def test_cancellation_in_the_estimate_is_seen():
    """Rounding y to single precision leaves no residual, and no estimate either."""
    assert_close(mpidnc.detect([[1], [1]], [1 + 1e-9, -1], 1, precision="single"), np.array([1e-9 / 3]), 1e-4)


def test_what_cannot_be_given_is_refused(monkeypatch):
    with pytest.raises(mpidnc.InputError, match="precision is 'half'; give one of 'double', 'single'"):
        mpidnc.analyze(np.eye(2), precision="half")
    with pytest.raises(mpidnc.AccuracyError, match="overflows single precision"):
        mpidnc.detect(np.eye(2), [1e60, 1], 1, precision="single")
    with pytest.raises(mpidnc.AccuracyError, match="overflows single precision"):
        mpidnc.analyze(np.eye(2), precision="single").factor(1e-50 * np.eye(2), 1e-100).precode([1, 1])
    with pytest.warns(UserWarning, match="1 of 2 snapshots"):
        mpidnc.detect(np.ones((2, 1, 1)), [[1e60], [1]], 1, precision="single")
    monkeypatch.setattr(MemoryGuard, "fits", lambda self, method, precision=SINGLE: precision == SINGLE)
    with pytest.raises(mpidnc.AccuracyError, match="too little memory for double"):
        mpidnc.detect([[1], [1]], [1 + 1e-9, -1], 1, precision="single")


def test_the_factor_takes_half_the_memory():
    H = geometric(np.random.default_rng(0), 200, 200)[0]
    system, snapshot = direct_system(topology_of(H)), Batch(H.data[None], Powers.of_one(200, 200))
    double, single = (system.factorize(snapshot, number) for number in (DOUBLE, SINGLE))
    assert 2 * single.factor.clusters.panels.nbytes == double.factor.clusters.panels.nbytes > 0


@pytest.mark.parametrize(("ranks", "groups"), [(1, []), (3, ["--groups", 1]), (3, ["--groups", 2])])
def test_detect_stores_complex64_and_does_again_what_misses(tmp_path, ranks, groups):
    network, result = write_network(tmp_path / "net.h5", 201, 203, snapshots=21), tmp_path / "out.h5"
    set_attribute(network, "modulation", "16qam", "epochs/0")
    with h5py.File(network) as file:
        epoch = {name: values[()] for name, values in file["epochs/0"].items()}
        noise = file["noise_power"][:] + epoch["residual_power"]
    epoch["h"] *= np.where(np.arange(21) == 9, 300, 0.3)[:, None]  # one snapshot is far too loud for single precision
    overwrite(network, "epochs/0/h", ..., epoch["h"])
    options = "--precision", "single", "--llr", "--omega", *groups
    report = facts("detect", network, "-o", result, *options, ranks=ranks)
    assert 1 <= report["redone"] < 10
    with h5py.File(result) as file:
        found = file["epochs/0"]
        assert [found[name].dtype.str for name in ("x_hat", "omega", "llr", "mse")] == ["<c8", "<c8", "<f4", "<f8"]
        assert json.loads(file.attrs["options"])["precision"] == "single"
        for snapshot in 0, 9, 20:
            assert_close(found["x_hat"][snapshot], dense_answer(network, 0, snapshot)[0], 1e-4)
        x_hat, omega = dense_answer(network, 0, 20)
        assert_close(found["omega"][20], omega, 1e-3)
        H = sparse.csr_array((epoch["h"][20], (epoch["link_rrh"], epoch["link_user"])), (201, 203))
        mse = dense_mse(H.multiply(epoch["user_power"] ** 0.5), noise)
        assert_close(found["llr"][20], soft_bits(x_hat, mse, "16qam"), 3e-3)


@pytest.mark.long
def test_plan_scale_and_evaluate_take_single_precision(tmp_path):
    network = write_network(tmp_path / "net.h5", 400, 400)
    double, single = (facts("plan", network, "--precision", name)["memory_bytes"] for name in ("double", "single"))
    assert single < 0.8 * double
    assert "invalid choice" in refusal("plan", network, "--precision", "half")
    facts("detect", network, "-o", tmp_path / "out.h5", "--precision", "single")
    assert 1e-9 < facts("evaluate", network, tmp_path / "out.h5")["dense_distance"] < 1e-4
    study = facts("scale", network, "--ranks", "1,2", "--repeats", 1, "-o", tmp_path / "study", "--precision", "single")
    assert 1e-9 < study["max_difference"] < 2e-4
