import itertools
import threading

import numpy as np
import pytest
from files import complex_normal
from networks import assert_close, dense_formula, dense_mse, dense_qr, geometric
from scipy import sparse, special

import mpidnc
from mpidnc.engine.policy import lanes
from mpidnc.radio.modulation import constellation

N, K = 90, 70


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def H(rng):
    return geometric(rng, N, K)[0]


def matrix(plan, h):
    return sparse.csr_array((h, plan.links), (N, K))


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("single", 1e-4)])
def test_any_count_of_snapshots_gives_the_dense_formula(register_bits, monkeypatch, rng, H, precision, tolerance):
    monkeypatch.setattr(lanes, "GROUP_BYTES", 1 << 20)
    plan = mpidnc.analyze(H, precision=precision)
    for count in 0, 1, 2, 3, 7, 16, 41:
        h, y = H.data * complex_normal(rng, count, H.nnz), complex_normal(rng, count, N, 3)
        noise, power = rng.uniform(0.5, 2, (count, 1)), rng.uniform(0, 2, K)
        out = plan.receive(h, y, noise, power, mse=True)
        assert (out.x_hat.shape, out.mse.shape, out.residual.shape) == ((count, K, 3), (count, K), (count,))
        assert out.x_hat.dtype == {"double": np.complex128, "single": np.complex64}[precision] and out.llr is None
        for s in range(count):
            assert_close(out.x_hat[s], dense_formula(matrix(plan, h[s]), y[s], noise[s], power), tolerance)
            expected = dense_mse(matrix(plan, h[s]).multiply(power**0.5), noise[s])
            np.testing.assert_allclose(out.mse[s], expected, rtol=30 * tolerance)


def test_leading_axes_are_kept_and_any_layout_or_type_goes_in(rng, H):
    plan, dense = mpidnc.analyze(H.tocoo()), H.toarray() * complex_normal(rng, 2, 3, N, K)
    dense, y = dense.astype(np.complex64), complex_normal(rng, 2, 3, N, 4).astype(np.complex64)
    expected = np.array(
        [
            [dense_formula(g.astype(complex), v, 2) for g, v in zip(*row, strict=True)]
            for row in zip(dense, y, strict=True)
        ]
    )
    h = dense[..., *plan.links]
    for form in (
        np.asarray,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: a.astype(">c16"),
        lambda a: a[::-1].copy()[::-1],
    ):
        out = plan.receive(form(h), form(y), 2)
        assert out.x_hat.dtype == np.complex128 and out.mse is None and out.residual.shape == (2, 3)
        assert_close(out.x_hat, expected)
    assert_close(plan.receive(h, y[..., 0], 2).x_hat, expected[..., 0])
    assert_close(plan.receive(h[1, 2], y[1, 2], 2).x_hat, expected[1, 2])
    assert_close(mpidnc.detect(dense, y, 2), expected)
    assert_close(mpidnc.detect(dense, y[..., 0], 2), expected[..., 0])


def test_a_dense_batch_has_the_links_of_all_its_matrices(rng):
    H, y = complex_normal(rng, 9, 8, 4), complex_normal(rng, 9, 8)
    for zeros in False, True:
        H[:, 5, 1] *= not zeros
        H[0, 2, 2] *= not zeros
        assert len(mpidnc.analyze(H).links[0]) == 32 - zeros
        assert_close(mpidnc.detect(H, y, 0.1), np.array([dense_formula(*each, 0.1) for each in zip(H, y, strict=True)]))
    assert mpidnc.detect(H[:0], y[:0], 0.1).shape == (0, 4)
    assert not mpidnc.detect(0 * H, y, 0.1).any()


def test_soft_bits_are_the_sum_over_the_constellation(rng, H):
    plan, h, y = mpidnc.analyze(H), H.data * complex_normal(rng, 5, H.nnz), complex_normal(rng, 5, N, 2)
    out, points = plan.receive(h, y, 1, mse=True, modulation="16-QAM"), constellation("16qam")
    x, mse = out.x_hat[..., None], out.mse[..., None, None]
    likelihood = (2 * (x * points.conj()).real - (1 - mse) * abs(points) ** 2) / mse
    for bit in range(4):
        is_one = (np.arange(16) >> 3 - bit & 1) == 1
        expected = special.logsumexp(likelihood[..., is_one], -1) - special.logsumexp(likelihood[..., ~is_one], -1)
        np.testing.assert_allclose(out.llr[..., bit], expected, rtol=1e-9, atol=1e-9)
    single = mpidnc.analyze(H, precision="single").receive(h, y, 1, modulation="16qam")
    assert single.llr.dtype == np.float32 and single.mse is None
    assert_close(single.llr, out.llr, 1e-3)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_hard_and_unsolvable_snapshots_leave_their_neighbours_alone(register_bits, rng, precision):
    H, y = complex_normal(rng, 9, 30, 30), complex_normal(rng, 9, 30, 2)
    plan = mpidnc.analyze(H, precision=precision)
    calm = plan.receive(H.reshape(9, -1), y, 1, mse=True)
    H[1], H[4], H[6] = 1e12, 1e200, 200 * H[6][:, :20] @ H[6][:20]
    with pytest.warns(
        UserWarning, match=r"2 of 9 snapshots could not be solved accurately and hold NaN; the first is \[1\]"
    ):
        out = plan.receive(H.reshape(9, -1), y, 1, mse=True, modulation="qpsk")
    assert all(np.isnan(values[[1, 4]]).all() for values in (out.x_hat, out.mse, out.llr))
    assert_close(out.x_hat[6], dense_qr(H[6], y[6], 1), 1e-4)
    for name in "x_hat", "mse", "residual":
        np.testing.assert_array_equal(*(getattr(each, name)[[0, 2, 3, 5, 7, 8]] for each in (out, calm)))


@pytest.mark.parametrize("users", [150, 300, 600])
def test_lanes_keep_the_accuracy_at_any_snr(rng, users):
    H = geometric(rng, 300, users)[0] * 500**-1.85
    noise = 10.0 ** -np.arange(8, 18)[:, None]
    y = H @ complex_normal(rng, users, 2) + noise[..., None] ** 0.5 * complex_normal(rng, 10, 300, 2)
    x_hat = mpidnc.analyze(H).receive(np.tile(H.data, (10, 1)), y, noise).x_hat
    for s in 0, 4, 8, 9:
        assert_close(x_hat[s], dense_qr(H, y[s], noise[s]), 1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"h": np.ones((4, 3))}, r"h has shape \(4, 3\); its last axis must be the L = 2"),
        ({"h": [[1, 1], [1, 1], [1, np.nan], [1, 1]]}, r"h\[2, 1\] is NaN \(RRH 1, user 1\)"),
        ({"y": np.ones((3, 2, 1))}, r"y has shape \(3, 2, 1\); H calls for \(4, 2\) or \(4, 2, T\)"),
        ({"y": np.ones((4, 2, 1)) * [[1], [np.inf]]}, r"y\[0, 1, 0\] is infinite"),
        ({"noise_power": np.ones(4)}, r"noise_power has shape \(4,\).* by snapshot \(4, 1\) or \(4, 2\)"),
        ({"user_power": [[1], [1], [-1], [1]]}, r"user_power\[2, 0\] is -1"),
        ({"modulation": "8psk"}, "modulation is '8psk'; give one of 'qpsk'"),
    ],
)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_bad_input_is_named(change, message, precision):
    arguments = {"h": np.ones((4, 2)), "y": np.ones((4, 2, 1)), "noise_power": 1} | change
    with pytest.raises(mpidnc.InputError, match=message):
        mpidnc.analyze(np.eye(2), precision=precision).receive(**arguments)


def test_a_plan_describes_itself_and_its_links_are_the_callers_own():
    plan = mpidnc.analyze([[0, 2, 1], [3, 0, 0]], precision="single")
    assert "2 antennas, 3 users, 3 links" in repr(plan) and "single precision on 1 rank" in repr(plan)
    plan.links[1][:] = 0
    assert np.array_equal(plan.links, [[0, 0, 1], [1, 2, 0]])


def test_tensors_go_in_as_they_are(rng):
    torch = pytest.importorskip("torch")
    H, y = torch.tensor(complex_normal(rng, 5, 6, 3), requires_grad=True), torch.tensor(complex_normal(rng, 5, 6))
    expected = [dense_formula(g.conj(), v, 0.5) for g, v in zip(H.detach().numpy(), y.numpy(), strict=True)]
    assert_close(mpidnc.detect(H.conj(), y, torch.tensor(0.5)), np.array(expected))


def test_threads_with_plans_of_their_own_do_not_disturb_each_other(rng, H):
    h, y = H.data * complex_normal(rng, 20, H.nnz), complex_normal(rng, 20, N, 3)
    plans = [mpidnc.analyze(H, precision=precision) for precision in ("double", "single", "double")]
    expected, found = [plan.receive(h, y, 1).x_hat for plan in plans], [[] for _ in plans]

    def work(plan, answers):
        answers += [plan.receive(h, y, 1).x_hat for _ in range(10)]

    threads = [threading.Thread(target=work, args=each) for each in zip(plans, found, strict=True)]
    for action, thread in itertools.product((threading.Thread.start, threading.Thread.join), threads):
        action(thread)
    for answers, right in zip(found, expected, strict=True):
        np.testing.assert_array_equal(answers, [right] * 10)
