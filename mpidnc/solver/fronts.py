"""Finds the order of elimination and the shape of every front, from a pattern and a cluster tree.

The matrix is Hermitian and quasi-definite, with +1 or -1 on its diagonal, so it factors as L S L^H
in any order without pivoting.

A front eliminates three *runs* of unknowns: its sparse columns, its dense pivots of sign +1, and
its dense pivots of sign -1. The runs of all fronts are numbered `RUNS * front + kind`, so sorting
the unknowns by their runs gives the order of elimination.
"""

from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Mask, Offset, Real
from mpidnc.clustering.tree import ClusterTree
from mpidnc.parallel._rows import sort_by_key
from mpidnc.solver import _symbolic
from mpidnc.solver.outline import Outline, column_flops

# The kinds of run, in the order in which a front eliminates them.
SPARSE = 0
POSITIVE = 1
NEGATIVE = 2
RUNS = 3  # in each front


@dataclass(frozen=True)
class Pattern:
    """A pattern tells where the matrix has entries off its diagonal.

    Edge e joins the positive unknown `positive_end[e]` and the negative unknown `negative_end[e]`.
    """

    positives: int  # unknowns 0 .. positives - 1 have +1 on the diagonal, and the rest -1
    size: int  # the number of unknowns
    positive_end: Index
    negative_end: Index


@dataclass(frozen=True)
class Fronts(Outline):
    """The fronts of a tree are its outline together with every front's rows and entries.

    Unknowns are numbered in the order of elimination. Front f eliminates three runs of them:

    `first[f]:first_pivot[f]`              sparse columns, which nothing earlier has touched
    `first_pivot[f]:first_negative[f]`     dense pivots of sign +1
    `first_negative[f]:first[f + 1]`       dense pivots of sign -1

    A front's rows are its dense pivots and then its boundary, on which it leaves a Schur update for
    its parent.
    """

    first: Index
    first_pivot: Index
    first_negative: Index
    boundary_start: Offset  # where each front's rows begin in `boundary`
    boundary: Index  # the boundary rows of all fronts, one front after the other
    unknown: Index  # each unknown's number in the pattern
    diagonal: Real  # each unknown's entry on the diagonal

    # The matrix below its diagonal, in compressed columns.
    entry_start: Index
    entry_row: Index
    entry_edge: Index  # each entry's edge in the pattern

    @property
    def is_pivot(self) -> Mask:
        """Tell for each unknown whether it is a dense pivot, as opposed to a sparse column."""
        first_pivot_of_own_front = np.repeat(self.first_pivot, np.diff(self.first))
        return np.arange(len(self.unknown)) >= first_pivot_of_own_front

    @property
    def repeats_an_edge(self) -> bool:
        """Tell whether two edges of the pattern join the same two unknowns."""
        # A column's rows are sorted, so a repeated edge has the same row as the entry before it.
        repeats_row = np.flatnonzero(self.entry_row[1:] == self.entry_row[:-1]) + 1
        # That is harmless only where the entry begins a new column.
        next_start = self.entry_start[np.searchsorted(self.entry_start, repeats_row)]
        return bool((next_start != repeats_row).any())

    def boundary_of(self, front: int) -> Index:
        """Return the ascending unknowns on which a front leaves its Schur update."""
        return self.boundary[self.boundary_start[front] : self.boundary_start[front + 1]]

    def rows(self, front: int) -> Index:
        """Return the unknowns of a front's dense matrix: its pivots, and then its boundary."""
        pivots = np.arange(self.first_pivot[front], self.first[front + 1], dtype=np.int32)
        return np.append(pivots, self.boundary_of(front))


def find_runs(pattern: Pattern, tree: ClusterTree, sparse: Mask | None = None) -> Index:
    """Return the run in which each unknown is eliminated.

    The `sparse` unknowns become sparse columns, each in the first front that it touches. No two of
    them may be neighbours. By default they are chosen here.
    """
    is_negative = np.arange(pattern.size) >= pattern.positives
    first_touched = _symbolic.first_node_touched(pattern.positive_end, pattern.negative_end, tree.node_of)
    if sparse is None:
        sparse = _choose_sparse_columns(pattern, tree, first_touched, is_negative)
    return np.where(
        sparse,
        RUNS * first_touched + SPARSE,
        RUNS * tree.node_of + POSITIVE + is_negative,  # NEGATIVE is POSITIVE + 1
    ).astype(np.int32)


def _choose_sparse_columns(pattern: Pattern, tree: ClusterTree, first_touched: Index, is_negative: Mask) -> Mask:
    """Choose as sparse columns the unknowns that no earlier node of the tree touches.

    Of two such neighbours only one can be sparse: the one whose sign is more common in their node.
    """
    is_sparse: Mask = first_touched == tree.node_of
    # Each candidate votes in its node: +1 if it is negative, and -1 if it is positive.
    votes = np.bincount(tree.node_of, is_sparse * (2.0 * is_negative - 1), len(tree.parent))
    is_mostly_negative = votes > 0
    is_preferred = is_sparse & (is_negative == is_mostly_negative[tree.node_of])
    _symbolic.drop_neighbours(pattern.positive_end, pattern.negative_end, is_preferred, is_sparse)
    return is_sparse


def lay_out_fronts(pattern: Pattern, parent: Index, run_of: Index) -> Fronts:
    """Number the unknowns in the order of their runs, and find every front's entries and boundary."""
    unknown, run_size = sort_by_key(run_of, RUNS * len(parent))
    run_start = np.append(0, np.cumsum(run_size))
    first = run_start[SPARSE::RUNS].astype(np.int32)
    first_pivot = run_start[POSITIVE::RUNS].astype(np.int32)
    first_negative = run_start[NEGATIVE::RUNS].astype(np.int32)

    position = np.empty_like(unknown)  # of each of the pattern's unknowns in the new order
    position[unknown] = np.arange(pattern.size)
    entry_start, entry_row, entry_edge = _symbolic.lower_triangle(pattern.positive_end, pattern.negative_end, position)
    boundary_start, boundary = _symbolic.boundaries(parent, first, entry_start, entry_row)
    flops_before_column = np.append(0, np.cumsum(column_flops(np.diff(entry_start))))
    return Fronts(
        parent=parent,
        sparse_columns=run_size[SPARSE::RUNS],
        pivots=run_size[POSITIVE::RUNS] + run_size[NEGATIVE::RUNS],
        boundary_size=np.diff(boundary_start),
        links=np.diff(entry_start[first]).astype(np.int64),
        sparse_flops=flops_before_column[first_pivot] - flops_before_column[first[:-1]],
        first=first,
        first_pivot=first_pivot,
        first_negative=first_negative,
        boundary_start=boundary_start,
        boundary=boundary,
        unknown=unknown,
        diagonal=np.where(unknown < pattern.positives, 1.0, -1.0),
        entry_start=entry_start,
        entry_row=entry_row,
        entry_edge=entry_edge,
    )
