"""The cores and the memory that are a rank's own."""

import math
import os
import resource
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil
from threadpoolctl import ThreadpoolController

from mpidnc.parallel.team import Team
from mpidnc.parallel.threads import asked_blas_threads

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
# Address space that NumPy's and SciPy's OpenBLAS map at their first large product, 32 MiB each as their wheels are
# built. They end the process, or hang, if they cannot.
BLAS_BUFFER_BYTES = 64 << 20


@dataclass(frozen=True)
class HostShare:
    """What a rank can count on. The ranks of a host can lend each other memory, but none beyond its `process_room`."""

    cores: float  # below 1 where ranks outnumber cores
    memory: float  # bytes still to be had: the host's over its ranks, and at most `process_room`
    host: str
    process_room: float = math.inf  # bytes still to be had under this process's own limits


def share_of_host(team: Team) -> HostShare:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    host = team.split_by_host()
    rivals = sum(not cores.isdisjoint(theirs) for theirs in host.collect(cores))
    name = host.collect(f"{socket.gethostname()}, the host of rank {team.rank}")[0]  # hosts may share a name
    host.free()
    process_room = _process_room()
    return HostShare(len(cores) / rivals, min(_host_room() / host.size, process_room), name, process_room)


def available_memory() -> float:
    """Return the bytes that this process can still take, if no other on its host takes any."""
    return min(_host_room(), _process_room())


def _process_room() -> float:
    """Return the bytes that `ulimit -v` and `ulimit -d` leave. They count what is mapped, whether used or not."""
    room = math.inf
    for kind, counter in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            mapped = getattr(psutil.Process().memory_info(), counter, 0)  # macOS does not count data
            room = min(room, limit - mapped - BLAS_BUFFER_BYTES)
    return max(room, 0)


def _host_room() -> float:
    """Return the bytes that this host can still give, within the limits that Slurm or a container set."""
    room: float = psutil.virtual_memory().available
    for limit, statistics in _cgroup_limits(CGROUPS):
        with suppress(OSError, ValueError):
            room = min(room, limit - _held_by_cgroup(statistics))
    return max(room, 0)


def _held_by_cgroup(statistics: Path) -> int:
    """Return the bytes that the kernel cannot drop to make room, from a cgroup's memory.stat.

    Shared memory and files on tmpfs are among them, although the kernel lists them with the cache.
    """
    counts = {name: int(value) for name, value in map(str.split, statistics.read_text().splitlines())}

    def total(*names: str) -> int:
        return sum(counts.get(name, 0) for name in names)

    if "total_rss" not in counts:  # cgroup v2
        return total("anon", "shmem")
    if "total_shmem" in counts:
        return total("total_rss", "total_shmem")
    # Older kernels show shared memory only as part of their lists of anonymous pages.
    return max(counts["total_rss"], total("total_active_anon", "total_inactive_anon"))


@cache
def _cgroup_limits(root: Path) -> list[tuple[int, Path]]:
    """Return each limit on this process, with the file that tells its use."""
    limits = []
    for line in MEMBERSHIP.read_text().splitlines() if MEMBERSHIP.exists() else []:
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        limit_file = "memory.limit_in_bytes" if controllers else "memory.max"
        for level in (Path(group), *Path(group).parents):
            folder = root / controllers / level.relative_to("/")
            with suppress(OSError, ValueError):  # no such level here, or no limit on it
                if (limit := int((folder / limit_file).read_text())) < 1 << 60:
                    limits.append((limit, folder / "memory.stat"))
    return limits


@contextmanager
def blas_threads(cores: float) -> Iterator[None]:
    """Keep NumPy's and SciPy's BLAS to one thread, or to what the user asks for, up to this many cores.

    Most fronts are too small for threads, and threads that wait for a busy core cost several times the work.
    """
    wanted = max(min(asked_blas_threads(), int(cores)), 1)
    # threadpoolctl's own `limit` takes a tenth of a small snapshot's time.
    before = [(each, count) for each in _blas_libraries().lib_controllers if (count := each.num_threads) != wanted]
    for library, _ in before:
        library.set_num_threads(wanted)
    try:
        yield
    finally:
        for library, count in before:
            library.set_num_threads(count)


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
