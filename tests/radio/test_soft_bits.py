"""Soft bits and hard decisions, against sums over the whole constellation."""

import itertools

import numpy as np
import pytest
from files import complex_normal
from scipy.special import logsumexp

from mpidnc.radio.quality import ErrorCounts
from mpidnc.radio.soft_bits import bits_per_symbol, soft_bits

# 3GPP TS 38.211, 5.1.3 to 5.1.6: the real part from s = 1 - 2 b of the even bits, the imaginary from the odd.
STANDARD = {
    "qpsk": (2, lambda s: s[0] / np.sqrt(2)),
    "16qam": (4, lambda s: s[0] * (2 - s[1]) / np.sqrt(10)),
    "64qam": (6, lambda s: s[0] * (4 - s[1] * (2 - s[2])) / np.sqrt(42)),
    "256qam": (8, lambda s: s[0] * (8 - s[1] * (4 - s[2] * (2 - s[3]))) / np.sqrt(170)),
}
pytestmark = pytest.mark.parametrize("modulation", STANDARD)


def labelled_points(modulation):
    count, axis = STANDARD[modulation]
    bits = np.array(list(itertools.product([0, 1], repeat=count)))
    signs = 1 - 2 * bits.T
    return bits, axis(signs[0::2]) + 1j * axis(signs[1::2])


def brute_force(x_hat, mse, modulation):
    bits, points = labelled_points(modulation)
    symbols, noise = x_hat / (1 - mse[:, None]), mse / (1 - mse)
    likelihood = -(np.abs(symbols[..., None] - points) ** 2) / noise[:, None, None]
    sums = [[logsumexp(likelihood[..., bit == value], axis=-1) for bit in bits.T] for value in (0, 1)]
    return np.stack(sums[1], axis=-1) - np.stack(sums[0], axis=-1)


def test_soft_bits_are_the_sum_over_the_constellation(register_bits, modulation):
    rng = np.random.default_rng(0)
    mse = np.append(np.logspace(-30, -4, 20), np.logspace(-3, -0.001, 40))
    x_hat = np.sqrt(1 - mse[:, None]) * complex_normal(rng, 5, 60).T  # not contiguous
    llr = soft_bits(x_hat, mse, modulation)
    assert llr.shape == (60, 5, bits_per_symbol(modulation))
    np.testing.assert_allclose(llr, brute_force(x_hat, mse, modulation), rtol=1e-9, atol=1e-11, equal_nan=False)


def test_a_large_input_gives_what_its_rows_give(modulation):
    rng = np.random.default_rng(1)
    x_hat, mse = complex_normal(rng, 13, 1500), rng.uniform(0.01, 0.9, 13)
    rows = [soft_bits(x_hat[[user]], mse[[user]], modulation)[0] for user in range(13)]
    np.testing.assert_allclose(soft_bits(x_hat, mse, modulation), rows, rtol=1e-12, atol=1e-12, equal_nan=False)


def test_no_link_gives_zero_and_nan_stays_nan(modulation):
    x_hat = np.array([[0, 0], [np.nan, 1], [1, 1]]) * (1 + 1j)
    llr = soft_bits(x_hat, np.array([1, 0.1, np.nan]), modulation)
    assert (llr[0] == 0).all()
    assert np.isnan(llr[1, 0]).all() and np.isfinite(llr[1, 1]).all() and np.isnan(llr[2]).all()


@pytest.mark.parametrize("shape", [(0, 3), (3, 0)])
def test_nothing_in_gives_nothing_out(modulation, shape):
    llr = soft_bits(np.zeros(shape, complex), np.ones(shape[0]), modulation)
    assert llr.shape == (*shape, STANDARD[modulation][0])


def test_hard_decisions_take_the_nearest_point(modulation):
    rng = np.random.default_rng(2)
    bits, points = labelled_points(modulation)
    sent = rng.integers(len(points), size=(40, 50))
    received = points[sent] + np.logspace(-2, 0.5, 50) * complex_normal(rng, 40, 50)
    decided = np.abs(received[..., None] - points).argmin(axis=-1)
    counts = ErrorCounts()
    counts.add(received, points[sent].astype(np.complex64).astype(complex), modulation)
    wrong_bits = bits[sent] != bits[decided]
    assert counts == ErrorCounts(wrong_bits.size, wrong_bits.sum(), sent.size, (sent != decided).sum(), 0)
