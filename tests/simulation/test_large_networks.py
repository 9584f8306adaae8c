"""mpidnc simulate on networks too large for all their links: each figure agrees with the exact one, or is labelled."""

import csv
import json

import numpy as np
import pytest
from size_switch import on_both_sides

from mpidnc import simulate
from mpidnc.cli.main import main
from mpidnc.scenario import gains, reach
from mpidnc.simulation.receivers.dnc import TEST_SYMBOL_ERROR
from mpidnc.studies.simulation.plots import cdf_figure, sweep_figure

ONE_ANTENNA = {"preset": "cell-free", "rrhs": 300, "users": 120, "density": 400}
FOUR_ANTENNAS = {"preset": "cell-free", "rrhs": 100, "users": 120, "density": 100, "antennas": 4}
ONCE = {"setups": 1, "snapshots": 2}
KEPT = [{}, {"d0": 80}, {"rho": 0.02}, {"links_per_user": 4}]


def assert_agreement(small, large, figures=("mean",)):
    assert large.links_per_user == pytest.approx(small.links_per_user, rel=0.002)
    assert large.pilots == pytest.approx(small.pilots, rel=0.02)
    assert list(large.receivers) == list(small.receivers) != []
    for name, exact in small.receivers.items():
        found = large.receivers[name]
        assert exact.sinr == "true"
        assert found.flops == pytest.approx(exact.flops, rel=0.02)
        assert found.flops_per_block == pytest.approx(exact.flops_per_block, rel=0.02)
        if name == "mmse" and not small.pilots:
            assert found.sinr == "lower bound"
            assert all(getattr(found, figure) < getattr(exact, figure) for figure in ("mean", "median", "p5"))
        else:
            assert found.sinr == "predicted"
            for figure in figures:
                assert getattr(found, figure) == pytest.approx(getattr(exact, figure), rel=0.02), (name, figure)


@pytest.mark.parametrize("pilots", [0, 5, "auto"])
def test_each_receivers_mean_agrees_across_the_switch(pilots):
    assert_agreement(*on_both_sides(**ONE_ANTENNA, **ONCE, pilots=pilots, links_per_user=8))


@pytest.mark.long
@pytest.mark.parametrize("kept", KEPT, ids=str)
@pytest.mark.parametrize("pilots", [0, 5, "auto"])
@pytest.mark.parametrize("network", [ONE_ANTENNA, FOUR_ANTENNAS], ids=["1 antenna", "4 antennas"])
def test_the_means_agree_for_every_way_to_keep_links(network, pilots, kept):
    assert_agreement(*on_both_sides(**network, **ONCE, **kept, pilots=pilots))


@pytest.mark.long
@pytest.mark.parametrize("pilots", [0, 2, "auto"])
@pytest.mark.parametrize(("receivers", "count"), [("dnc", 64), ("mmse,p-mmse,p-rzf,mr", 12)])
def test_the_median_and_the_5th_percentile_agree(pilots, receivers, count):
    """It takes dnc more setups, since its test symbols move the 5th percentile of 16 setups by 1 % at random."""
    sides = on_both_sides(
        **ONE_ANTENNA, setups=count, snapshots=8, pilots=pilots, links_per_user=8, receivers=receivers
    )
    assert_agreement(*sides, figures=("mean", "median", "p5"))


@pytest.mark.parametrize("options", [{"pilots": 1}, {"pilots": 0, "links_per_user": 3, "antennas": 2}], ids=str)
def test_each_user_of_dnc_has_its_true_rate_within_the_stated_error(options):
    """The error variance alone is too hopeful under one pilot, and too low where few links are kept."""
    small, large = on_both_sides(**ONE_ANTENNA, **ONCE, **options, receivers="dnc")
    error = large.receivers["dnc"].spectral_efficiency - small.receivers["dnc"].spectral_efficiency
    assert np.sqrt(np.mean(error**2)) < TEST_SYMBOL_ERROR
    assert f"{TEST_SYMBOL_ERROR:.2f} bit/s/Hz" in large.approximations[-1]


def test_the_clusters_keep_their_size_where_sites_and_users_are_uneven(tmp_path):
    random = np.random.default_rng(0)
    for name, in_town, outside in ("rrhs", 100, 40), ("users", 200, 20):
        xy = np.vstack([random.normal(0, 100, (in_town, 2)), random.uniform(-3000, 3000, (outside, 2))])
        np.savetxt(tmp_path / f"{name}.csv", xy, delimiter=",", header="x,y", comments="")
    lists = {"sites": tmp_path / "rrhs.csv", "user_sites": tmp_path / "users.csv"}
    small, large = on_both_sides(preset="cell-free", **lists, **ONCE, pilots=4, receivers="mr")
    assert_agreement(small, large)
    assert (large.receivers["mr"].spectral_efficiency > 0).all()  # every user has its master


def test_the_local_receivers_are_lower_bounds_where_the_long_reach_costs_too_much(monkeypatch):
    monkeypatch.setattr(reach, "MOST_FOR_LONG_REACH", 0)
    small, large = on_both_sides(**ONE_ANTENNA, **ONCE, pilots=0, links_per_user=10)
    bounded = [name for name, each in large.receivers.items() if each.sinr == "lower bound"]
    assert bounded == ["mmse", "p-mmse", "p-rzf"]
    assert all(large.receivers[name].mean < 0.99 * small.receivers[name].mean for name in bounded)


def test_nothing_is_a_lower_bound_if_the_reach_takes_in_every_link():
    _, large = on_both_sides(**ONE_ANTENNA, **ONCE, pilots=0, d0=3000, receivers="mmse")
    assert large.receivers["mmse"].sinr == "predicted"


def test_a_lower_bound_is_named_in_the_warning_the_tables_and_the_files(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(gains, "MOST_EXACT_PAIRS", 100 * 60)
    network = "--preset=cell-free", "--users=60", "--pilots=0", "--links-per-user=3", "--receivers=mmse,mr"
    assert main(["simulate", *network, "--setups=1", "--snapshots=1", "--sweep=rrhs=100,400", f"-o{tmp_path}"]) == 0
    printed = capsys.readouterr()
    assert "warning: the spectral efficiency of mmse is only a lower bound" in printed.err
    assert [line.split()[0] for line in printed.out.splitlines() if "lower bound" in line] == ["400", "mmse"]
    assert json.loads((tmp_path / "summary.json").read_text())["receivers"]["mmse"]["sinr"] == "lower bound"
    for name in "users.csv", "sweep.csv":
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert {(row["rrhs"], row["receiver"]) for row in rows if row["sinr"] == "lower bound"} == {("400", "mmse")}


def test_a_lower_bound_is_named_in_the_plots(monkeypatch):
    monkeypatch.setattr(gains, "MOST_EXACT_PAIRS", 0)
    with pytest.warns(UserWarning, match="mmse is only a lower bound"):
        result = simulate(**ONE_ANTENNA, **ONCE, pilots=0, receivers="mmse,mr", sweep={"d0": [50, 60]})
    for figure in cdf_figure(result), sweep_figure(result, "d0"):
        labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
        assert [label.split()[0] for label in labels if "lower bound" in label] == ["mmse"]


@pytest.mark.long
def test_one_more_rrh_at_the_real_switch_leaves_the_means_within_their_errors():
    options = {"preset": "cell-free", "users": 1024, "rectangle": (3200, 3200), "pilots": 0, "links_per_user": 20}
    options |= {"setups": 4, "snapshots": 1, "receivers": "dnc,p-mmse,mr"}
    below = simulate(rrhs=4096, **options).receivers
    above = simulate(rrhs=4097, **options).receivers
    for name, exact in below.items():
        assert (exact.sinr, above[name].sinr) == ("true", "predicted")
        sampling = 3 * np.hypot(exact.standard_error, above[name].standard_error)
        assert abs(above[name].mean - exact.mean) < 0.02 * exact.mean + sampling
