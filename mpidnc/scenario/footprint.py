"""The memory that a job needs for a network sets a limit on the links that it may draw."""

from dataclasses import dataclass

from mpidnc.errors import InputError
from mpidnc.radio.links import MOST_LINKS


@dataclass(frozen=True)
class Footprint:
    """A job's peak memory is a fixed part, and a part that grows with the number of links."""

    fixed_bytes: int
    bytes_per_link: int
    antennas_per_link: int  # 1 if the job counts the links of antennas, and A for those of RRHs
    refusal: str  # the message if the fixed part does not fit; `needed` and `available` are in GB

    def link_limit(self, memory: float) -> int:
        """Return the most links that fit in so many bytes, and that can be numbered."""
        if self.fixed_bytes > memory:
            needed = self.fixed_bytes / 1e9
            raise InputError(self.refusal.format(needed=needed, available=memory / 1e9))
        fitting = int(memory - self.fixed_bytes) // self.bytes_per_link
        return min(fitting, MOST_LINKS // self.antennas_per_link)
