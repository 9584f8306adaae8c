import csv
import json
import os
import shlex
import socket
import sys

import pytest
from commands import MPIEXEC, python, refusal
from files import write_network

from mpidnc.cli.main import main
from mpidnc.studies.scaling.launcher import count_cores

FILES = ["bytes.png", "memory.png", "ranks.csv", "runs.csv", "split.png", "summary.csv", "time.png"]


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def numbers(rows, name):
    return [float(row[name]) for row in rows]


@pytest.fixture
def scale(capsys):
    """The command in this process, which saves starting Python and Matplotlib. The ranks are real."""

    def run(*arguments):
        return main(["scale", *map(str, arguments)]), *capsys.readouterr()

    return run


def keep_to_one_core():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def launcher_script(path, body):
    """A site's wrapper round mpiexec. `body` is Python that runs first, and knows `ranks`."""
    path.write_text(
        f"import os, sys\nranks = int(sys.argv[2])\n{body}\nos.execvp({MPIEXEC!r}, [{MPIEXEC!r}, *sys.argv[1:]])"
    )
    return shlex.join([sys.executable, str(path)])


@pytest.mark.long
def test_strong_scaling_writes_its_tables_and_plots(tmp_path):
    name = '=SUM(1,2) "$(a)";.h5'
    write_network(tmp_path / name, 300, 250)
    (tmp_path / "mpidnc").mkdir()  # sources in the current directory must not stand in for the installed package
    (tmp_path / "mpidnc" / "__init__.py").write_text("raise ImportError")
    command = ["-P", "-m", "mpidnc", "scale", name, "--ranks", "2,1", "--repeats", 2, "-o", "study"]
    # The study sees one core. Its ranks get all, since two that spin on one would take long.
    launcher = shlex.join(["taskset", "--cpu-list", ",".join(map(str, os.sched_getaffinity(0))), MPIEXEC])
    run = python(*command, "--launcher", launcher, cwd=tmp_path, preexec_fn=keep_to_one_core)
    assert run.returncode == 0, run.stderr
    folder = tmp_path / "study"
    assert sorted(path.name for path in folder.iterdir()) == FILES
    runs, ranks, summary = (table(folder / f"{name}.csv") for name in ("runs", "ranks", "summary"))

    assert [(row["ranks"], row["repeat"]) for row in runs] == [("1", "0"), ("2", "0"), ("1", "1"), ("2", "1")]
    assert {row["network"] for row in runs} == {f"'{name}"}
    assert runs[0]["difference"] == ""
    assert [difference < 1e-10 for difference in numbers(runs[1:], "difference")] == [True] * 3
    assert [sent > 0 for sent in numbers(runs, "bytes_sent")] == [False, True, False, True]
    assert [row["rank"] for row in ranks] == ["0", "0", "1"] * 2
    assert {row["host"] for row in ranks} == {socket.gethostname()}
    assert {row["hosts"] for row in runs + summary} == {"1"}
    for part in ("seconds_read", "seconds_clusters", "flops", "peak_memory_bytes"):
        assert all(value > 0 for value in numbers(ranks, part)), part

    one, two = (sum(numbers(runs[first::2], "seconds_total")) for first in (0, 1))
    assert numbers(summary, "total_speedup") == pytest.approx([1, one / two], rel=1e-4)
    assert numbers(summary, "total_efficiency") == pytest.approx([1, one / two / 2], rel=1e-4)

    for rows in (runs, ranks, summary):
        assert {(row["ranks"], row["oversubscribed"]) for row in rows} == {("1", "False"), ("2", "True")}
    assert "2*" in run.stdout
    assert "more ranks than cores (1)" in run.stdout


def test_weak_scaling_grows_the_network_and_replaces_a_study_only_by_force(tmp_path, scale):
    (tmp_path / "runs.csv").write_text("earlier")
    command = ["--weak", 80, "--ranks", "1,2", "--repeats", 1, "--groups", 2, "-o", tmp_path]
    status, _, errors = scale(*command)
    assert status == 2
    assert "runs.csv: already exists" in errors
    assert (tmp_path / "runs.csv").read_text() == "earlier"
    status, output, errors = scale(*command, "--force", "--clustering", "grid", "--cell-size", 3000, "--json")
    assert status == 0, errors
    report = json.loads(output)
    one, two = report["summary"]
    assert (one["antennas"], two["antennas"]) == (80, 160)
    assert two["total_efficiency"] == pytest.approx(one["total_seconds"] / two["total_seconds"])
    assert two["hosts"] == 1
    assert report["max_residual"] < 1e-10
    assert numbers(table(tmp_path / "runs.csv"), "groups") == [1, 2]


def test_different_answers_fail_the_study_and_finished_runs_outlive_a_failed_one(tmp_path, scale):
    network, folder = write_network(tmp_path / "net.h5", 40, 40), tmp_path / "study"
    body = f"""
if ranks == 2:
    import h5py
    with h5py.File({str(network)!r}, "r+") as file:
        file["epochs/0/y"][1] *= 1 + 1e-6
if ranks == 3:
    os.link({str(folder / "runs.csv")!r}, {str(tmp_path / "meanwhile.csv")!r})
    sys.exit(9)
"""
    launcher = launcher_script(tmp_path / "launch.py", body)
    status, output, errors = scale(network, "--ranks", "1,2,3", "-o", folder, "--launcher", launcher, "--json")
    assert status == 1
    assert "the answers differ: x_hat of repeat 0 with -n 2 is 1.0e-06 from" in errors
    assert "-n 3: failed with status 9" in errors
    assert json.loads(output)["runs"] == len(table(tmp_path / "meanwhile.csv")) == 2
    assert sorted(path.name for path in folder.iterdir()) == FILES


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("net.h5 --launcher no-such-launcher", 2, "'no-such-launcher' is not a program"),
        ("net.h5 --launcher 'mpiexec \"'", 2, "is not a command"),
        ("net.h5 --launcher ''", 2, "is not a command"),
        ("net.h5 --launcher 'mpiexec --no-such-option'", 1, "--no-such-option -n 1: failed with status"),
        ("net.h5 --launcher 'true; touch shell'", 2, "'true;' is not a program"),
        ("net.h5 --launcher true", 1, "ended without the report of detect"),
        ("net.h5 --clustering grid --cell-size 5", 2, "a cell of 5 m is all margin"),
        ("net.h5 --ranks 1,,2", 2, "'' is not a whole number"),
        ("net.h5 --weak 10", 2, "not allowed with"),
        ("net.h5 -o net.h5", 2, "net.h5: is not a directory"),
        ("missing.h5", 2, "missing.h5: cannot be read"),
        ("--weak 1000000000", 2, "--weak 1000000000 with -n 1: cannot generate"),
        ("", 2, "is required"),
    ],
)
def test_a_study_that_cannot_start_says_why_once(tmp_path, monkeypatch, scale, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    network = write_network(tmp_path / "net.h5", 10, 10)
    returned, _, errors = scale("--ranks", 1, "-o", "study", *shlex.split(arguments))
    assert returned == status
    assert errors.count("mpidnc: error:") == 1
    assert message in errors
    assert [path for path in tmp_path.rglob("*") if path.name != "study"] == [network]


def test_a_launcher_in_front_is_refused(tmp_path):
    assert "starts its own ranks" in refusal("scale", "--weak", 10, "--ranks", 1, "-o", tmp_path, ranks=2)


def test_the_cores_of_an_allocation_span_its_nodes(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_CPUS_PER_NODE", "72(x2),36")
    assert count_cores() == 180
