"""Starts `mpidnc detect` under mpiexec or srun. This process stays outside MPI, or its launchers would fail."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from mpidnc.errors import InputError

BESIDE_PYTHON = Path(sys.executable).parent
PACKAGE_HOME = Path(__file__).resolve().parents[3]
BAD_INPUT = 2
QUOTED_LINES = 12


class RunError(Exception):
    """A run that gave no measurement."""


@dataclass(frozen=True)
class Launcher:
    words: tuple[str, ...]  # the program and its options, up to the rank count
    cores: int

    def __str__(self) -> str:
        return shlex.join(self.words)

    def detect(self, ranks: int, arguments: Sequence[str]) -> dict[str, Any]:
        """The JSON report of `mpidnc detect`."""
        # `python -m` looks in the current directory first, where a clone holds sources that are not compiled.
        python = [sys.executable] if Path.cwd() == PACKAGE_HOME else [sys.executable, "-P"]
        status, output, errors = _run([*self.words, "-n", str(ranks), *python, "-m", "mpidnc", "detect", *arguments])
        place = f"{self} -n {ranks}"
        if status:
            if own := re.search(r"mpidnc: error: (.*)", errors):
                raise (InputError if status == BAD_INPUT else RunError)(f"{place}: {own[1]}")
            raise RunError(f"{place}: failed with status {status}{_last_words(errors or output)}")
        try:
            report: dict[str, Any] = json.JSONDecoder().raw_decode(output, output.index('{"'))[0]
        except ValueError:
            raise RunError(f"{place}: ended without the report of detect{_last_words(errors or output)}") from None
        if report["ranks"] != ranks:
            raise RunError(f"{place}: the rank count came out as {report['ranks']}; check --launcher")
        return report


def find_launcher(command: str) -> Launcher:
    """A program beside this Python comes first, as it belongs to the MPI library that mpi4py loads."""
    try:
        name, *options = shlex.split(command)
    except ValueError:
        raise InputError(f"--launcher {command!r} is not a command, such as mpiexec or 'srun --mpi=pmix'") from None
    program = shutil.which(name, path=BESIDE_PYTHON) or shutil.which(name)
    if program is None:
        raise InputError(
            f"the launcher {name!r} is not a program beside this Python or on PATH; "
            "load your site's MPI module, install mpidnc with its mpich extra, or give another --launcher"
        )
    if Path(program).name == "srun":
        options = [*_srun_defaults(), *options]
    return Launcher((program, *options), count_cores())


def _srun_defaults() -> list[str]:
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError("--launcher srun needs an allocation; run this under sbatch or salloc")
    options = ["--wait=10"]  # or the other ranks wait for a killed one until the time limit
    if "SLURM_MPI_TYPE" not in os.environ and (BESIDE_PYTHON / "mpiexec.hydra").exists():
        options.append("--mpi=pmi2")  # what the mpich extra speaks
    return options


def count_cores() -> int:
    """The CPUs of the Slurm allocation, or else the physical cores that this process may use."""
    if nodes := re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", "")):  # as in 72(x2),36
        return sum(int(cpus) * int(times or 1) for cpus, times in nodes)
    physical = psutil.cpu_count(logical=False) or os.cpu_count() or 1
    return min(physical, len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else physical


def _run(command: list[str]) -> tuple[int, str, str]:
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, errors="replace")
    except OSError as error:
        raise InputError(f"the launcher {command[0]} cannot be started: {error.strerror}") from error
    try:
        output, errors = process.communicate()
    except BaseException:
        process.terminate()  # SIGKILL would give it no time to end its ranks
        process.communicate()
        raise
    return process.returncode, output, errors


def _last_words(text: str) -> str:
    lines = [line.strip() for line in text.splitlines() if line.strip(" -=")]
    return "".join(f"\n  {line}" for line in lines[-QUOTED_LINES:])
