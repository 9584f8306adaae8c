"""Ranks that were given different arguments are refused, and ranks that only spell them differently are not."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from commands import MPIEXEC, ROOT, program, python

from mpidnc import __version__, generate

STUDY = "simulate --setups 2 --snapshots 1"
SMALL = f"{STUDY} --rrhs 6 --receivers mr"
SITES = f"{STUDY} --receivers mr --sites"
DETECT = "detect --force net.h5 -o"
THRESHOLD = "threshold --radius 1000 --user-density 10"
# The lines of ranks 0 and 1, and a part of the one message.
REFUSED = [
    (f"{SMALL} --seed 1", f"{SMALL} --seed 2", "--seed is 1 on rank 0, but 2 on rank 1; give"),
    (SMALL, f"{SMALL} --pilots auto", "--pilots is 0 on rank 0, but 'auto' on rank 1"),
    (SMALL, f"{SMALL} --sweep d0=90,80", "--sweep is not given on rank 0, but {'d0': [80, 90]} on rank 1"),
    (f"{SMALL} --sweep d0=90", f"{SMALL} --sweep d0=90 --sweep d0=80", "--sweep is {'d0': [90]} on rank 0, but"),
    (SMALL, f"{SMALL} --seed -1", "error: on rank 1: --seed is -1"),
    (SMALL, f"{SMALL} --sead 1", "error: on rank 1: unrecognized arguments: --sead"),
    (f"{SMALL} --sead 1", f"{SMALL} --sead 1", "error: unrecognized arguments: --sead"),
    ("", SMALL, "error: on rank 0: the following arguments are required"),
    (f"{SITES} sites.csv", f"{SITES} moved.csv", "--sites is 'sites.csv' (SHA-256"),
    (f"{SITES} a.npz:xy", f"{SITES} a.npz:moved", "--sites is 'a.npz:xy' (SHA-256"),
    (SMALL, f"{DETECT} out.h5", "the command is 'simulate' on rank 0, but 'detect' on rank 1"),
    (f"{DETECT} out.h5", f"{DETECT} other.h5", "--output is 'out.h5' on rank 0, but 'other.h5' on rank 1"),
    (f"{DETECT} out.h5", f"{DETECT} out.h5 --mse", "--mse is False on rank 0, but True on rank 1"),
    ("detect net.h5 -o x.h5", "detect else.h5 -o x.h5", "'input' is 'net.h5' on rank 0, but 'else.h5' on rank 1"),
    ("paper -o paper", "paper -o paper --quick", "--quick is False on rank 0, but True on rank 1"),
    (THRESHOLD, f"{THRESHOLD} --rho 0.5", "--rho is 0.95 on rank 0, but 0.5 on rank 1"),
    (f"{THRESHOLD} --rho nan", f"{THRESHOLD} --rho nan", "error: rho is nan"),
]
ACCEPTED = [
    (f"{SMALL} --snr-db 80", f"{STUDY} --receivers=MR --seed 0 --rrhs=6"),
    (f"{SMALL} --sweep snr-db=70,80", f"{SMALL} --sweep snr_db=8e1,70"),
    (f"{SITES} sites.csv", f"{SITES} local/sites.csv"),
    (f"{SITES} a.npz:xy", f"{SITES} local/a.npz:xy"),
    (f"{DETECT} out.h5 --llr", "detect ./net.h5 --output local/../out.h5 --mse --llr --force --side auto"),
    (f"{DETECT} out.h5", "detect --force local/net.h5 -o out.h5"),
]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """Run all cases in one launch, and return their outcomes by their two lines."""
    folder = tmp_path_factory.mktemp("lines")
    generate(rrhs=10, output=folder / "net.h5")
    generate(rrhs=10, seed=1, output=folder / "else.h5")
    (folder / "sites.csv").write_text("x,y\n0,0\n500,0\n0,700\n")
    (folder / "moved.csv").write_text("x,y\n0,0\n500,0\n0,800\n")
    (folder / "local").mkdir()
    xy = np.array([[0, 0], [500, 0], [0, 700], [900, 900.0]])
    np.savez(folder / "a.npz", xy=xy, moved=xy + 50)
    for name in ("net.h5", "sites.csv", "a.npz"):
        shutil.copy(folder / name, folder / "local")
    cases = [case[:2] for case in REFUSED + ACCEPTED]
    run = python("-m", "mpi4py", ROOT / "tests/programs/line_for_each_rank.py", json.dumps(cases), ranks=2, cwd=folder)
    assert run.returncode == 0, run.stderr
    return dict(zip(cases, json.loads(run.stdout), strict=True))


def launch(first, second):
    rank = "-n", "1", sys.executable, "-m", "mpidnc"
    command = [MPIEXEC, *rank, *first.split(), ":", *rank, *second.split()]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)


@pytest.mark.parametrize(("first", "second", "message"), REFUSED)
def test_a_difference_is_named_once_and_ends_every_rank(outcomes, first, second, message):
    outcome = outcomes[first, second]
    assert outcome["statuses"] == [2, 2]
    assert message in outcome["errors"]
    assert outcome["errors"].count("error:") == 1


@pytest.mark.parametrize(("first", "second"), ACCEPTED)
def test_other_spellings_and_local_copies_are_accepted(outcomes, first, second):
    assert outcomes[first, second]["statuses"] == [0, 0], outcomes[first, second]["errors"]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("--version", THRESHOLD, "the command is '--version' on rank 0, but 'threshold' on rank 1"),
        (THRESHOLD, f"{THRESHOLD} -h", "the command is 'threshold' on rank 0, but '--help' on rank 1"),
    ],
)
def test_a_rank_that_asks_for_help_leaves_no_other_waiting(first, second, message):
    run = launch(first, second)
    assert run.returncode == 2
    assert message in run.stderr


def test_all_ranks_may_ask_for_the_version():
    run = launch("--version", "--version")
    assert (run.returncode, run.stdout.count(__version__)) == (0, 2)


def test_a_ranks_script_may_print_the_version_before_its_command():
    script = f'if [ "$PMI_RANK" = 0 ]; then "$0" -m mpidnc --version; fi; "$0" -m mpidnc {THRESHOLD}'
    command = [MPIEXEC, "-n", "2", "bash", "-ec", script, sys.executable]
    run = subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count(__version__) == 1
    assert run.stdout.count("d0 = 539.9 m") == 1


def test_the_python_api_names_a_differing_keyword_or_version():
    program("different_keywords.py", ranks=3)
