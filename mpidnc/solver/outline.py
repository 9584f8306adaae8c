"""The sizes of a tree's fronts, without the lists of their rows.

The sizes are enough to count flops and memory, and to place the fronts on ranks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpidnc.arrays import Index, Mask, Offset, Real
from mpidnc.solver import _symbolic

NUMBER = 16  # bytes of a complex number in double precision

# The columns of an outline's table.
SIZES = ("sparse_columns", "pivots", "boundary_size", "links", "sparse_flops")


@dataclass(frozen=True)
class Outline:
    """An outline holds the sizes of a tree's fronts.

    Every array has an entry for each front. The fronts are in postorder, so the root is last.
    Flops are real operations: a complex multiply-add counts as 8.
    """

    parent: Index  # -1 for the root
    sparse_columns: Offset  # unknowns that are eliminated straight from their links
    pivots: Offset  # unknowns that are eliminated in the dense matrix
    boundary_size: Offset  # rows below the pivots, on which the Schur update lies
    links: Offset  # entries of the system's matrix below the diagonal, in the front's columns
    sparse_flops: Offset  # to eliminate the sparse columns

    @cached_property
    def flops(self) -> Real:
        """Return the flops that it takes to factor each front."""
        rows = self.pivots + self.boundary_size
        return self.sparse_flops + dense_flops(rows, self.pivots)

    @property
    def solve_flops(self) -> Real:
        """Return the flops that it takes to substitute one vector up and down through each front."""
        dense_entries = self.pivots * (self.pivots / 2 + self.boundary_size)
        sparse_entries = self.links + self.sparse_columns + self.pivots
        # Each entry takes one multiply-add in each direction.
        return np.asarray(16 * (dense_entries + sparse_entries))

    @property
    def critical_path_flops(self) -> float:
        """Return the flops on the costliest path from a leaf to the root.

        They are the length of a factorization in which every front has its own processor.
        """
        return float(_symbolic.path_sums(self.parent, self.flops).max())

    @cached_property
    def depth(self) -> Index:
        """Return each front's distance from the root. A border's depth is the paper's layer."""
        fronts_on_path = _symbolic.path_sums(self.parent, np.ones(len(self.parent)))
        return fronts_on_path.astype(np.int32) - 1

    @cached_property
    def is_leaf(self) -> Mask:
        """Tell for each front whether it has no children, which makes it a cluster."""
        children = np.bincount(self.parent[:-1], minlength=len(self.parent))
        return np.asarray(children == 0)

    def subtree_sums(self, own: Real) -> Real:
        """Return for each front the sum of `own` over that front and all fronts below it."""
        return _symbolic.subtree_sums(self.parent, own)

    def table(self) -> Offset:
        """Return the sizes as a table with a row for each front and the columns `SIZES`."""
        return np.column_stack([getattr(self, name) for name in SIZES])


def outline_from_table(parent: Index, table: Offset) -> Outline:
    """Make an outline from a table with a row for each front and the columns `SIZES`."""
    column = dict(zip(SIZES, np.ascontiguousarray(table.T), strict=True))
    return Outline(
        parent=parent,
        sparse_columns=column["sparse_columns"],
        pivots=column["pivots"],
        boundary_size=column["boundary_size"],
        links=column["links"],
        sparse_flops=column["sparse_flops"],
    )


def column_flops(below: Offset | Index) -> Offset:
    """Return the flops that eliminate each column, given its number of entries below the diagonal."""
    # A column of b entries updates a triangle of b (b + 1) / 2 entries, at 8 flops each.
    return 4 * below.astype(np.int64) * (below + 1)


def dense_flops(rows: Offset | int, pivots: Offset | int) -> Real:
    """Return the sum of `column_flops` over the first `pivots` columns of a dense front."""
    # All columns of a front of m rows take 4/3 (m³ - m) flops.
    before = np.asarray(rows, float)
    after = np.asarray(rows - pivots, float)
    return np.asarray(4 / 3 * (before**3 - before - after**3 + after))
