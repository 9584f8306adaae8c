"""Runs mpidnc as users do: in a process of its own, under a real launcher, with a time limit."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PUBLIC_DATA = ROOT.parent / "shared" / "data"
BESIDE_PYTHON = Path(sys.executable).with_name("mpiexec")
MPIEXEC = str(BESIDE_PYTHON) if BESIDE_PYTHON.exists() else "mpiexec"


def python(*arguments, ranks=None, **options):
    launcher = [] if ranks is None else [MPIEXEC, "-n", str(ranks)]
    command = [*launcher, sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, check=False, **options)


def mpidnc(*arguments, **options):
    return python("-m", "mpidnc", *arguments, **options)


def facts(*arguments, **options):
    """The JSON report of a command that must succeed."""
    run = mpidnc(*arguments, "--json", **options)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def refusal(*arguments, **options):
    """The one message of a command that must refuse its input."""
    run = mpidnc(*arguments, **options)
    assert run.returncode == 2, run.stderr
    assert "Traceback" not in run.stderr
    assert run.stderr.count("mpidnc: error:") == 1, run.stderr
    return run.stderr


def program(name, *arguments, ranks):
    run = python("-m", "mpi4py", ROOT / "tests" / "programs" / name, *arguments, ranks=ranks)
    assert run.returncode == 0, run.stderr
    return run.stdout


def commands(ranks, command_lines):
    """Several commands in one launch, since starting eight interpreters takes longer than they do."""
    program("commands_in_turn.py", json.dumps([list(map(str, line)) for line in command_lines]), ranks=ranks)


def public_data(name):
    """Return a file of the public data sets, which are not part of the project.

    The test is skipped only if the whole folder is absent, so that a wrong name cannot hide it.
    """
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    path = PUBLIC_DATA / name
    if not path.exists():
        pytest.fail(f"{PUBLIC_DATA} is there, but lacks {name}")
    return path
