"""Shadowing and several antennas, against dense simulations of every pair."""

import tracemalloc

import h5py
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from test_radio import ACCURACY, towns_and_outliers

from mpidnc.radio.layout import AroundSites, Disc, Rectangle
from mpidnc.radio.network import Network
from mpidnc.radio.propagation import PathLoss, draw_user_power
from mpidnc.radio.shadowing import expected_links
from mpidnc.radio.sparsification import sparsify_at, sparsify_for
from mpidnc.radio.uplink import prepare_uplink
from mpidnc.scenario.options import Scenario
from mpidnc.workflows.generate.run import generate

D0 = 500


@pytest.fixture
def random():
    return np.random.default_rng(0)


def shadowed(region, rrhs, users, random, sigma=8, alpha=3.7, **options):
    rrh_xy, user_xy = region.draw(rrhs, random), region.draw(users, random)
    power = draw_user_power(users, 1e8, 20, random)
    network = Network(rrh_xy, user_xy, power, 1.0, PathLoss(alpha), shadowing_db=sigma, **options)
    return network, cdist(rrh_xy, user_xy)


def dense_gain(distance, random, sigma=8):
    return distance**-3.7 * 10 ** (random.normal(0, sigma, distance.shape) / 10)


def mean_dropped_gain(distance, d0, sigma, alpha):
    """The partial mean of a log-normal variable."""
    mean, deviation = -alpha * np.log(distance), sigma * np.log(10) / 10
    return np.exp(mean + deviation**2 / 2) * stats.norm.cdf(-alpha * np.log(d0), mean + deviation**2, deviation)


@pytest.mark.parametrize("region", [Disc(6000), AroundSites(np.array([[0, 0], [0, 0], [2500, 0], [1e7, 0]]), 400)])
def test_links_have_the_law_of_a_dense_draw(region, random):
    network, distance = shadowed(region, 1500, 1111, random)
    sparse, gain = sparsify_at(network, D0), dense_gain(distance, random)
    links, kept = sparse.links, gain > D0**-3.7
    assert (np.diff(links.rrh.astype(int) * 1111 + links.user) > 0).all()
    length = distance[links.rrh, links.user]
    assert stats.ks_2samp(length, distance[kept]).pvalue > 1e-3
    assert stats.ks_2samp(links.distance**-3.7, gain[kept]).pvalue > 1e-3

    chance = stats.norm.sf(37 * np.log10(distance / D0) / 8)
    rings = D0 * np.array([0, 0.5, 1, 2, 3, 4, 6, np.inf])
    found, expected = np.histogram(length, rings)[0], np.histogram(distance, rings, weights=chance)[0]
    assert found[-2] > 100
    assert (abs(found - expected) < 4 * np.sqrt(expected)).all()
    assert 1500 * expected_links(network.rrh_xy, network.user_xy, D0, network.spread) == pytest.approx(len(links), 0.05)
    for axis, ends in enumerate([links.user, links.rrh]):  # independent pairs give each degree this variance
        mean, variance = chance.sum(axis), (chance * (1 - chance)).sum(axis)
        score = ((np.bincount(ends, minlength=len(mean)) - mean) ** 2)[variance > 1] / variance[variance > 1]
        assert score.mean() == pytest.approx(1, abs=0.15)


def test_residual_power_is_the_mean_of_dense_draws(random):
    network, distance = shadowed(Disc(2000), 10, 200, random)
    gain = dense_gain(np.broadcast_to(distance, (2000, 10, 200)), random)
    dropped = np.where(gain > D0**-3.7, 0, gain) @ network.user_power
    error = sparsify_at(network, D0).residual_power - dropped.mean(axis=0)
    assert (abs(error) < 4 * stats.sem(dropped)).all()


@pytest.mark.parametrize(("sigma", "alpha"), [(0.05, 3.7), (2, 10), (8, 3.7), (12, 2), (20, 1), (20, 10)])
@pytest.mark.parametrize("layout", [lambda _: Disc(8000), lambda _: Rectangle(1e5, 10), towns_and_outliers])
def test_residual_power_matches_the_dense_sum(layout, sigma, alpha, random):
    network, distance = shadowed(layout(random), 100, 5000, random, sigma, alpha)
    expected = mean_dropped_gain(distance, D0, sigma, alpha) @ network.user_power
    np.testing.assert_allclose(sparsify_at(network, D0).residual_power, expected, rtol=ACCURACY, equal_nan=False)


def test_memory_does_not_grow_with_n_times_k(tmp_path):
    tracemalloc.start()
    generate(Scenario(rrhs=8000, shadowing_db=8, d0=D0), tmp_path / "net.h5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8000 * 8000 / 4


def test_rho_sets_the_threshold_on_gain(random):
    network, distance = shadowed(Disc(5000), 800, 800, random)
    sparse = sparsify_for(network, 0.9)
    assert sparse.links.distance.max() < sparse.d0
    assert 0.999 / 9 < sparse.residual_power.mean() <= 1 / 9
    gain = dense_gain(distance, random)
    assert (np.where(gain > sparse.d0**-3.7, 0, gain) @ network.user_power).mean() == pytest.approx(1 / 9, rel=0.05)


def test_exact_dropped_links_are_shadowed_alike_at_the_antennas_of_an_rrh(random):
    network, distance = shadowed(Disc(1500), 300, 300, random, antennas=2)
    uplink = prepare_uplink(network, sparsify_at(network, D0))
    kept, dropped = uplink.kept.amplitude, uplink.dropped.amplitude
    assert dropped.max() ** 2 < D0**-3.7 < kept.data.min() ** 2
    gain = (kept + dropped).toarray() ** 2
    np.testing.assert_array_equal(gain[::2], gain[1::2])
    assert stats.kstest(10 * np.log10(gain[::2] * distance**3.7).ravel(), "norm", (0, 8)).pvalue > 1e-3


@pytest.mark.parametrize("sigma", [0, 8])
def test_antennas_share_their_gains_and_fade_apart(tmp_path, sigma):
    scenario = Scenario(rrhs=40, users=15, antennas=3, d0=300, shadowing_db=sigma, snapshots=400)
    generate(scenario, tmp_path / "net.h5")
    with h5py.File(tmp_path / "net.h5") as file:
        epoch, xy = file["epochs/0"], file["rrh_xy"][()]
        channel = np.zeros((400, 120, 15), complex)
        channel[:, epoch["link_rrh"], epoch["link_user"]] = epoch["h"]
        for values in (xy, epoch["residual_power"][()], channel[0] != 0):
            np.testing.assert_array_equal(values, np.repeat(values[::3], 3, axis=0))
        if not sigma:
            np.testing.assert_array_equal(channel[0] != 0, cdist(xy, epoch["user_xy"]) < 300)
    assert not channel[0].any(axis=1).all()  # some RRH has no link
    h = channel.reshape(400, 40, 3, 15).transpose(1, 3, 2, 0)[channel[0, ::3] != 0]
    covariance = h @ h.conj().transpose(0, 2, 1) / 400
    assert abs(covariance / np.mean(abs(h) ** 2, axis=(1, 2), keepdims=True) - np.eye(3)).max() < 0.2
