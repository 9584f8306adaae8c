"""How a border's front is dealt to the ranks of its level.

Entry (i, j) is on the rank in row i mod P and column j mod Q of a P x Q grid. So all ranks have even shares of any
part of the front, and a rank needs only 1/P + 1/Q of each panel of pivots.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index
from mpidnc.solver.outline import dense_flops

SMALL_BORDER_FLOPS = 1e7  # under a millisecond: too little to pay for more messages
FLOPS_PER_RANK = 5e5  # a grid has no more ranks than get so much
# A rank's time for the panels, over that for its share of the updates, grows as P + Q. Q counts twice, since the ranks
# of a grid row all factor the same rows.
PANEL_COST = 0.02
PANEL_WIDTH, LONE_PANEL_WIDTH = 160, 512


class ProcessGrid(NamedTuple):
    """The first P Q ranks of a level, column by column. Any others have no part of its front."""

    rows: int  # P
    columns: int  # Q

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def holder(self, row: Index, column: Index) -> Index:
        return row % self.rows + self.rows * (column % self.columns)

    def slots(self, rank: int, size: int) -> tuple[Index, Index]:
        """A rank's rows and columns of a front that has `size` of each."""
        column, row = divmod(rank, self.rows)
        end = size if rank < self.size else 0
        return np.arange(row, end, self.rows, dtype=np.int32), np.arange(column, end, self.columns, dtype=np.int32)

    def panels(self, pivots: int) -> list[tuple[int, int, int]]:
        """The start and the stop of each panel, and the rank that keeps its diagonal block."""
        count = math.ceil(pivots / (PANEL_WIDTH if self.size > 1 else LONE_PANEL_WIDTH))
        edges = [pivots * number // max(count, 1) for number in range(count + 1)]
        return [(*panel, number * self.size // count) for number, panel in enumerate(pairwise(edges))]


def grid_for(rows: int, pivots: int, ranks: int) -> ProcessGrid:
    """A small border is its root's alone. A large one gets a grid that is fairly square and leaves few ranks out."""
    flops = float(dense_flops(rows, pivots))
    if ranks == 1 or flops < SMALL_BORDER_FLOPS:
        return ProcessGrid(1, 1)
    ranks = min(ranks, int(flops / FLOPS_PER_RANK))
    grids = (ProcessGrid(ranks // columns, columns) for columns in range(1, math.isqrt(ranks) + 1))
    return min(grids, key=lambda grid: (1 + PANEL_COST * (grid.rows + 2 * grid.columns)) / grid.size)
