"""Pilots, channel estimates and receivers against the dense formulas, and against the textbook's own results."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from cell_free import all_pairs, covariances, dense_sinr, our_sinr
from commands import public_data

from mpidnc.radio.estimation import Estimator
from mpidnc.radio.network import Network
from mpidnc.radio.pilots import assign_distinct_pilots, assign_pilots, serving_clusters
from mpidnc.radio.propagation import PathLoss, complex_normal
from mpidnc.radio.scattering import correlation
from mpidnc.radio.space import Space
from mpidnc.scenario.deployment import SiteLists
from mpidnc.scenario.options import Scenario
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.receivers.choice import RECEIVERS
from mpidnc.simulation.setups import Setup, draw_setup


def small_setup(**options):
    network = {"preset": "cell-free", "rrhs": 24, "users": 14, "rectangle": (400, 400), "pilots": 3}
    experiment = Experiment.of(**network | options)
    return draw_setup(experiment.scenario, SiteLists(), number=0, pilots=experiment.pilots, memory=1e9)


def by_pair(setup, blocks):
    return blocks.reshape(*setup.estimator.knowledge.gains.shape, *blocks.shape[1:])


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"antennas": 3, "power_spread_db": 20},
        {"antennas": 2, "d0": 45, "pilots": "auto"},  # some users have no link
        {"antennas": 2, "links_per_user": 4, "pilots": 0},
    ],
)
def test_each_receivers_sinr_is_the_dense_formulas(name, options):
    setup = small_setup(**options)
    knowledge = setup.knowledge
    h = setup.estimator.draw(5, np.random.default_rng(0))
    found = our_sinr(name, setup, h)
    assert found.max() > 0
    B, C, D = (by_pair(setup, each) for each in (knowledge.estimate, knowledge.error, setup.kept))
    for snapshot in range(5):
        H = by_pair(setup, h[snapshot]).swapaxes(1, 2).reshape(-1, 14)
        np.testing.assert_allclose(found[snapshot], dense_sinr(name, H, B, C, D), rtol=1e-9, equal_nan=False)


def test_estimates_have_the_law_of_those_from_received_pilots():
    random, pilot = np.random.default_rng(1), np.array([0, 1, 0, 0], np.int32)
    roots = complex_normal((2, 4, 2, 2), random)
    R = roots @ roots.conj().swapaxes(2, 3)
    estimator = Estimator.from_pilots(all_pairs(np.ones((2, 4))), R.reshape(-1, 2, 2), np.zeros(2), pilot, 5)
    B, C = covariances(R, pilot, 5)
    np.testing.assert_allclose(estimator.knowledge.estimate, B.reshape(-1, 2, 2), atol=1e-12, equal_nan=False)
    np.testing.assert_allclose(estimator.knowledge.error, C.reshape(-1, 2, 2), atol=1e-12, equal_nan=False)

    count = 100_000
    h = np.einsum("rkab,srkb->srka", roots, complex_normal((count, 2, 4, 2), random))
    estimates, noise = np.empty_like(h), complex_normal((count, 2, 2, 2), random)
    for rrh, user in np.ndindex(2, 4):
        holders = pilot == pilot[user]
        z = 5**0.5 * h[:, rrh, holders].sum(axis=1) + noise[:, rrh, pilot[user]]
        estimates[:, rrh, user] = z @ (5**0.5 * R[rrh, user] @ np.linalg.inv(np.eye(2) + 5 * R[rrh, holders].sum(0))).T
    ours, theirs = (np.cov(each.reshape(count, -1).T) for each in (estimator.draw(count, random), estimates))
    np.testing.assert_allclose(ours, theirs, atol=0.02 * abs(theirs).max(), equal_nan=False)


def test_pilots_and_clusters_follow_the_textbooks_rules():
    power = np.random.default_rng(2).lognormal(0, 3, (15, 30))
    pilot, master = assign_pilots(all_pairs(power), 4, np.arange(30)), power.argmax(axis=0)
    assert pilot[:4].tolist() == [0, 1, 2, 3]
    for user in range(4, 30):
        assert pilot[user] == np.argmin([power[master[user], :user][pilot[:user] == t].sum() for t in range(4)])
    D = np.arange(15)[:, None] == master
    for t in range(4):
        D[np.arange(15), (power * (pilot == t)).argmax(axis=1)] = True
    assert np.array_equal(serving_clusters(all_pairs(power), pilot), D.ravel())


@pytest.mark.parametrize("d0", [0.001, 0.1, 0.2, 2])
def test_users_that_share_an_rrh_get_different_pilots(d0):
    rrh_xy, user_xy = np.random.default_rng(4).random((2, 120, 2))
    distance = np.linalg.norm(rrh_xy[:, None] - user_xy, axis=2)
    pilot, most = assign_distinct_pilots(all_pairs(distance**-4), (distance < d0).ravel()), (distance < d0).sum(1).max()
    assert all(len(set(pilot[served])) == served.sum() for served in distance < d0)
    assert max(most, 1) <= len(set(pilot)) == pilot.max() + 1 <= 1.5 * most + 1


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_textbooks_own_results(antennas):
    book = scipy.io.loadmat(public_data(f"cell-free/book_n{antennas}.mat"))
    power, pilots, coherence = (book[name].item() for name in ("p", "tau_p", "tau_c"))
    gains = all_pairs(power * 10 ** (book["gainOverNoisedB"] / 10))
    (rrhs, users), pilot = gains.shape, assign_pilots(gains, int(pilots), np.arange(gains.shape[1]))
    kept = serving_clusters(gains, pilot)
    assert np.array_equal(pilot + 1, book["pilotIndex"].ravel())
    assert np.array_equal(kept, book["D"].ravel())

    positions = [np.column_stack([book[name].real, book[name].imag]) for name in ("APpositions", "UEpositions")]
    network = Network(*positions, np.ones(users), 1, PathLoss(), antennas, angular_spread=book["ASD"].item())
    R, C = (power * book[name].astype(complex).transpose(2, 3, 0, 1).reshape(-1, antennas, antennas) for name in "RC")
    ours = correlation(replace(network, space=Space((1000, 1000), 10)), gains.rrh, gains.user)
    np.testing.assert_allclose(
        ours, R / gains.power[:, None, None], atol=1e-6, equal_nan=False
    )  # the book integrates numerically
    estimator = Estimator.from_pilots(gains, R / gains.power[:, None, None], np.zeros(rrhs), pilot, pilots)
    setup = Setup(Scenario(rrhs=rrhs), 0, network, estimator, kept, d0=None, pilots=pilots)
    np.testing.assert_allclose(setup.knowledge.error, C, rtol=1e-9, atol=1e-12, equal_nan=False)

    h = power**0.5 * book["Hhat"].reshape(rrhs, antennas, -1, users).transpose(2, 0, 3, 1).reshape(
        -1, len(kept), antennas
    )
    for name, key in {"mmse": "MMSE_all", "p-mmse": "P_MMSE", "p-rzf": "P_RZF", "mr": "MR_cent"}.items():
        efficiency = (1 - pilots / coherence) * np.log2(1 + our_sinr(name, setup, h)).mean(axis=0)
        np.testing.assert_allclose(efficiency, book[f"SE_{key}"].ravel(), rtol=0, atol=1e-9, equal_nan=False)
