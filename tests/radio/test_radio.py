"""The radio model against dense sums, closed forms and the 3GPP formulas."""

import itertools

import numpy as np
import pytest
from commands import public_data
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from mpidnc.errors import InputError
from mpidnc.radio.far_field import build_user_tree
from mpidnc.radio.layout import AroundSites, Disc, Rectangle, place
from mpidnc.radio.links import find_links, sample_of
from mpidnc.radio.modulation import MODULATIONS, constellation, draw_symbols
from mpidnc.radio.network import Network
from mpidnc.radio.propagation import PathLoss, draw_user_power
from mpidnc.radio.sparsification import sparsify_at, sparsify_for
from mpidnc.radio.uplink import draw_snapshot, prepare_uplink
from mpidnc.readers.sites.site_list import read_sites

ACCURACY = 5e-3  # of N1 at every RRH, as docs/generate.md states


@pytest.fixture
def random():
    return np.random.default_rng(0)


def network_on(region, rrhs, users, random, alpha=3.7, spread_db=0):
    rrh_xy, user_xy = place(region, rrhs, random), place(region, users, random)
    return Network(rrh_xy, user_xy, draw_user_power(users, 1e8, spread_db, random), 1.0, PathLoss(alpha))


def dense_residual(rrh_xy, user_xy, user_power, d0, alpha=3.7):
    distance = cdist(rrh_xy, user_xy)
    return np.where(distance >= d0, distance, np.inf) ** -alpha @ user_power


def towns_and_outliers(random):
    centres = random.uniform(0, 1e5, (8, 2))
    towns = [random.normal(centre, 10 ** random.uniform(1, 4), (200, 2)) for centre in centres]
    return AroundSites(np.vstack([*towns, np.zeros((200, 2)), random.uniform(-1e7, 1e7, (20, 2))]), 20)


def test_regions_have_their_distributions(random):
    radius = Disc.holding(5000, 10).radius
    assert np.pi * radius**2 == pytest.approx(500e6)
    x, y = place(Disc(radius), 5000, random).T
    uniform = [(x**2 + y**2) / radius**2, np.arctan2(y, x) / (2 * np.pi) + 0.5]
    uniform += list((place(Rectangle(300, 20), 5000, random) / [300, 20]).T)
    offsets = place(AroundSites(np.array([[1e6, 5.0]]), 150), 5000, random) - [1e6, 5]
    uniform += list(stats.norm.cdf(offsets / 150).T)
    assert all(stats.kstest(values, "uniform").pvalue > 1e-3 for values in uniform)


def test_the_curve_visits_a_grid_in_single_steps(random):
    class Grid:
        def draw(self, count, random):
            return random.permutation(np.indices((16, 16), float).reshape(2, -1).T)

    assert (np.abs(np.diff(place(Grid(), 256, random), axis=0)).sum(axis=1) == 1).all()


def test_user_powers_have_the_mean_and_the_range_asked_for(random):
    power = draw_user_power(5000, 1e8, 20, random)
    assert power.mean() == pytest.approx(1e8)
    assert 99 < power.max() / power.min() <= 100
    assert (draw_user_power(7, 1e8, 0, random) == 1e8).all()


@pytest.mark.parametrize(
    ("modulation", "bits", "energy", "axis"),
    [
        ("qpsk", 2, 2, lambda a: a),
        ("16qam", 4, 10, lambda a, b: a * (2 - b)),
        ("64qam", 6, 42, lambda a, b, c: a * (4 - b * (2 - c))),
        ("256qam", 8, 170, lambda a, b, c, d: a * (8 - b * (4 - c * (2 - d)))),
    ],
)
def test_constellations_follow_3gpp(modulation, bits, energy, axis):
    signs = itertools.product([1, -1], repeat=bits)
    expected = [complex(axis(*sign[::2]), axis(*sign[1::2])) / energy**0.5 for sign in signs]
    np.testing.assert_allclose(constellation(modulation), expected, rtol=1e-15, equal_nan=False)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_symbols_are_circular_with_unit_power(modulation, random):
    x = draw_symbols(modulation, (400, 250), random)
    np.testing.assert_allclose([x.mean(), (x**2).mean(), (abs(x) ** 2).mean()], [0, 0, 1], atol=0.015)


points = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=70)


@given(points, points, st.sampled_from([1.5, 2, 5, 10, 30]))
def test_every_pair_of_a_lattice_is_either_a_link_or_in_the_residual(rrhs, users, d0):
    """Many points coincide, and many pairs are exactly d0 apart."""
    rrh_xy, user_xy, power = np.array(rrhs, float), np.array(users, float), np.arange(len(users)) % 3.0
    sparse = sparsify_at(Network(rrh_xy, user_xy, power, 1.0, PathLoss()), d0)
    distance = cdist(rrh_xy, user_xy)
    np.testing.assert_array_equal([sparse.links.rrh, sparse.links.user], np.nonzero(distance < d0))
    np.testing.assert_allclose(sparse.links.distance, distance[distance < d0], rtol=1e-15, equal_nan=False)
    expected = dense_residual(rrh_xy, user_xy, power, d0)
    np.testing.assert_allclose(sparse.residual_power, expected, rtol=ACCURACY, equal_nan=False)


def test_links_found_in_several_blocks(random):
    rrh_xy, user_xy = random.random((2500, 2)), random.random((900, 2))
    links = find_links(rrh_xy, user_xy, 0.6)
    assert len(links) > 2**20
    np.testing.assert_array_equal([links.rrh, links.user], np.nonzero(cdist(rrh_xy, user_xy) < 0.6))
    with pytest.raises(InputError, match="there is memory for 1,000"):
        find_links(rrh_xy, user_xy, 0.6, limit=1000)


@pytest.mark.parametrize("alpha", [1, 2, 3.7, 10])
@pytest.mark.parametrize("layout", [lambda _: Disc(8000), lambda _: Rectangle(1e5, 10), towns_and_outliers])
def test_residual_power_matches_the_dense_sum(layout, alpha, random):
    network = network_on(layout(random), 500, 5000, random, alpha, spread_db=40)
    expected = dense_residual(network.rrh_xy, network.user_xy, network.user_power, 500, alpha)
    np.testing.assert_allclose(sparsify_at(network, 500).residual_power, expected, rtol=ACCURACY, equal_nan=False)


def test_residual_power_in_a_whole_country(random):
    sites = read_sites(public_data("sites/2018_01_Sites_mobiles_2G_3G_4G_France_metropolitaine_L93.csv")).xy
    rrh_xy, user_xy, power = sites[::400], AroundSites(sites, 150).draw(50_000, random), np.ones(50_000)
    found = build_user_tree(user_xy, power).power_beyond(rrh_xy, 400, 3.7)
    np.testing.assert_allclose(found, dense_residual(rrh_xy, user_xy, power, 400), rtol=ACCURACY, equal_nan=False)


def assert_smallest_threshold(network, rho):
    sparse = sparsify_for(network, rho)
    allowed, layout = 1 / rho - 1, (network.rrh_xy, network.user_xy, network.user_power)
    np.testing.assert_allclose(
        sparse.residual_power, dense_residual(*layout, sparse.d0), rtol=ACCURACY, equal_nan=False
    )
    assert len(sparse.links) == (cdist(network.rrh_xy, network.user_xy) < sparse.d0).sum()
    assert sparse.residual_power.mean() <= allowed
    assert dense_residual(*layout, sparse.d0 - 0.002).mean() > allowed * (1 - ACCURACY)


@pytest.mark.parametrize("rho", [0.5, 0.95, 0.999, 1 - 1e-12])
@pytest.mark.parametrize("layout", [lambda _: Disc(3000), towns_and_outliers])
def test_d0_is_the_smallest_that_keeps_rho(layout, rho, random):
    assert_smallest_threshold(network_on(layout(random), 300, 400, random, spread_db=10), rho)


def test_d0_holds_where_the_sample_misses_the_only_busy_rrh(random):
    rrh_xy = np.column_stack([1e5 * np.arange(3000), np.zeros(3000)])
    missed = np.setdiff1d(rrh_xy[:, 0], sample_of(rrh_xy)[:, 0])[0]
    user_xy = random.normal([missed, 0], 200, (100, 2))
    assert_smallest_threshold(Network(rrh_xy, user_xy, np.full(100, 1e8), 1.0, PathLoss()), 0.95)


def test_d0_matches_the_paper(random):
    """688 m is the root of Theorem 1 at r = 20 km and 10 users per km², under the exact distance law."""
    assert sparsify_for(network_on(Disc(20_000), 12_566, 12_566, random), 0.95).d0 == pytest.approx(688, rel=0.01)


def test_links_fade_as_rayleigh_about_the_path_loss(random):
    rrh_xy, user_xy = random.uniform(0, 100, (2, 80, 2))
    network = Network(rrh_xy, user_xy, np.full(80, 1e8), 1.0, PathLoss(alpha=3, r0=20))
    h = draw_snapshot(prepare_uplink(network, sparsify_at(network, 60)), 1, "qpsk", random).h
    distance = cdist(rrh_xy, user_xy)
    fading = h * np.maximum(distance[distance < 60], 20) ** 1.5
    assert stats.kstest(abs(fading) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(fading), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


def unexplained(network, sparse, snapshot):
    """y - Ĥ P^(1/2) x"""
    channel = np.zeros((len(network.rrh_xy), len(network.user_xy)), complex)
    channel[sparse.links.rrh, sparse.links.user] = snapshot.h
    return snapshot.y - channel * np.sqrt(network.user_power) @ snapshot.x


@pytest.mark.parametrize("exact", [True, False])
def test_y_carries_the_noise_and_the_dropped_links(exact, random):
    network = network_on(Disc(600), 12, 30, random, spread_db=10)
    sparse = sparsify_at(network, 200)
    assert sparse.residual_power.max() > 0.5
    uplink = prepare_uplink(network, sparse, exact)
    rest = np.hstack([unexplained(network, sparse, draw_snapshot(uplink, 4, "qpsk", random)) for _ in range(1500)])
    expected = 1 + dense_residual(network.rrh_xy, network.user_xy, network.user_power, 200)
    np.testing.assert_allclose((abs(rest) ** 2).mean(axis=1), expected, rtol=0.08, equal_nan=False)


def test_exact_dropped_links_are_a_fixed_channel_from_the_symbols(random):
    network = Network(*random.uniform(0, 500, (2, 10, 2)), np.full(10, 1e20), 1.0, PathLoss())
    sparse = sparsify_at(network, 150)
    snapshot = draw_snapshot(prepare_uplink(network, sparse), 200, "gaussian", random)
    rest = unexplained(network, sparse, snapshot)
    fitted = rest @ np.linalg.pinv(snapshot.x)
    assert (abs(rest - fitted @ snapshot.x) ** 2).mean() == pytest.approx(190 / 200, rel=0.1)
    np.testing.assert_array_equal(abs(fitted) < 1, cdist(network.rrh_xy, network.user_xy) < 150)
