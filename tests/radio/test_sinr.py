import numpy as np
import pytest
from files import complex_normal
from scipy.spatial.distance import cdist

import mpidnc
from mpidnc.radio.sinr import disjoint_sinr, full_sinr, sparsified_sinr, summarize

SHAPES = [(1, 1), (1, 4), (5, 1), (12, 30), (20, 20), (45, 12)]


def network(rrhs, users):
    """A channel in units of the noise, with unequal powers, and the length of each link."""
    rng = np.random.default_rng([rrhs, users])
    distance = cdist(rng.uniform(0, 1000, (rrhs, 2)), rng.uniform(0, 1000, (users, 2)))
    power = 1e9 * rng.uniform(0.2, 5, users)
    return complex_normal(rng, rrhs, users) * np.sqrt(power * distance**-3.7), distance


def user_by_user(channel, beams):
    """The paper's definition, term by term."""
    sinr = []
    for k, v in enumerate(beams.T):
        powers = [abs(np.vdot(v, h)) ** 2 for h in channel.T]
        sinr.append(powers[k] / (sum(powers[:k] + powers[k + 1 :]) + np.vdot(v, v).real) if v.any() else 0)
    return sinr


def mmse_beams(known, noise):
    return np.linalg.inv(known @ known.conj().T + noise * np.eye(len(known))) @ known


@pytest.mark.parametrize("shape", SHAPES)
def test_both_detectors_follow_the_definition(shape):
    channel, distance = network(*shape)
    kept, residual = distance < 250, np.linspace(0.1, 2, shape[0])
    full, sparsified = full_sinr(channel), sparsified_sinr(channel, kept, residual)
    np.testing.assert_allclose(full, user_by_user(channel, mmse_beams(channel, 1)), rtol=1e-8, equal_nan=False)
    np.testing.assert_allclose(
        sparsified, user_by_user(channel, mmse_beams(channel * kept, 1 + residual)), rtol=1e-8, equal_nan=False
    )
    assert (sparsified <= full * (1 + 1e-12)).all()


def test_disjoint_clusters_each_solve_their_own_system():
    channel, _ = network(20, 20)
    rrh_cluster, user_cluster = np.arange(20) % 3, np.arange(20) % 4  # the last cluster has no RRH
    beams = np.zeros_like(channel)
    for cluster in range(3):
        block = np.ix_(rrh_cluster == cluster, user_cluster == cluster)
        beams[block] = mmse_beams(channel[block], 1.5)
    sinr = disjoint_sinr(channel, rrh_cluster, user_cluster, 0.5)
    np.testing.assert_allclose(sinr, user_by_user(channel, beams), rtol=1e-8, equal_nan=False)
    assert not sinr[user_cluster == 3].any()


@pytest.mark.parametrize("present", [0, 1, 25])
def test_a_newcomer_has_the_sinr_of_joining_alone(present):
    channel, distance = network(12, 30)
    kept = distance < 250
    joined = [[*range(present), newcomer] for newcomer in range(present, 30)]
    alone = [sparsified_sinr(channel[:, users], kept[:, users], 0.3)[-1] for users in joined]
    np.testing.assert_allclose(
        sparsified_sinr(channel, kept, 0.3, newcomers=30 - present), alone, rtol=1e-8, equal_nan=False
    )


@pytest.mark.parametrize("d0", [350, np.inf])
def test_it_is_the_error_of_simulated_symbols(d0):
    channel, distance = network(20, 20)
    rng, symbols = np.random.default_rng(0), 40_000
    x, noise = (np.sqrt(0.5) * (rng.normal(size=(20, symbols, 2)) @ [1, 1j]) for _ in range(2))
    x_hat = mpidnc.detect(channel * (distance < d0), channel @ x + noise, noise_power=1.4)
    gain = mpidnc.detect(channel * (distance < d0), channel, noise_power=1.4).diagonal()
    measured = abs(gain) ** 2 / np.mean(abs(x_hat - gain[:, None] * x) ** 2, axis=1)
    np.testing.assert_allclose(
        sparsified_sinr(channel, distance < d0, 0.4), measured, rtol=4 / np.sqrt(symbols), equal_nan=False
    )


def test_a_user_170_db_above_the_noise_costs_no_accuracy():
    """Orthogonal users do not disturb each other, so each one's SINR is its SNR."""
    directions = np.linalg.qr(complex_normal(np.random.default_rng(0), 6, 6))[0]
    snr = np.array([1e17, 1e12, 1e6, 1e3, 1, 1e-3])
    np.testing.assert_allclose(full_sinr(directions * np.sqrt(snr)), snr, rtol=1e-6, equal_nan=False)


def test_the_three_summaries():
    sinr, full = np.array([15.0, 1, 0]), np.array([15.0, 3, 0])
    assert summarize(sinr, full) == pytest.approx((16 / 18, (1 + 1 / 3 + 1) / 3, (4 + 1) / (4 + 2)))
    twice = [0, 1, 1]
    assert summarize(sinr, full, np.array([1.0, 2, 0])) == pytest.approx(summarize(sinr[twice], full[twice]))
