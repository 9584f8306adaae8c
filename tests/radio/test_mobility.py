"""Users who move, arrive and leave."""

from itertools import islice, pairwise

import h5py
import numpy as np
import pytest
from commands import facts
from scipy import stats

from mpidnc.radio.layout import AroundSites, Disc, Rectangle
from mpidnc.radio.mobility import Users, evolve, settle

SITES = np.array([[0, 0], [0, 0], [1e6, 0]])


def crowds(area, users, step, turnover, epochs):
    random = np.random.default_rng(0)
    first = Users(np.arange(users), *settle(area, users, random), random.uniform(1, 2, users))
    return list(islice(evolve(first, area, step, turnover, random), epochs))


@pytest.mark.parametrize("step", [60, 5000])
@pytest.mark.parametrize(
    ("area", "to_uniform"),
    [
        (Disc(300), lambda x, y: [(x**2 + y**2) / 300**2, np.arctan2(y, x) / (2 * np.pi) + 0.5]),
        (Rectangle(400, 20), lambda x, y: [x / 400, y / 20]),
        (AroundSites(SITES, 50), lambda x, y: stats.norm.cdf([(x - np.round(x, -6)) / 50, y / 50])),
    ],
)
def test_moving_keeps_the_distribution(area, to_uniform, step):
    for values in to_uniform(*crowds(area, 4000, step, 0.01, 40)[-1].xy.T):
        assert 0 <= values.min() <= values.max() <= 1
        assert stats.kstest(values, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("area", [Disc(1e5), Rectangle(1e5, 1e5), AroundSites(SITES, 150)])
def test_the_step_is_the_root_mean_square_distance(area):
    first, second = crowds(area, 5000, 80, 0, 2)
    assert np.sqrt(((second.xy - first.xy) ** 2).sum(axis=1).mean()) == pytest.approx(80, rel=0.03)
    first, second = crowds(area, 50, 0, 0, 2)
    assert np.array_equal(first.xy, second.xy)


def test_the_count_is_poisson_round_the_first_and_nobody_returns():
    history = crowds(Disc(100), 50, 10, 0.3, 2000)
    counts = np.array([len(crowd.xy) for crowd in history])
    assert counts.mean() == pytest.approx(50, rel=0.03)
    assert counts.var() == pytest.approx(50, rel=0.2)
    arrivals = np.concatenate([np.setdiff1d(later.identity, crowd.identity) for crowd, later in pairwise(history)])
    np.testing.assert_array_equal(arrivals, 50 + np.arange(len(arrivals)))
    assert len(arrivals) / 2000 == pytest.approx(15, rel=0.03)


def test_plain_epochs_give_users_who_can_be_followed(tmp_path):
    report = facts("generate", "-o", tmp_path / "net.h5", "--rrhs", 400, "--epochs", 4, "--power-spread-db", 10)
    assert report["users"] == report["epoch_users"][0] == 400
    assert len(set(report["epoch_users"])) > 1
    with h5py.File(tmp_path / "net.h5") as file:
        assert [len(epoch["user_id"]) for epoch in file["epochs"].values()] == report["epoch_users"]
        for epoch, later in pairwise(file["epochs"].values()):
            _, before, after = np.intersect1d(epoch["user_id"], later["user_id"], return_indices=True)
            assert len(before) / len(epoch["user_id"]) == pytest.approx(0.9, abs=0.05)
            np.testing.assert_array_equal(epoch["user_power"][()][before], later["user_power"][()][after])
            moved = later["user_xy"][()][after] - epoch["user_xy"][()][before]
            assert np.sqrt((moved**2).sum(axis=1).mean()) == pytest.approx(100, rel=0.1)
