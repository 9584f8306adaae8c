import json

import h5py
import numpy as np
import pytest
from commands import commands, facts, mpidnc, program, python, refusal
from files import complex_normal, dense_answer, replace, write_network
from networks import assert_close, assert_is_the_dense_answer

from mpidnc.kernels import _table

RANKS = [1, 2, 3, *(pytest.param(ranks, marks=pytest.mark.long) for ranks in (5, 8))]
SIZES = [(250, 500), (400, 400), (500, 200)]
CLUSTERINGS = [[], ["--clustering", "grid", "--cell-size", "4500,2000"]]


@pytest.mark.parametrize("ranks", RANKS)
def test_every_rank_count_proportion_and_clustering_gives_the_dense_formula(tmp_path, ranks):
    networks = [write_network(tmp_path / f"{n}x{k}.h5", n, k, seed=n) for n, k in SIZES]
    jobs = [(network, options) for network in networks for options in CLUSTERINGS]
    jobs += [(networks[1], ["--side", side, "--omega"]) for side in ("rrh", "user", "joint")]
    jobs += [(write_network(tmp_path / "one.h5", 1, 1), options) for options in CLUSTERINGS]
    jobs += [(write_network(tmp_path / "unplaced.h5", 300, 300, positions=False), [])]
    jobs += [(write_network(tmp_path / "islands.h5", 300, 300, d0=200), options) for options in CLUSTERINGS]
    results = [tmp_path / f"out{number}.h5" for number in range(len(jobs))]
    commands(
        ranks,
        [["detect", net, "-o", out, "--groups", 1, *more] for (net, more), out in zip(jobs, results, strict=True)],
    )
    for (network, _), result in zip(jobs, results, strict=True):
        assert_is_the_dense_answer(network, result)


def test_groups_share_out_the_snapshots_of_all_epochs(tmp_path):
    network = write_network(tmp_path / "net.h5", 200, 180, epochs=3, snapshots=3)
    single = write_network(tmp_path / "single.h5", 200, 180, snapshots=1)
    jobs = [(network, ["--groups", 2], 2), (network, ["--groups", 5], 5), (network, [], 5)]
    jobs += [(single, ["--groups", 3], 3), (single, [], 1)]
    commands(5, [["detect", net, "-o", tmp_path / f"{n}.h5", *more] for n, (net, more, _) in enumerate(jobs)])
    for number, (source, _, groups) in enumerate(jobs):
        assert_is_the_dense_answer(source, tmp_path / f"{number}.h5")
        with h5py.File(tmp_path / f"{number}.h5") as file:
            assert (file.attrs["ranks"], file.attrs["groups"]) == (5, groups)


@pytest.mark.parametrize("ranks", [1, 3, pytest.param(4, marks=pytest.mark.long)])
def test_the_api_is_collective(ranks):
    assert program("collective_api.py", ranks=ranks).count("agrees") == ranks


@pytest.mark.parametrize("ranks", [2, *(pytest.param(ranks, marks=pytest.mark.long) for ranks in (4, 6, 9, 11))])
def test_borders_on_grids_of_ranks_give_the_dense_formula_and_send_what_is_predicted(ranks):
    assert program("wide_borders.py", ranks=ranks).count("agrees") == ranks


def test_snapshots_are_marked_for_profilers_and_pickle_nothing(monkeypatch, tmp_path):
    monkeypatch.setenv("MPIDNC_PROFILE_REGIONS", "1")
    seen = {}
    for snapshots in (1, 4):
        network = write_network(tmp_path / "net.h5", 100, 100, snapshots=snapshots)
        command = "detect", network, "-o", tmp_path / f"{snapshots}.h5", "--groups", 1, "--mse", "--omega"
        seen[snapshots] = json.loads(program("counted_calls.py", *command, ranks=3).splitlines()[-1])
    assert seen[4] == {"pickled": seen[1]["pickled"], "levels": [1, 0] + [2, 0] * 4}


def test_detect_reports_once_under_a_launcher(tmp_path):
    network = write_network(tmp_path / "net.h5", 100, 100)
    report = facts("detect", network, "-o", tmp_path / "out.h5", ranks=2)
    assert (report["snapshots"], report["ranks"], report["unsolved"]) == (2, 2, [])
    assert_is_the_dense_answer(network, tmp_path / "out.h5")


def test_an_unsolvable_snapshot_is_reported_and_the_others_are_kept(tmp_path):
    network = write_network(tmp_path / "net.h5", 30, 30, d0=1e9)
    replace(network, "epochs/0/h", lambda h: np.stack([h[0], np.full_like(h[1], 1e12)]))
    replace(network, "epochs/0/y", lambda y: np.stack([y[0], complex_normal(np.random.default_rng(0), 30, 3)]))
    run = mpidnc("detect", network, "-o", tmp_path / "out.h5", ranks=2)
    assert run.returncode == 1
    assert "epochs/0/x_hat[1]" in run.stderr
    with h5py.File(tmp_path / "out.h5") as file:
        assert_close(file["epochs/0/x_hat"][0], dense_answer(network, 0, 0)[0])
        assert np.isnan(file["epochs/0/x_hat"][1]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--groups", "3"], "this run has 2"),
        (["--groups", "0"], "'0' is not a whole number of 1 or more"),
        (["--cell-size", "5000"], "belongs to --clustering grid"),
        (["--clustering", "grid", "--cell-size", "3000,4000"], "fall from layer to layer"),
        (["--clustering", "grid", "--cell-size", "5"], "epochs/0: a cell of 5 m is all margin"),
    ],
)
def test_bad_options_get_one_message_on_two_ranks(tmp_path, options, message):
    network = write_network(tmp_path / "net.h5", 10, 10)
    assert message in refusal("detect", network, "-o", tmp_path / "out.h5", *options, ranks=2)
    assert list(tmp_path.iterdir()) == [network]


def test_progress_arrives_under_a_launcher_while_the_run_lasts(tmp_path):
    network = write_network(tmp_path / "net.h5", 20, 20, snapshots=6)
    eager = "import sys, mpidnc.cli.report as r, mpidnc.cli.main as m; r.PROGRESS_SECONDS = 0; sys.exit(m.main())"
    run = python("-c", eager, "detect", network, "-o", tmp_path / "out.h5", "--groups", 1, ranks=2)
    assert [line.split(",")[0] for line in run.stderr.splitlines()] == [
        f"mpidnc: {done} of 6 snapshots" for done in range(1, 6)
    ]


def test_ranks_whose_registers_differ_in_width_work_together(tmp_path):
    if _table.WIDEST_BITS == 128:
        pytest.skip("this processor has only one width of registers")
    network = write_network(tmp_path / "net.h5", 300, 280, snapshots=1)
    jobs = [("direct", "double", 1e-9), ("direct", "single", 1e-4), ("iterative", "double", 1e-8)]
    lines = [
        ["detect", str(network), "-o", f"{tmp_path}/{method}-{precision}", "--method", method, "--precision", precision]
        + (["--mse"] if method == "direct" else [])
        for method, precision, _ in jobs
    ]
    program("narrow_rank.py", json.dumps(lines), ranks=3)
    for method, precision, tolerance in jobs:
        with h5py.File(tmp_path / f"{method}-{precision}") as file:
            assert file.attrs["method"] == method
            assert file["epochs/0/x_hat"].shape[2] % 2 == 1  # so that each width pads in its own way
            assert_close(file["epochs/0/x_hat"][0], dense_answer(network, 0, 0)[0], tolerance)
