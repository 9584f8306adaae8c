"""Reports the time, flops, messages and memory that a rank has used."""

import resource
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

from mpidnc.parallel.team import Team
from mpidnc.solver import _dense

TIMED_PARTS = ("analyze", "read", "clusters", "borders", "communication", "write")
MESSAGE_KINDS = ("reduced", "broadcast", "exchanged")


@dataclass(frozen=True)
class RankUsage:
    """One rank has used these resources in a detection."""

    seconds: dict[str, float]  # in each of TIMED_PARTS, and waiting for other ranks
    flops: float  # of the factorizations, counted in the kernels
    bytes_sent: dict[str, int]  # payload: a broadcast counts on its root, once for each receiver
    peak_memory_bytes: int
    host: str


def usage_of(team: Team) -> RankUsage:
    """Return what this rank has used so far, by its counters and by the operating system."""
    counters = team.counters
    seconds = {part: counters[part] for part in TIMED_PARTS}
    seconds["waiting"] = counters["in collectives"] - counters["communication"]
    return RankUsage(
        seconds=seconds,
        flops=_dense.flops_done(),
        bytes_sent={kind: int(counters[f"bytes {kind}"]) for kind in MESSAGE_KINDS},
        peak_memory_bytes=_peak_memory(),
        host=socket.gethostname(),
    )


def _peak_memory() -> int:
    """Return the most bytes that this process has held in memory at one time."""
    status = Path("/proc/self/status")
    if status.exists():  # ru_maxrss would include the peak of the process that started this one
        _, _, after_label = status.read_text().partition("VmHWM:")
        kibibytes = int(after_label.split()[0])
        return 1024 * kibibytes
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak  # only macOS counts in bytes
