"""Whether snapshots go through the engine one by one, or several at a time with one in each lane of the registers."""

from typing import NamedTuple

from mpidnc.engine.policy.costs import Costs, Work
from mpidnc.kernels.numbers import Number, in_lanes, lanes_of

# A group's work arrays are large enough to hide Python's time, and small enough for the last cache.
GROUP_BYTES = 6 << 20


class Lanes(NamedTuple):
    """A number type, and how many snapshots are factored together in it."""

    number: Number
    snapshots: int


def choose_lanes(
    costs: Costs,
    work: Work,
    precision: Number,
    numbers: int,
    free_bytes: float,
) -> Lanes:
    """Take lanes if they are faster and need at most half the free memory.

    A snapshot keeps so many `numbers`.
    """
    number = in_lanes(precision)
    lanes = lanes_of(number)
    block_bytes = max(numbers * number.itemsize, 1)
    if block_bytes > free_bytes / 2 or costs.seconds_in_lanes(work, lanes) >= costs.seconds_alone(work):
        return Lanes(precision, snapshots=1)
    blocks = max(GROUP_BYTES // block_bytes, 1)
    return Lanes(number, snapshots=lanes * blocks)
