"""mpidnc paper. Run as a program, this file makes the studies at a tiny size on the ranks at hand."""

import csv
import importlib
import re
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from commands import ROOT, python, refusal

from mpidnc import InputError
from mpidnc.parallel.launch import join_world
from mpidnc.radio.propagation import PathLoss
from mpidnc.radio.sinr import summarize
from mpidnc.studies.paper.report import prepare_folder
from mpidnc.studies.paper.reproduce import EXHIBITS, reproduce
from mpidnc.studies.paper.sampling import Case, draw_layout, estimate
from mpidnc.studies.paper.settings import Settings
from mpidnc.theory.distances import DiscLaw
from mpidnc.theory.threshold import PathLossChannel, mean_gain

TINY = Settings(draws=7, newcomers=40, scale=0.2, thresholds=(200, 600), sizes=(500, 700, 1000), most_timed_flops=3e8)


def read(folder, name):
    with (folder / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def numbers(rows, key):
    return np.array([float(row[key]) for row in rows])


@pytest.mark.long
def test_one_rank_and_three_make_the_same_results(tmp_path):
    one, three = tmp_path / "one", tmp_path / "three"
    three.mkdir()
    (three / "notes.txt").write_text("mine")
    (three / "table_1.csv").write_text("stale")
    for folder, ranks in (one, None), (three, 3):
        run = python("-W", "error::RuntimeWarning", __file__, folder, ranks=ranks)
        assert run.returncode == 0, run.stderr

    files = {f"{name}.{suffix}" for name in EXHIBITS for suffix in ("csv", "png")}
    assert {path.name for path in one.iterdir()} == files | {"report.md"}
    assert set(re.findall(r"\]\((.*?)\)", (one / "report.md").read_text(encoding="utf-8"))) == files
    assert (three / "notes.txt").read_text() == "mine"
    for name in EXHIBITS:
        first, second = ([row | {"seconds": 0} for row in read(folder, name)] for folder in (one, three))
        assert first, name
        assert first == second, name

    tables = read(one, "table_1") + read(one, "table_2")
    assert numbers(tables, "closed_m").round().tolist() == [694, 705, 707, 708, 456, 572, 807, 1812]
    exact = [633.5, 668.4, 681.3, 688.0, 439.5, 547.4, 760.7, 1621.4]
    assert numbers(tables, "exact_m") == pytest.approx(exact, abs=0.1)
    assert numbers(read(one, "matrix_two_layers"), "rows").sum() == 8100

    # Algorithm 1: an RRH is in the border when it is within d0 of a side of its cell.
    rrhs = read(one, "grouping_one_layer")
    xy = np.column_stack([numbers(rrhs, "x_m"), numbers(rrhs, "y_m")])
    in_margin = (abs((xy - xy.min(axis=0)) % 15_000 - 7500) > 7000).any(axis=1)
    assert in_margin.tolist() == [row["kind"] != "cluster" for row in rrhs]

    disjoint, sparsified = numbers(read(one, "sinr_summaries"), "sum_rate_ratio").reshape(2, -1)
    assert 0 < disjoint[0] < sparsified[0] < sparsified[1] < 1


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("r0", [1.0, 300.0])
def test_weighted_users_are_uniform_and_reach_the_tail_of_the_gain(independent, r0):
    """At r0 = 1 m, a uniform sample of this size would miss the mean gain by a large factor."""
    rng, path_loss = np.random.default_rng(0), PathLoss(3.7, r0)
    samples = []
    for _ in range(300):
        layout = draw_layout(Case(8, 3, 1000, independent), 41, path_loss, rng)
        distance = layout.distance[:, 2:]
        samples.append([np.mean(layout.weight * value) for value in (1, distance, path_loss.gain(distance))])
    expected = [1, 128 * 1000 / (45 * np.pi), mean_gain(DiscLaw(1000), PathLossChannel(3.7, r0))]
    assert np.mean(samples, axis=0) == pytest.approx(expected, rel=0.025)


def test_intervals_cover_the_truth_when_the_users_of_a_draw_move_together():
    rng = np.random.default_rng(0)

    def sample(draws):
        full = rng.exponential(size=(draws, 20))
        return full * rng.uniform(0.5, 1, (draws, 1)), full, rng.uniform(0, 2, full.shape)

    truth = summarize(*sample(50_000))
    results = np.array([estimate(*sample(10)) for _ in range(400)])
    assert (abs(results[:, 0] - truth) < results[:, 1]).mean(axis=0) == pytest.approx([0.95] * 3, abs=0.035)


def test_a_folder_in_use_is_refused_on_every_rank(tmp_path):
    (tmp_path / "report.md").write_text("mine")
    assert "--force" in refusal("paper", "-o", tmp_path, ranks=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("folder", "cause"), [("file", "not a directory"), ("file/a", "cannot be written"), (".", "not a regular file")]
)
def test_force_does_not_excuse_an_unwritable_folder(tmp_path, folder, cause):
    (tmp_path / "file").touch()
    (tmp_path / "complexity.png").mkdir()
    with pytest.raises(InputError, match=cause):
        prepare_folder(tmp_path / folder, EXHIBITS, force=True)


def test_missing_matplotlib_is_refused_before_the_work(tmp_path):
    program = "import sys; sys.modules['matplotlib'] = None; from mpidnc.cli.main import main; sys.exit(main())"
    run = python("-c", program, "paper", "-o", tmp_path / "out")
    assert run.returncode == 2
    assert "plot extra" in run.stderr
    assert not (tmp_path / "out").exists()


def test_the_manual_names_only_what_exists():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+)\.py:([\w.]+)`", page)
    assert named
    for module, name in named:
        reduce(getattr, name.split("."), importlib.import_module(f"mpidnc.{module.replace('/', '.')}"))
    assert [name for name in EXHIBITS if f"`{name}`" not in page] == []


if __name__ == "__main__":
    reproduce(Path(sys.argv[1]), TINY, join_world(), force=True)
