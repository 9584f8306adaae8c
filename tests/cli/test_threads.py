"""The commands limit threads before NumPy loads, and the library leaves its caller's process alone."""

import json
import os
import pickle

import pytest
from commands import ROOT, python
from files import write_network

import mpidnc

UNSET = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
needs_two_cores = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="OpenBLAS starts no thread on one core")


def after_detect(folder, ranks=None, **variables):
    command = "detect", write_network(folder / "net.h5", 10, 10), "-o", folder / "out.h5"
    run = python(ROOT / "tests" / "programs" / "observed_command.py", *command, ranks=ranks, env=UNSET | variables)
    assert (folder / "out.h5").exists(), run.stderr
    return json.loads(run.stdout.splitlines()[-1])


@needs_two_cores
@pytest.mark.parametrize("variables", [{}, {"OPENBLAS_NUM_THREADS": "0", "OMP_NUM_THREADS": "2"}], ids=str)
def test_a_command_runs_in_one_thread(tmp_path, variables):
    assert after_detect(tmp_path, **variables)["threads"] == 1


@needs_two_cores
def test_a_user_can_allow_more_threads(tmp_path):
    assert set(after_detect(tmp_path, OPENBLAS_NUM_THREADS="2")["blas threads"]) == {2}


def test_ranks_start_no_blas_threads_and_ask_mpi_for_one_calling_thread(tmp_path):
    seen = after_detect(tmp_path, ranks=2)
    assert set(seen["blas threads"]) == {1}
    assert seen["thread level"] == "funneled"


def test_the_library_changes_neither_the_environment_nor_threads_nor_mpis_thread_level():
    use = "import mpidnc.cli.main; from mpidnc import *; detect([[1]], [1], 1)"
    report = """
import os, mpi4py, numpy, scipy.linalg, threadpoolctl
threads = sorted(library["num_threads"] for library in threadpoolctl.threadpool_info())
print(threads, mpi4py.rc.thread_level, sorted(os.environ))
"""
    with_mpidnc = python("-c", use + report, env=UNSET)
    assert with_mpidnc.returncode == 0, with_mpidnc.stderr
    assert with_mpidnc.stdout == python("-c", report, env=UNSET).stdout


def test_public_names_are_listed_before_they_load_and_can_be_pickled():
    run = python("-c", "import sys, mpidnc; print(set(mpidnc.__all__) - set(dir(mpidnc)), 'numpy' in sys.modules)")
    assert run.stdout == "set() False\n"
    assert {"analyze", "detect", "InputError"} <= set(mpidnc.__all__)
    for name in set(mpidnc.__all__) - {"__version__"}:
        assert pickle.loads(pickle.dumps(getattr(mpidnc, name))) is getattr(mpidnc, name)
    assert not hasattr(mpidnc, "analyse")
