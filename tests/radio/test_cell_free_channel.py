"""The torus, antenna height, correlated shadowing and local scattering, against dense sums and sampling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from mpidnc.radio import correlated_shadowing
from mpidnc.radio.links import Links
from mpidnc.radio.network import Network
from mpidnc.radio.propagation import PathLoss
from mpidnc.radio.scattering import correlation
from mpidnc.radio.space import Space
from mpidnc.radio.sparsification import sparsify_at, sparsify_to
from mpidnc.radio.uplink import prepare_uplink

SIDES = (1500.0, 900.0)


def network_in(space, rrhs, users, **options):
    random = np.random.default_rng(3)
    rrh_xy, user_xy = (random.uniform(0, SIDES, (count, 2)) for count in (rrhs, users))
    return Network(rrh_xy, user_xy, random.uniform(1, 3, users), 1.0, PathLoss(), space=space, **options)


def distances(network):
    """By trying all nine copies of each user."""
    shifts = [(0, 0)] if network.space.period is None else (np.indices((3, 3)).reshape(2, -1).T - 1) * SIDES
    offsets = [network.rrh_xy[:, None] - network.user_xy - shift for shift in shifts]
    return np.sqrt(np.min([(offset**2).sum(axis=2) for offset in offsets], axis=0) + network.space.height**2)


SPACES = pytest.mark.parametrize("space", [Space(SIDES), Space(SIDES, 10), Space(None, 80), Space(SIDES, 80)])


@SPACES
@pytest.mark.parametrize(("d0", "alpha"), [(100, 3.7), (100, 2), (600, 3.7)])
def test_links_and_dropped_power_are_the_dense_ones(space, d0, alpha):
    network = replace(network_in(space, 150, 2000), path_loss=PathLoss(alpha))
    sparse, distance = sparsify_at(network, d0), distances(network)
    assert np.array_equal([sparse.links.rrh, sparse.links.user], np.nonzero(distance < d0))
    np.testing.assert_allclose(sparse.links.distance, distance[distance < d0], rtol=1e-12, equal_nan=False)
    expected = (distance**-alpha * (distance >= d0)) @ network.user_power
    np.testing.assert_allclose(sparse.residual_power, expected, rtol=5e-3, equal_nan=False)


@SPACES
@pytest.mark.parametrize("shadowing_distance", [0, 9])
def test_shadowed_links_are_as_likely_as_the_model_says(space, shadowing_distance):
    network = network_in(space, 400, 500, shadowing_db=6, shadowing_distance=shadowing_distance)
    sparse, distance, spread = sparsify_at(network, 150), distances(network), network.spread
    chance, length = ndtr(np.log(150 / distance) / spread), distance[sparse.links.rrh, sparse.links.user]
    for nearest, farthest in (0, 120), (120, 200), (200, 2000):
        expected = chance[(nearest <= distance) & (distance < farthest)].sum()
        assert np.sum((nearest <= length) & (length < farthest)) == pytest.approx(expected, abs=5 * expected**0.5)
    mean_gain = distance**-3.7 * np.exp((3.7 * spread) ** 2 / 2) * ndtr(np.log(distance / 150) / spread - 3.7 * spread)
    np.testing.assert_allclose(sparse.residual_power, mean_gain @ network.user_power, rtol=5e-3, equal_nan=False)


def test_shadowing_halves_its_correlation_at_the_given_distance():
    network = network_in(Space(SIDES, 10), 20_000, 5, shadowing_db=4, shadowing_distance=9)
    along = np.array([1.0, 1, 10, 1492, 700])  # two at one spot, and one across the seam
    network = replace(network, user_xy=np.column_stack([along, np.full(5, 100)]))
    decibels = 37 * np.log10(distances(network) / correlated_shadowing.all_lengths(network))
    apart = np.abs(along - along[:, None])
    np.testing.assert_allclose(
        np.cov(decibels.T), 16 * 2 ** (-np.minimum(apart, 1500 - apart) / 9), atol=0.6, equal_nan=False
    )


def test_a_torus_too_small_for_the_correlation_keeps_the_variance():
    network = network_in(Space(SIDES), 5000, 200, shadowing_db=4, shadowing_distance=3000)
    decibels = 37 * np.log10(distances(network) / correlated_shadowing.all_lengths(network))
    np.testing.assert_allclose(decibels.std(axis=0), 4, rtol=0.05)


@pytest.mark.parametrize("period", [None, SIDES])
def test_a_large_network_draws_nearly_all_links_from_the_users_nearby(monkeypatch, period):
    monkeypatch.setattr(correlated_shadowing, "MOST_EXACT_PAIRS", 0)
    monkeypatch.setattr(correlated_shadowing, "RRHS_PER_BLOCK", 16)
    monkeypatch.setattr(correlated_shadowing, "MOST_JOINT_USERS", 64)
    network = network_in(Space(period, 10), 2000, 1000, shadowing_db=4, shadowing_distance=9)
    links = correlated_shadowing.draw_links(network, 90)
    assert len(links) == pytest.approx(ndtr(np.log(90 / distances(network)) / network.spread).sum(), rel=0.01)
    assert (np.diff(links.rrh * 1000 + links.user) > 0).all()
    assert len(correlated_shadowing.approximations(network)) == 2


@pytest.mark.parametrize("options", [{}, {"shadowing_db": 8}, {"shadowing_db": 4, "shadowing_distance": 9}])
@pytest.mark.parametrize(("per_user", "count"), [(0.001, 1), (2.5, 200), (30, 2400), (500, 4800)])
def test_links_per_user_keeps_the_strongest(options, per_user, count):
    network = network_in(Space(SIDES, 10), 60, 80, **options)
    sparse = sparsify_to(network, per_user)
    assert len(sparse.links) == count
    uplink = prepare_uplink(network, sparse)
    assert uplink.dropped.amplitude.max() ** 2 < sparse.d0**-3.7 < uplink.kept.amplitude.data.min() ** 2


@pytest.mark.parametrize(("antennas", "degrees"), [(4, 15), (16, 2), (3, 0), (2, 90)])
def test_local_scattering_is_its_integral(antennas, degrees):
    network = network_in(Space(None, 200), 2, 3, antennas=antennas, angular_spread=np.radians(degrees))
    links = Links.among(distances(network), np.inf)
    z, step = np.linspace(-8, 8, 401, retstep=True)
    weight, deviation = np.exp(-(z**2) / 2) * step / np.sqrt(2 * np.pi), np.radians(degrees) * z
    for link, matrix in enumerate(correlation(network, links.rrh, links.user)):
        dx, dy = network.user_xy[links.user[link]] - network.rrh_xy[links.rrh[link]]
        azimuth, elevation = np.arctan2(dy, dx), np.arcsin(200 / links.distance[link])
        phase = np.pi * np.outer(np.sin(azimuth + deviation), np.cos(elevation + deviation))
        for m, n in (0, 0), (0, 1), (antennas - 1, 0), (1, antennas - 1):
            assert matrix[m, n] == pytest.approx(weight @ np.exp(1j * (n - m) * phase) @ weight, abs=1e-10)


def test_an_arrays_fading_has_that_correlation():
    network = network_in(Space(SIDES, 10), 3, 4, antennas=3, angular_spread=np.radians(15))
    uplink, random = prepare_uplink(network, sparsify_at(network, 450)), np.random.default_rng(0)
    assert min(uplink.kept.amplitude.nnz, uplink.dropped.amplitude.nnz) > 0
    H = np.array([uplink.kept.draw(random).toarray() + uplink.dropped.draw(random).toarray() for _ in range(3000)])
    fading = H.reshape(-1, 3, 3, 4) * distances(network)[:, None] ** 1.85
    links = Links.among(distances(network), np.inf)
    found = np.einsum("srak,srbk->rkab", fading, fading.conj()).reshape(-1, 3, 3) / len(H)
    np.testing.assert_allclose(found, correlation(network, links.rrh, links.user), atol=0.08, equal_nan=False)
