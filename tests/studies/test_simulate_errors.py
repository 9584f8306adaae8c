"""The standard errors of mpidnc simulate against the spread of its figures over many seeds."""

import numpy as np
import pytest

from mpidnc import simulate
from mpidnc.studies.simulation import errors

FIGURES = {"mean": "standard_error", "median": "median_standard_error", "p5": "p5_standard_error"}


def ratios(seeds, **options):
    """Return each figure's root-mean-square error over its spread, once no error is found to be 0."""
    studies = [simulate(seed=seed, snapshots=1, receivers="mmse", **options).receivers["mmse"] for seed in range(seeds)]
    figures = np.array([[getattr(each, name) for name in FIGURES] for each in studies])
    stated = np.array([[getattr(each, name) for name in FIGURES.values()] for each in studies])
    assert (stated > 0).all()
    return np.sqrt(np.mean(stated**2, axis=0)) / figures.std(axis=0, ddof=1)


@pytest.fixture
def listed(tmp_path):
    """Give the options of a network whose 40 RRHs and 200 users stand at the same places in every setup."""
    random = np.random.default_rng(0)
    for name, count in ("rrhs", 40), ("users", 200):
        np.savetxt(
            tmp_path / f"{name}.csv", random.uniform(0, 500, (count, 2)), delimiter=",", header="x,y", comments=""
        )
    return {"sites": tmp_path / "rrhs.csv", "user_sites": tmp_path / "users.csv", "d0": 200}


@pytest.mark.parametrize(("setups", "tried"), [(2, 300), (40, 30)])
def test_the_errors_of_clustered_normal_values_are_their_spread(monkeypatch, setups, tried):
    monkeypatch.setattr(errors, "RESAMPLES", 100)
    random = np.random.default_rng(0)
    values = 0.5 * random.normal(size=(4000, setups, 1)) + random.normal(size=(4000, setups, 30))
    studies = values.reshape(4000, -1)
    cluster = np.repeat(np.arange(setups), 30)
    stated = [errors.error_of_mean(study, cluster) for study in studies[:tried]]
    assert np.sqrt(np.mean(np.square(stated))) == pytest.approx(studies.mean(axis=1).std(), rel=0.15)
    for share in 0.5, 0.05:
        stated = [errors.error_of_quantile(study, cluster, share) for study in studies[:tried]]
        spread = np.quantile(studies, share, axis=1).std()
        assert np.min(stated) > 0
        assert np.sqrt(np.mean(np.square(stated))) == pytest.approx(spread, rel=0.15)


# Over 100 seeds, chance alone moves such a ratio by 7 % with many setups and by 10 % with two.
@pytest.mark.long
@pytest.mark.parametrize("setups", [2, 4, 20])
def test_the_errors_of_a_study_are_its_spread_over_seeds(setups):
    network = {"preset": "cell-free", "rrhs": 30, "users": 20, "rectangle": (400, 400), "pilots": 4}
    assert ratios(100, **network, setups=setups) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.long
def test_few_setups_of_many_users_do_not_overstate_the_errors():
    network = {"preset": "cell-free", "rrhs": 100, "users": 200, "density": 400}
    assert ratios(100, **network, setups=2) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.long
def test_listed_users_do_not_overstate_the_errors(listed):
    assert ratios(100, **listed, setups=2) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.long
def test_the_regions_of_a_lone_setup_err_on_the_safe_side():
    found = ratios(100, preset="cell-free", rrhs=100, users=200, density=400, setups=1)
    assert ((found > 0.8) & (found < 2.5)).all()


def test_a_lone_setup_of_listed_users_has_no_errors(listed):
    figures = simulate(**listed, setups=1, snapshots=1, receivers="mmse").receivers["mmse"]
    assert all(np.isnan(getattr(figures, name)) for name in FIGURES.values())
