"""Joining the ranks that a launcher started."""

import os
from importlib import metadata

from mpidnc.errors import InputError
from mpidnc.parallel.team import Team

LAUNCHER_PREFIXES = (
    "PMI_",
    "PMIX_RANK",
    "OMPI_COMM_WORLD_",
    "MV2_COMM_WORLD_",
    "MPI_LOCALRANKID",
    "PALS_RANKID",
    "ALPS_APP_PE",
    "SLURM_STEP_NUM_TASKS",
)
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def join_world(*, launches: bool = False) -> Team:
    """All ranks of this run. Without a launcher that is one rank, and MPI is not started.

    Nor is it for a lone process that `launches` others, which cannot be done from inside MPI.
    """
    if not any(name.startswith(LAUNCHER_PREFIXES) for name in os.environ):
        return Team()
    evidence = _evidence_of_other_ranks()
    if evidence is None and (launches or _mpich_extra_would_abort()):
        return Team()
    if _mpich_extra_would_abort():
        raise InputError(
            f"wrong launcher: {evidence} under PMIx, which the mpich extra does not speak; "
            "use the mpiexec beside Python or srun --mpi=pmi2, or uninstall mpich to use the site's MPI"
        )
    try:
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


def team_of(comm: object) -> Team:
    """The ranks of a caller's mpi4py communicator; without one, MPI is not touched."""
    if comm is None:
        return Team()
    from mpidnc.parallel.mpi import MpiTeam

    return MpiTeam(comm)


def launcher_rank() -> int:
    """This process's rank as its launcher tells it, for when MPI cannot."""
    return next(iter(_numbers(RANK_VARIABLES).values()), 0)


def _mpich_extra_would_abort() -> bool:
    """mpi4py loads that MPI before any other, and it ends the process when it meets Open MPI's launcher."""
    only_pmix = "PMIX_RANK" in os.environ and not {"PMI_FD", "PMI_PORT"} & set(os.environ)
    chosen = {"MPI4PY_LIBMPI", "MPI4PY_MPIABI"} & set(os.environ)
    return only_pmix and not chosen and any(metadata.distributions(name="mpich"))


def _evidence_of_other_ranks() -> str | None:
    # Only the first size counts: an mpiexec inside a Slurm step starts its own number of ranks.
    for name, size in list(_numbers(SIZE_VARIABLES).items())[:1]:
        if size > 1:
            return f"{name} is {size}"
    rank = _numbers(("PMIX_RANK",)).get("PMIX_RANK", 0)
    return f"PMIX_RANK is {rank}" if rank > 0 else None


def _numbers(names: tuple[str, ...]) -> dict[str, int]:
    return {name: int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()}
