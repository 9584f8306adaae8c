"""Deals a border's front to the ranks of its level.

Entry (i, j) is on the rank in row i mod P and column j mod Q of a P x Q grid. So all ranks have
even shares of any part of the front, and a rank needs only 1/P + 1/Q of each panel of pivots.
"""

import math
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index
from mpidnc.solver.outline import dense_flops

# The constants below are estimates: no benchmark fixes their values.

# A border of fewer flops stays on one rank. It takes under a millisecond, which is too little to
# pay for more messages.
SMALL_BORDER_FLOPS = 1e7

# A grid has only as many ranks as can each get this many of the border's flops.
FLOPS_PER_RANK = 5e5

# A rank's time for the panels, as a fraction of its time for the updates, is this times P + 2 Q.
# Q counts twice, since the ranks of a grid row all factor the same rows.
PANEL_COST = 0.02

PANEL_WIDTH = 160  # the most pivots in a panel, on a grid of several ranks
LONE_PANEL_WIDTH = 512  # the most pivots in a panel, where one rank has the whole front


class PanelSpan(NamedTuple):
    """The pivots `start:stop` of a border are factored together, as one panel."""

    start: int
    stop: int
    owner: int  # the rank that keeps the panel's diagonal block


class ProcessGrid(NamedTuple):
    """A grid arranges the first P Q ranks of a level, column by column.

    Any further ranks of the level hold no part of its front.
    """

    rows: int  # P
    columns: int  # Q

    @property
    def size(self) -> int:
        """Return the number of ranks on the grid."""
        return self.rows * self.columns

    def position(self, rank: int) -> tuple[int, int]:
        """Return the row and the column in which a rank stands on the grid."""
        return rank % self.rows, rank // self.rows

    def holder(self, row: Index, column: Index) -> Index:
        """Return the rank that holds each of these entries of the front."""
        return row % self.rows + self.rows * (column % self.columns)

    def slots(self, rank: int, size: int) -> tuple[Index, Index]:
        """Return the rows and the columns that a rank holds of a front of `size` x `size`."""
        if rank >= self.size:
            return np.empty(0, np.int32), np.empty(0, np.int32)
        grid_row, grid_column = self.position(rank)
        rows = np.arange(grid_row, size, self.rows, dtype=np.int32)
        columns = np.arange(grid_column, size, self.columns, dtype=np.int32)
        return rows, columns

    def panels(self, pivots: int) -> list[PanelSpan]:
        """Split a border's pivots into panels of even width, with owners spread over the grid."""
        widest = PANEL_WIDTH if self.size > 1 else LONE_PANEL_WIDTH
        count = math.ceil(pivots / widest)
        return [
            PanelSpan(
                start=pivots * number // count,
                stop=pivots * (number + 1) // count,
                owner=number * self.size // count,
            )
            for number in range(count)
        ]


def grid_for(rows: int, pivots: int, ranks: int) -> ProcessGrid:
    """Choose the grid for a border whose level has this many ranks.

    A small border stays on the level's first rank. A large one gets a grid that is fairly square
    and leaves few ranks out.
    """
    flops = float(dense_flops(rows, pivots))
    if ranks == 1 or flops < SMALL_BORDER_FLOPS:
        return ProcessGrid(rows=1, columns=1)
    useful_ranks = min(ranks, int(flops / FLOPS_PER_RANK))
    widths = range(1, math.isqrt(useful_ranks) + 1)
    grids = [ProcessGrid(rows=useful_ranks // width, columns=width) for width in widths]
    return min(grids, key=_relative_time)


def _relative_time(grid: ProcessGrid) -> float:
    """Estimate a border's time on a grid, as a fraction of one rank's time for all its updates."""
    return (1 + PANEL_COST * (grid.rows + 2 * grid.columns)) / grid.size
