"""Divides a file's snapshots into shares of about equal cost."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpidnc.arrays import Mask, Offset
from mpidnc.storage.snapshots import EpochShape


def share_of(
    shapes: Sequence[EpochShape],
    wanted: Mask,
    part: tuple[float, float],
) -> Iterator[tuple[int, Offset]]:
    """Yield the index of each epoch in one share of the work, with its snapshots in that share.

    `wanted` marks the snapshots to divide, through all epochs. `part` gives the fractions of their
    total cost at which the share begins and ends. A snapshot's cost is taken to be its links plus
    its antennas. A share is a run of consecutive snapshots, so that few shares hold the same epoch.
    """
    begin, end = part
    counts = [shape.snapshots for shape in shapes]
    cost_by_epoch = [float(shape.links + shape.antennas) for shape in shapes]
    cost = np.where(wanted, np.repeat(cost_by_epoch, counts), 0.0)
    # A snapshot belongs to the share in which the middle of its cost lies.
    middle = (np.cumsum(cost) - cost / 2) / max(cost.sum(), 1)
    in_share = wanted & (begin <= middle) & (middle < end)

    first = 0
    for index, count in enumerate(counts):
        snapshots = np.flatnonzero(in_share[first : first + count])
        if snapshots.size:
            yield index, snapshots
        first += count
