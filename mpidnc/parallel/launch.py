"""Joining the ranks that a launcher started.

A launcher's variables pass to all that its processes start, so they alone do not make a process one of several ranks.
"""

import os
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil

from mpidnc.errors import InputError
from mpidnc.parallel.team import Team

STEP_SIZE = "SLURM_STEP_NUM_TASKS"
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE")
RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "MV2_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMIX_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
    "SLURM_PROCID",
)
SIZELESS_RANKS = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_ID")  # their launchers may tell the size to MPI alone
LAUNCHER_PREFIXES = ("PMI_", "OMPI_COMM_WORLD_", "MV2_COMM_WORLD_", "MPI_LOCALRANKID", *SIZELESS_RANKS, STEP_SIZE)


def join_world(*, launches: bool = False) -> Team:
    """All ranks of this run. MPI is not started for a lone process: a launch can start it only once.

    Where only MPI could tell, a process that `launches` others counts as lone, since that cannot be done inside MPI.
    """
    launch = _own_launch()
    evidence = _evidence_of_other_ranks(launch)
    is_started = "mpi4py.MPI" in sys.modules and "PMI_RANK" in os.environ  # by a profiler's wrapper, for one
    if evidence is None and (launches or (_is_alone(launch) and not is_started) or _mpich_extra_would_abort()):
        return Team()
    if _mpich_extra_would_abort():
        raise InputError(
            f"wrong launcher: {evidence} under PMIx, which the mpich extra does not speak; "
            "use the mpiexec beside Python or srun --mpi=pmi2, or uninstall mpich to use the site's MPI"
        )
    _keep_addresses_short()
    try:
        _ask_for_one_calling_thread()
        from mpidnc.parallel.mpi import MpiTeam
    except (ImportError, RuntimeError) as error:
        if evidence is None:
            return Team()
        raise InputError(
            f"cannot load an MPI library ({str(error).splitlines()[0]}); "
            "load your site's MPI module, or install mpidnc with its mpich extra"
        ) from error
    world = MpiTeam()
    if world.size == 1 and evidence is not None:
        raise InputError(
            f"wrong launcher: {evidence}, but MPI sees every process as rank 0 of 1; "
            "use the mpiexec of the MPI library that mpi4py loads, or srun --mpi=pmi2 (MPICH) or pmix"
        )
    return world


def join_world_if_awaited() -> Team:
    """Join the other ranks although this one has no work, as after `--help`: they may be waiting for it to start MPI.

    A process that a rank's script has started stays alone, because the script's next command may need that one start.
    """
    with suppress(OSError, psutil.Error):  # a parent that is out of sight is the launcher's daemon
        if _was_launched_alike(psutil.Process(os.getppid())):
            return Team()
    with suppress(InputError):  # the help needs no working MPI
        return join_world(launches=True)
    return Team()


def team_of(comm: object) -> Team:
    """The ranks of a caller's mpi4py communicator; without one, MPI is not touched."""
    if comm is None:
        return Team()
    from mpidnc.parallel.mpi import MpiTeam

    return MpiTeam(comm)


def launcher_rank() -> int:
    """This process's rank as its launcher tells it, for when MPI cannot."""
    return next(iter(_numbers(os.environ, RANK_VARIABLES).values()), 0)


def reports_refusal() -> bool:
    """Whether this process is the one to say that `join_world` failed. Without a size, rank 1 is the first to know."""
    evidence = _evidence_of_other_ranks(_own_launch()) or ""
    return launcher_rank() == (1 if evidence.startswith(SIZELESS_RANKS) else 0)


def _uses_mpich_extra() -> bool:
    """mpi4py loads that MPI before any other, unless it is told otherwise."""
    return not {"MPI4PY_LIBMPI", "MPI4PY_MPIABI"} & set(os.environ) and any(metadata.distributions(name="mpich"))


def _mpich_extra_would_abort() -> bool:
    """It ends the process when it meets Open MPI's launcher."""
    only_pmix = "PMIX_RANK" in os.environ and not {"PMI_FD", "PMI_PORT"} & set(os.environ)
    return only_pmix and _uses_mpich_extra()


def _ask_for_one_calling_thread() -> None:
    """mpi4py would ask for MPI_THREAD_MULTIPLE, which costs locks and rules out some transports.

    A command calls MPI from one thread, though BLAS may run others. MPI4PY_RC_THREAD_LEVEL overrides this choice.
    """
    import mpi4py

    mpi4py.rc.thread_level = "funneled"


def _keep_addresses_short() -> None:
    """Between nodes, a UCX address now and then overflows a line of Slurm's PMI, and the start fails or hangs."""
    slurms_pmi = "PMI_JOBID" in os.environ and "MPI_LOCALRANKID" not in os.environ
    if slurms_pmi and os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1" and _uses_mpich_extra():
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")


def _evidence_of_other_ranks(launch: Mapping[str, str]) -> str | None:
    # Only the first size counts: an mpiexec inside a Slurm step starts its own number of ranks.
    for name, size in list(_numbers(launch, (*SIZE_VARIABLES, STEP_SIZE)).items())[:1]:
        if size > 1:
            return f"{name} is {size}"
    return next((f"{name} is {rank}" for name, rank in _numbers(launch, SIZELESS_RANKS).items() if rank > 0), None)


def _is_alone(launch: Mapping[str, str]) -> bool:
    sizes = _numbers(launch, SIZE_VARIABLES)
    if launch.keys() & set(SIZELESS_RANKS) and "OMPI_COMM_WORLD_SIZE" not in sizes:
        return False
    return set(sizes.values()) == {1} or launch.keys() <= {STEP_SIZE}


def _own_launch() -> dict[str, str]:
    """The launchers' variables, without those that are known to be left from the start of something else."""
    launch = _launcher_variables(os.environ)
    with suppress(KeyError, ValueError, OSError, psutil.Error):  # no Slurm, or its task is out of sight
        task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        if launch and _was_launched_alike(task):  # so no other launcher stands between Slurm and this process
            return {} if _is_batch_script(task) or _was_typed(task) else {STEP_SIZE: launch[STEP_SIZE]}
    return launch


def _is_batch_script(task: psutil.Process) -> bool:
    """It runs once, but has the variables of any step from which it was submitted."""
    title = " ".join(word for process in (task, *task.parents()[:1]) for word in process.cmdline())
    return "/slurm_script" in title or ".batch]" in title


def _was_typed(task: psutil.Process) -> bool:
    """`srun --pty bash` has one terminal whatever -n says. Without it, the other tasks' shells end at once."""
    above = [task, *psutil.Process().parents()]
    return "SLURM_PTY_PORT" in os.environ and any(_is_interactive(each) and _was_launched_alike(each) for each in above)


def _is_interactive(process: psutil.Process) -> bool:
    """A shell with job control ignores Ctrl-Z, and one that runs a script does not."""
    ignored = int(Path(f"/proc/{process.pid}/status").read_text().split("SigIgn:")[1].split()[0], 16)
    return bool(ignored >> (signal.SIGTSTP - 1) & 1)


def _was_launched_alike(process: psutil.Process) -> bool:
    return _launcher_variables(process.environ()) == _launcher_variables(os.environ)


def _launcher_variables(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if name.startswith(LAUNCHER_PREFIXES)}


def _numbers(variables: Mapping[str, str], names: tuple[str, ...]) -> dict[str, int]:
    return {name: int(variables[name]) for name in names if variables.get(name, "").isdecimal()}
