"""Plans and detectors can be pickled and copied, as multiprocessing, joblib and Dask require."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from files import complex_normal
from networks import assert_close, dense_formula, dense_mse, shadowed

import mpidnc
from mpidnc.engine import driver
from mpidnc.engine.policy import chooser
from mpidnc.parallel.hosts import HostShare

N, K = 120, 100


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def read_only(value):
    """Dask and joblib hand large arrays to their workers in memory that cannot be written."""
    buffers = []
    data = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(0)
    mean, rrh_xy, user_xy = shadowed(rng, N, K)
    H = mean.astype(complex)
    H.data *= complex_normal(rng, H.nnz)
    return H, rrh_xy, user_xy, complex_normal(rng, N, 2)


@pytest.mark.parametrize("clone", [pickled, read_only, copy.deepcopy])
@pytest.mark.parametrize(
    ("method", "precision", "tolerance"),
    [("direct", "double", 1e-9), ("iterative", "double", 1e-8), ("auto", "single", 1e-4)],
)
def test_copies_give_the_dense_formula(network, clone, method, precision, tolerance):
    H, rrh_xy, user_xy, y = network
    plan = mpidnc.analyze(H, rrh_xy, user_xy, method=method, precision=precision)
    detector = plan.factor(H, 0.5, 2.0)
    expected = dense_formula(H, y, 0.5, 2.0)
    answers = [
        clone(detector).detect(y),
        clone(clone(plan)).factor(H, 0.5, 2.0).detect(y),
        clone(plan).receive([H.data] * 5, [y] * 5, 0.5, 2.0).x_hat[4],
        detector.detect(y),
    ]
    for x_hat in answers:
        assert x_hat.dtype == {"double": np.complex128, "single": np.complex64}[precision]
        assert_close(x_hat, expected, tolerance)
    np.testing.assert_allclose(clone(detector).mse(), dense_mse(H, 0.25), rtol=10 * tolerance)


def test_a_copy_does_not_order_the_network_again(monkeypatch, network):
    H, _, _, y = network
    plan = mpidnc.analyze(H, method="direct")
    monkeypatch.delattr(chooser, "order_unknowns")
    other = pickled(plan)
    assert_close(other.factor(H, 1.0).detect(y), dense_formula(H, y, 1.0))
    assert repr(other) == repr(plan)


def test_a_copy_that_does_not_fit_is_refused_at_its_first_use_and_not_while_it_is_unpickled(monkeypatch, network):
    H, _, _, y = network
    detector = mpidnc.analyze(H, method="direct").factor(H, 1.0)
    monkeypatch.setattr(driver, "share_of_host", lambda team: HostShare(1, 1000, "a small host"))
    other = pickled(detector)
    with pytest.raises(mpidnc.InputError, match="is free on a small host"):
        other.detect(y)


def test_a_detector_for_correlated_noise_is_copied_with_its_whitening(network):
    H, _, _, y = network
    block = np.array([[2, 1j], [-1j, 3]])
    detector = mpidnc.analyze(H).factor(H, np.tile(block, (N // 2, 1, 1)))
    g = H.toarray()
    expected = g.conj().T @ np.linalg.solve(g @ g.conj().T + np.kron(np.eye(N // 2), block), y)
    assert_close(pickled(detector).detect(y), expected)


def test_a_pool_of_fresh_processes_can_use_a_detector(network):
    H, _, _, y = network
    detector = mpidnc.analyze(H).factor(H, 1.0)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        columns = list(pool.map(detector.detect, y.T))
    assert_close(np.transpose(columns), dense_formula(H, y, 1.0))
