"""The analysis: from a pattern and a cluster tree to the order of elimination and the shape of every front.

The matrix is Hermitian and quasi-definite, with +1 or -1 on its diagonal, so it factors as L S L^H in any
order without pivoting.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpidnc.arrays import Index, Mask, Offset, Real
from mpidnc.clustering.tree import ClusterTree
from mpidnc.solver import _symbolic


@dataclass(frozen=True)
class Pattern:
    """Edge e joins the positive unknown `positive_end[e]` and the negative unknown `negative_end[e]`."""

    positives: int  # unknowns 0 .. positives - 1 have +1 on the diagonal, and the rest -1
    size: int
    positive_end: Index
    negative_end: Index


@dataclass(frozen=True)
class Fronts:
    """Unknowns are numbered in the order of elimination. Front f eliminates three runs of them:

    `first[f]:first_pivot[f]`              sparse columns, which nothing earlier has touched
    `first_pivot[f]:first_negative[f]`     dense pivots of sign +1
    `first_negative[f]:first[f + 1]`       dense pivots of sign -1

    Its rows are its dense pivots and then its boundary, on which it leaves a Schur update for its parent.
    """

    parent: Index
    first: Index
    first_pivot: Index
    first_negative: Index
    boundary_start: Offset
    boundary: Index
    unknown: Index  # each unknown's number in the pattern
    diagonal: Real
    entry_start: Index  # the matrix below its diagonal, by column
    entry_row: Index
    entry_edge: Index  # each entry's edge in the pattern

    @cached_property
    def pivots(self) -> Offset:
        return (self.first[1:] - self.first_pivot).astype(np.int64)

    @cached_property
    def boundary_size(self) -> Offset:
        return np.diff(self.boundary_start)

    @cached_property
    def flops(self) -> Real:
        """Real operations to factor each front: a column with r entries below its diagonal takes 4 r (r + 1)."""
        degree = np.diff(self.entry_start).astype(float)
        running = np.append(0, np.cumsum(4 * degree * (degree + 1)))
        sparse: Real = running[self.first_pivot] - running[self.first[:-1]]
        return sparse + dense_flops(self.pivots + self.boundary_size, self.pivots)

    @property
    def solve_flops(self) -> Real:
        """Real operations to substitute one vector up and down through each front."""
        sparse = np.diff(self.entry_start[self.first]) + np.diff(self.first)
        return np.asarray(16 * (self.pivots * (self.pivots / 2 + self.boundary_size) + sparse))

    @property
    def critical_path_flops(self) -> float:
        """With a processor for every front."""
        return float(_symbolic.path_sums(self.parent, self.flops).max())

    @cached_property
    def depth(self) -> Index:
        """0 for the root; a border's is its layer."""
        return _symbolic.path_sums(self.parent, np.ones(len(self.parent))).astype(np.int32) - 1

    @cached_property
    def is_leaf(self) -> Mask:
        return np.isin(np.arange(len(self.parent)), self.parent, invert=True)

    @property
    def is_pivot(self) -> Mask:
        """Of each unknown: a dense pivot, and not a sparse column."""
        return np.arange(len(self.unknown)) >= np.repeat(self.first_pivot, np.diff(self.first))

    def subtree_sums(self, own: Real) -> Real:
        return _symbolic.subtree_sums(self.parent, own)

    def rows(self, front: int) -> Index:
        pivots = np.arange(self.first_pivot[front], self.first[front + 1], dtype=np.int32)
        return np.append(pivots, self.boundary[self.boundary_start[front] : self.boundary_start[front + 1]])

    def select(self, kept: Mask, with_entries: Mask) -> "Fronts":
        """The `kept` fronts, which include their own ancestors, renumbered.

        A front that is not `with_entries` keeps only its dense pivots, and has an empty part of the matrix.
        """
        sizes = np.diff(self.first)
        filled = np.repeat(with_entries, sizes)
        present = np.repeat(kept, sizes) & (filled | self.is_pivot)
        renamed = _starts(present).astype(np.int32)
        degree = np.diff(self.entry_start)
        entries = np.repeat(filled, degree)
        return Fronts(
            parent=np.append(_starts(kept)[self.parent[kept][:-1]], -1).astype(np.int32),
            first=renamed[self.first[np.append(kept, True)]],
            first_pivot=renamed[self.first_pivot[kept]],
            first_negative=renamed[self.first_negative[kept]],
            boundary_start=_starts(self.boundary_size[kept]),
            boundary=renamed[self.boundary[np.repeat(kept, self.boundary_size)]],
            unknown=self.unknown[present],
            diagonal=(self.diagonal * filled)[present],
            entry_start=_starts((degree * filled)[present]).astype(np.int32),
            entry_row=renamed[self.entry_row[entries]],
            entry_edge=self.entry_edge[entries],
        )


def _starts(sizes: Offset | Index | Mask) -> Offset:
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def dense_flops(rows: Offset | int, pivots: Offset | int) -> Real:
    """The sum of 4 r (r + 1) over the first `pivots` columns of a dense front."""
    before, after = np.asarray(rows, float), np.asarray(rows - pivots, float)
    return np.asarray(4 / 3 * (before**3 - before - after**3 + after))


def analyze_fronts(pattern: Pattern, tree: ClusterTree, sparse: Mask | None) -> Fronts:
    """The fronts of `tree`. No two `sparse` unknowns are neighbours; each joins the first front that it touches.

    By default they are those that no earlier node touches; of two neighbours, the one whose sign has more there.
    """
    count = len(tree.parent)
    ends = pattern.positive_end, pattern.negative_end
    negative = np.arange(pattern.size) >= pattern.positives
    first_touched = _symbolic.first_node_touched(*ends, tree.node_of)
    if sparse is None:
        sparse = first_touched == tree.node_of
        mostly_negative = np.bincount(tree.node_of, sparse * (2.0 * negative - 1), count) > 0
        _symbolic.drop_neighbours(*ends, sparse & (negative == mostly_negative[tree.node_of]), sparse)
    front_of = np.where(sparse, first_touched, tree.node_of)

    run_of = 3 * front_of.astype(np.int64) + np.where(sparse, 0, 1 + negative)
    unknown = np.argsort(run_of, kind="stable").astype(np.int32)
    run_start = _starts(np.bincount(run_of, minlength=3 * count))
    first, first_pivot, first_negative = (run_start[run::3].astype(np.int32) for run in range(3))

    position = np.empty_like(unknown)
    position[unknown] = np.arange(pattern.size)
    entry_start, entry_row, entry_edge = _symbolic.lower_triangle(*ends, position)
    boundary_start, boundary = _symbolic.boundaries(tree.parent, first, entry_start, entry_row)
    return Fronts(
        tree.parent,
        first,
        first_pivot,
        first_negative,
        boundary_start,
        boundary,
        unknown,
        np.where(negative[unknown], -1.0, 1.0),
        entry_start,
        entry_row,
        entry_edge,
    )
