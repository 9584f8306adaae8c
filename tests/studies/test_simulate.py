"""mpidnc simulate: its figures, its files, and its behaviour on ranks and after a kill."""

import csv
import json
import shutil
import signal

import numpy as np
import pytest
from commands import ROOT, facts, mpidnc, python, refusal
from scipy.special import exp1

from mpidnc import InputError, simulate
from mpidnc.cli.main import main
from mpidnc.engine.accuracy import mse as mse_module
from mpidnc.engine.policy.method import Method
from mpidnc.kernels.numbers import DOUBLE
from mpidnc.parallel.hosts import HostShare
from mpidnc.scenario import gains
from mpidnc.simulation import run
from mpidnc.simulation.receivers import choice
from mpidnc.simulation.whitened_system import WhitenedSystem
from mpidnc.storage.partial.lock import LockedFile

SMALL = {"preset": "cell-free", "rrhs": 40, "users": 12, "rectangle": (400, 400), "pilots": 4}
SMALL |= {"setups": 5, "snapshots": 3}
COMMAND = "simulate", "--preset=cell-free", "--rrhs=40", "--users=12", "--rectangle=400,400", "--pilots=4"
COMMAND += "--setups=5", "--snapshots=3"
INTERRUPTED = ROOT / "tests" / "programs" / "interrupted_simulation.py"
STOPPED_BY_RELEASE = ROOT / "tests" / "studies" / "stopped-0.2.0"  # COMMAND, stopped after two setups


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_one_link_has_the_capacity_of_rayleigh_fading(tmp_path):
    (tmp_path / "rrh.csv").write_text("x,y\n0,0\n")
    (tmp_path / "user.csv").write_text("x,y\n30,40\n")
    link = {"sites": tmp_path / "rrh.csv", "user_sites": tmp_path / "user.csv", "height": 120, "alpha": 2, "d0": 200}
    snr = 1e5 / 130**2
    estimated = 2 * snr**2 / (1 + 2 * snr)
    for pilots, mean_sinr in (0, snr), (2, estimated / (1 + snr - estimated)):
        result = simulate(**link, snr_db=50, pilots=pilots, coherence=10, setups=8, snapshots=1000)
        expected = (1 - pilots / 10) * np.exp(1 / mean_sinr) * exp1(1 / mean_sinr) / np.log(2)
        assert [each.mean for each in result.receivers.values()] == pytest.approx([expected] * 5, rel=0.02)


def test_mmse_is_the_best_and_dnc_reaches_it_with_all_links():
    some, every = (simulate(**SMALL, antennas=2, links_per_user=count).receivers for count in (5, 40))
    best = some["mmse"].spectral_efficiency
    assert all((some[name].spectral_efficiency < best).all() for name in some if name != "mmse")
    for name in "dnc", "p-mmse":
        np.testing.assert_allclose(every[name].spectral_efficiency, best, rtol=1e-9, equal_nan=False)
    assert some["mr"].flops == 0 < some["dnc"].flops < some["mmse"].flops


@pytest.mark.parametrize("pilots", [0, "auto"])
def test_without_fixed_pilots_the_preset_keeps_as_many_links_as_its_clusters(pilots):
    result = simulate(preset="cell-free", pilots=pilots, setups=1, snapshots=1, receivers="dnc")
    assert result.links_per_user == 100
    assert result.d0 == pytest.approx(265, rel=0.05)


def test_a_setup_does_not_depend_on_what_else_is_asked():
    whole, part = simulate(**SMALL), simulate(**SMALL | {"setups": 2}, receivers="p-rzf")
    found = part.receivers["p-rzf"].spectral_efficiency
    assert np.array_equal(found, whole.receivers["p-rzf"].spectral_efficiency[:2])
    assert abs(simulate(**SMALL, seed=1).receivers["dnc"].mean - whole.receivers["dnc"].mean) > 0


@pytest.mark.long
def test_any_rank_count_writes_the_same_files(tmp_path):
    sweep = "--sweep=links-per-user=8,3"
    one, three = (facts(*COMMAND, sweep, "-o", tmp_path / f"{n}", ranks=n) for n in (None, 3))
    assert one["receivers"] == three["receivers"] == one["sweep"]["points"][1]["receivers"]
    assert one["sweep"]["best"] == 8
    assert {"mean", "median", "p5", "standard_error", "flops", "flops_per_block"} <= set(one["receivers"]["dnc"])
    names = ["cdf.png", "summary.json", "sweep.csv", "sweep.png", "users.csv"]
    assert sorted(path.name for path in (tmp_path / "3").iterdir()) == names
    assert all((tmp_path / "None" / name).read_bytes() == (tmp_path / "3" / name).read_bytes() for name in names)

    users, table = rows(tmp_path / "3" / "users.csv"), rows(tmp_path / "3" / "sweep.csv")
    assert len(table) == 2 * 5
    for row in table:
        key = row["links_per_user"], row["receiver"]
        values = [float(u["spectral_efficiency"]) for u in users if (u["links_per_user"], u["receiver"]) == key]
        assert len(values) == 5 * 12
        expected = np.mean(values), np.median(values), np.percentile(values, 5)
        assert [float(row[name]) for name in ("mean", "median", "p5")] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -signal.SIGKILL), ("SIGTERM", 75)])
def test_a_run_resumes_and_redoes_what_is_damaged(tmp_path, name, status):
    assert python(INTERRUPTED, name, 3, *COMMAND, "-o", tmp_path).returncode == status
    first, *others = sorted((tmp_path / "unfinished").glob("*.npz"))
    assert len(others) == 2
    damaged = bytearray(first.read_bytes())
    damaged[300] ^= 1  # in a user's spectral efficiency
    first.write_bytes(damaged)
    run = mpidnc(*COMMAND, "-o", tmp_path, "--json", ranks=2)
    assert "resumed 2 of 5 setups" in run.stderr
    expected = simulate(**SMALL).receivers
    assert {name: each["mean"] for name, each in json.loads(run.stdout)["receivers"].items()} == {
        name: each.mean for name, each in expected.items()
    }
    assert not (tmp_path / "unfinished").exists()


def test_other_options_neither_take_nor_remove_unfinished_work(tmp_path):
    python(INTERRUPTED, "SIGKILL", 2, *COMMAND, "-o", tmp_path)
    other = simulate(**SMALL, snr_db=70, output=tmp_path)
    assert other.receivers["dnc"].mean == simulate(**SMALL, snr_db=70).receivers["dnc"].mean
    assert len(list((tmp_path / "unfinished").glob("*.npz"))) == 2


@pytest.mark.parametrize("is_predicted", [False, True])
def test_a_run_that_release_0_2_0_stopped_goes_on_from_its_true_figures_alone(tmp_path, is_predicted):
    shutil.copytree(STOPPED_BY_RELEASE, tmp_path, dirs_exist_ok=True)
    second = sorted((tmp_path / "unfinished").glob("*.npz"))[1]
    with np.load(second) as file:
        marked = {**file, "efficiency": file["efficiency"] + 100, "is_predicted": is_predicted}
    np.savez(second, **marked)
    resumed = simulate(**SMALL, output=tmp_path).receivers
    for name, fresh in simulate(**SMALL).receivers.items():
        expected = fresh.spectral_efficiency.copy()
        if not is_predicted:
            expected[1] += 100
        np.testing.assert_allclose(resumed[name].spectral_efficiency, expected, rtol=1e-9, equal_nan=False)
        assert resumed[name].flops_per_block == fresh.flops_per_block
    assert not (tmp_path / "unfinished").exists()


def test_setups_that_were_saved_without_a_count_of_unchecked_users_are_resumed(tmp_path, capsys):
    python(INTERRUPTED, "SIGKILL", 2, *COMMAND, "-o", tmp_path)
    for path in (tmp_path / "unfinished").glob("*.npz"):
        with np.load(path) as file:
            entries = dict(file)
        del entries["users_in_doubt"]
        np.savez(path, **entries)
    assert main([*COMMAND, "-o", str(tmp_path)]) == 0
    assert "resumed 2 of 5 setups" in capsys.readouterr().err


@pytest.mark.parametrize(("most_exact_pairs", "count"), [(2**22, 2 * 5 * 7), (0, 2 * 2 * 5 * 7)])
def test_one_warning_counts_the_users_whose_mse_is_unchecked(monkeypatch, recwarn, most_exact_pairs, count):
    """Only a large network asks for the MSE of dnc as well as that of mmse."""
    monkeypatch.setattr(gains, "MOST_EXACT_PAIRS", most_exact_pairs)
    simulate(**SMALL | {"setups": 1}, receivers="dnc,mmse")
    assert not recwarn
    mse = WhitenedSystem.mse

    def leaving_seven(system, h):
        values = mse(system, h)
        system.users_in_doubt += 7
        return values

    monkeypatch.setattr(WhitenedSystem, "mse", leaving_seven)
    simulate(**SMALL, receivers="dnc,mmse,mr", sweep={"d0": [60, 90]})
    [warning] = recwarn
    assert str(warning.message).startswith(f"{count} of the users' MSEs")


def test_users_that_the_engine_leaves_in_doubt_reach_the_warning(monkeypatch):
    monkeypatch.setattr(mse_module, "MOST_FLOPS", 0)  # which affords one user in each snapshot
    monkeypatch.setitem(mse_module.MARGIN, DOUBLE, 1e20)  # which puts all 30 in doubt
    with pytest.warns(UserWarning, match=f"^{2 * 29} of the users' MSEs"):
        simulate(rrhs=30, setups=1, snapshots=2, receivers="mmse")


def test_a_factor_must_fit_in_the_ranks_own_share_of_the_host(monkeypatch):
    monkeypatch.setattr(run, "share_of_host", lambda world: HostShare(1, 1e9, "the crowded host"))
    monkeypatch.setattr(Method, "memory", lambda *arguments: np.array([1.5e9]))
    with pytest.raises(InputError, match=r"a setup: the factors need about .* 1\.0 GB is free on the crowded host"):
        simulate(**SMALL, receivers="dnc")


def test_results_are_protected(tmp_path):
    simulate(**SMALL, sweep="d0=50,90", output=tmp_path)
    with pytest.raises(InputError, match=r"summary\.json: already exists"):
        simulate(**SMALL, output=tmp_path)
    with pytest.raises(InputError, match="is not a directory"):
        simulate(**SMALL, output=tmp_path / "users.csv")
    (tmp_path / "unfinished").mkdir()
    lock = LockedFile(tmp_path / "unfinished" / "lock")
    with pytest.raises(InputError, match="another run"):
        simulate(**SMALL, output=tmp_path, force=True)
    lock.close()
    simulate(**SMALL, output=tmp_path, force=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cdf.png", "summary.json", "users.csv"]


def test_a_longer_threshold_costs_pilots_and_a_middle_one_is_best():
    options = {"preset": "cell-free", "rrhs": 160, "users": 60, "density": 400, "setups": 2, "snapshots": 2}
    result = simulate(**options, pilots="auto", coherence=60, receivers="dnc", sweep={"d0": [400, 30, 110]})
    pilots = [point.pilots for point in result.sweep.values()]
    assert pilots[0] < pilots[1] < pilots[2] == 60
    assert result.best == result.d0 == 110
    assert result.sweep[400].receivers["dnc"].mean == 0


def test_the_report_names_the_best_value_and_what_is_sampled():
    network = "--rrhs=30", "--users=210", "--setups=1", "--snapshots=1", "--receivers=mr"
    report = mpidnc("simulate", *network, "--sweep=snr-db=70,80").stdout
    assert "is at --snr-db 80; that ends the sweep" in report
    assert "200 users of each setup are sampled for mr" in report


def test_a_large_networks_prediction_is_labelled_and_close(monkeypatch):
    options = {"preset": "cell-free", "rrhs": 800, "users": 200, "density": 400, "setups": 2, "snapshots": 4}
    true = simulate(**options, links_per_user=30)
    monkeypatch.setattr(gains, "MOST_EXACT_PAIRS", 0)
    monkeypatch.setattr(choice, "MOST_JUDGED_NEARBY", 150)
    predicted = simulate(**options, links_per_user=30)
    assert not true.approximations
    assert "mean power" in predicted.approximations[0]
    for name, each in predicted.receivers.items():
        assert (true.receivers[name].sinr, each.sinr) == ("true", "predicted")
        assert each.users == (400 if name in ("dnc", "mmse") else 300)
        error = each.spectral_efficiency - true.receivers[name].spectral_efficiency
        assert np.isfinite(error).sum() == each.users
        assert abs(np.nanmean(error)) < 0.1


@pytest.mark.parametrize(
    "options",
    [
        {"rrhs": 1, "users": 1},
        {"rrhs": 5, "snr_db": 0},  # no link is kept
        {"rrhs": 5, "snr_db": 0, "pilots": "auto"},
        {"rrhs": 6, "users": 3, "pilots": 50, "antennas": 2, "angular_spread": 0, "wrap": True},
        {"rrhs": 2100, "d0": 2, "pilots": "auto"},  # large, and nearly no link is simulated
        {"sites": ROOT / "data" / "sites.csv", "preset": "cell-free"},
    ],
)
def test_odd_networks_give_finite_figures(options):
    receivers = simulate(**options, setups=1, snapshots=2).receivers
    assert len(receivers) == 5
    for each in receivers.values():
        assert np.isfinite(each.spectral_efficiency).sum() == each.users >= min(each.spectral_efficiency.size, 200)
        assert 0 <= each.p5 <= each.median < 60
        assert 0 <= each.flops <= each.flops_per_block < 1e12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"setups": 0}, "--setups is 0"),
        ({"setups": 2.5}, "--setups is 2.5; it must be a whole number"),
        ({"snapshots": True}, "--snapshots is True"),
        ({"alpha": "3"}, "--alpha is '3'; it must be a number"),
        ({"rectangle": 400}, "must be a pair"),
        ({"preset": "book"}, "one of cell-free"),
        ({"user": 5}, "did you mean users"),
        ({"epochs": 5}, "epochs is not an option of simulate"),
        ({"pilots": 200}, "leaves no data"),
        ({"receivers": "dnc,zf"}, "has 'zf'"),
        ({"receivers": []}, "give some of"),
        ({"d0": 50, "links_per_user": 5}, "exclude each other"),
        ({"sweep": {"colour": [1]}}, "cannot vary 'colour'"),
        ({"sweep": {"users": [3, 4]}}, "both given and swept"),
        ({"sweep": {"d0": []}}, "no value"),
        ({"sweep": {"d0": [50, float("nan")]}}, "--d0 is nan"),
        ({"sweep": {"antennas": [1.5]}}, "whole number"),
        ({"sweep": "d0=50;60"}, "like d0=100,150,200"),
        ({"sweep": {"d0": [50], "alpha": [3]}}, "give one option"),
        ({"snr_db": 250}, "lower --snr-db"),
        ({"rrhs": 10**8, "antennas": 10**5}, "GB"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**SMALL | options)


@pytest.mark.long
def test_one_ranks_refusal_ends_all():
    assert "setup 0 has a link" in refusal(*COMMAND, "--setups=1", "--snr-db=250", ranks=3)


# Mean, median and 5th percentile from an independent program that agrees with the textbook's own to 2e-12.
REFERENCE = {
    (400, 1): [(8.34, 8.18, 5.84), (8.26, 8.11, 5.65), (8.19, 8.04, 5.54), (4.26, 3.88, 0.93)],
    (100, 4): [(7.89, 7.53, 4.72), (7.68, 7.36, 4.25), (7.51, 7.20, 4.08), (3.68, 3.05, 0.44)],
}
REFERENCE_ERRORS = 0.06, 0.10, 0.14
LOADED = {10: [(4.95, 2.06), (4.77, 1.65)], 40: [(5.60, 2.88), (5.51, 2.66)], 80: [(5.66, 2.94), (5.62, 2.85)]}


@pytest.mark.long
@pytest.mark.parametrize(("rrhs", "antennas"), REFERENCE)
def test_the_textbooks_experiment_gives_the_reference_figures(rrhs, antennas):
    result = simulate(preset="cell-free", rrhs=rrhs, antennas=antennas, receivers="mmse,p-mmse,p-rzf,mr")
    for each, reference in zip(result.receivers.values(), REFERENCE[rrhs, antennas], strict=True):
        errors = np.hypot([each.standard_error, each.median_standard_error, each.p5_standard_error], REFERENCE_ERRORS)
        z = np.abs(np.subtract([each.mean, each.median, each.p5], reference)) / errors
        assert z.max() < 3


@pytest.mark.long
@pytest.mark.parametrize("links", LOADED)
def test_a_loaded_network_gives_the_reference_figures(links):
    """The reference states no errors here. It has half our users, so we take its errors to be ours."""
    network = {"preset": "cell-free", "rrhs": 1600, "users": 400, "rectangle": (2000, 2000)}
    result = simulate(**network, links_per_user=links, setups=11, snapshots=3, receivers="dnc,p-mmse,mmse")
    for each, reference in zip(result.receivers.values(), [*LOADED[links], (5.67, 2.96)], strict=True):
        errors = np.sqrt(2) * np.array([each.standard_error, each.p5_standard_error])
        z = np.abs(np.subtract([each.mean, each.p5], reference)) / errors
        assert z.max() < 3
