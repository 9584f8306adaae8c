"""Decides which ranks work on which front.

A front that has a team of ranks is a *level*. The root is always one, even on a single rank. A level
splits its ranks among its large subtrees, which become levels too, and deals its small subtrees to
single ranks.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Mask, Offset, Real
from mpidnc.engine.analysis.process_grid import ProcessGrid, grid_for
from mpidnc.parallel._rows import look_up
from mpidnc.solver.fronts import RUNS, SPARSE
from mpidnc.solver.outline import Outline, dense_flops

# The two constants below are estimates: no benchmark fixes their values.

# A border's sparse columns go to only as many ranks as can each get this many flops.
SPARSE_FLOPS_PER_RANK = 2e6

# Subtrees keep the ranks that the first cuts meant for them, unless that loads a rank with more
# than this multiple of an even share.
MOST_IMBALANCE = 1.5

# For the paper's modes 1 and 2, the deepest layer whose borders may be levels.
DEEPEST_LEVEL = {1: np.inf, 2: 1}


@dataclass(frozen=True)
class Placement:
    """A placement gives front f to the `ranks[f]` ranks from `first_rank[f]` on.

    A front's ranks are among those of its parent.
    """

    first_rank: Index
    ranks: Index
    is_level: Mask  # the fronts whose ranks form a communicator
    sparse_ranks: Index  # how many of a front's ranks take its sparse columns in turn
    has_single_roots: bool  # each border is factored by one rank, as in the paper's modes
    rank_flops: Real  # each rank's load, as far as the outline tells

    def fronts_of(self, rank: int) -> Mask:
        """Tell for each front whether the given rank is one of its ranks."""
        return (self.first_rank <= rank) & (rank < self.first_rank + self.ranks)

    def team_of(self, front: int) -> slice:
        """Return the ranks of a front, as a slice of all ranks."""
        first = int(self.first_rank[front])
        return slice(first, first + int(self.ranks[front]))

    def grid(self, rows: int, pivots: int, ranks: int) -> ProcessGrid:
        """Return the grid for a border of this size whose level has this many ranks."""
        return grid_for(rows, pivots, 1 if self.has_single_roots else ranks)

    def owners(self, run_of: Index) -> Index:
        """Return for each unknown the rank that has its links and its row of a solution."""
        # An unknown belongs to its front's first rank, unless its run is dealt out in turn.
        owner = look_up(np.repeat(self.first_rank, RUNS), run_of)
        ranks_of_run = np.ones(RUNS * len(self.ranks), np.int32)
        ranks_of_run[SPARSE::RUNS] = self.sparse_ranks
        dealt = np.flatnonzero((ranks_of_run > 1)[run_of])
        owner[dealt] += dealt % ranks_of_run[run_of[dealt]]
        return owner


class _SubtreeTotals(NamedTuple):
    """These arrays describe, for each front, the subtree of which it is the root."""

    work: Real  # its flops, plus one for each front, so that no subtree is free
    first_front: Offset  # in postorder, the subtree of front f is `first_front[f] : f + 1`


class _SmallSubtrees(NamedTuple):
    """These children of a level are too small for a team, so each goes to a single rank."""

    level: int  # the level's front
    workers: range  # the ranks that may take them
    roots: Index  # the children, the costliest first


def place(outline: Outline, ranks: int, mode: int | None = None, ranks_meant: Index | None = None) -> Placement:
    """Give subtrees ranks in proportion to their flops, and even out the load with the small ones.

    In the paper's modes a border has one processor, which does nothing else if it has two more to
    serve. Mode 1 has such processors on every layer, mode 2 on the first, and mode 3 does all on
    one. `ranks_meant` is the ordering's: the number of ranks for which each front was cut.
    """
    fronts = len(outline.parent)
    root = fronts - 1
    placement = Placement(
        first_rank=np.zeros(fronts, np.int32),
        ranks=np.ones(fronts, np.int32),
        is_level=np.zeros(fronts, bool),
        sparse_ranks=np.ones(fronts, np.int32),
        has_single_roots=mode is not None,
        rank_flops=np.zeros(ranks),
    )
    _make_level(placement, root, first_rank=0, ranks=ranks)
    if ranks == 1 or mode == 3:
        placement.rank_flops[0] += outline.flops[:root].sum()
        _add_border(placement, outline, root)
        return placement

    subtree_size = outline.subtree_sums(np.ones(fronts)).astype(int)
    subtrees = _SubtreeTotals(
        work=outline.subtree_sums(outline.flops + 1),
        first_front=np.arange(1, fronts + 1) - subtree_size,
    )
    left_over = _form_levels(placement, outline, subtrees, mode, ranks_meant)
    for small in reversed(left_over):  # inner levels first, since they have the least choice
        _deal_out(placement, subtrees, small)
        # The border counts only now, since it cannot begin before all its clusters have ended.
        _add_border(placement, outline, small.level)
    return placement


def _make_level(placement: Placement, front: int, first_rank: int, ranks: int) -> None:
    placement.first_rank[front] = first_rank
    placement.ranks[front] = ranks
    placement.is_level[front] = True


def _form_levels(
    placement: Placement, outline: Outline, subtrees: _SubtreeTotals, mode: int | None, ranks_meant: Index | None
) -> list[_SmallSubtrees]:
    """From the root down, make a level of each child that earns more than one rank.

    Return the other children of each level, with outer levels before their inner ones.
    """
    if mode is None:
        may_be_level = np.ones_like(outline.is_leaf)
    else:
        may_be_level = ~outline.is_leaf & (outline.depth <= DEEPEST_LEVEL[mode])

    left_over = []
    pending = [len(outline.parent) - 1]
    while pending:
        level = pending.pop()
        team = placement.team_of(level)
        workers = range(team.start, team.stop)
        if mode is not None and len(workers) > 2 and outline.pivots[level]:
            workers = workers[1:]  # the first rank is the border's own processor

        children = _children_by_work(outline, subtrees, level)
        meant = None
        if ranks_meant is not None and ranks_meant[level] == len(workers):
            meant = ranks_meant[children]
        shares = _apportion(subtrees.work[children], len(workers), meant)
        shares = np.where(may_be_level[children], shares, 0)

        next_rank = workers.start
        for child, share in zip(children.tolist(), shares.tolist(), strict=True):
            if share > 1:
                _make_level(placement, child, first_rank=next_rank, ranks=share)
                pending.append(child)
            next_rank += share
        left_over.append(_SmallSubtrees(level, workers, roots=children[shares <= 1]))
    return left_over


def _children_by_work(outline: Outline, subtrees: _SubtreeTotals, front: int) -> Index:
    """Return a front's children, the one with the costliest subtree first."""
    below = np.arange(subtrees.first_front[front], front, dtype=np.int32)
    children: Index = below[outline.parent[below] == front]
    return children[np.argsort(-subtrees.work[children], kind="stable")]


def _apportion(work: Real, ranks: int, meant: Index | None) -> Index:
    """Share whole ranks among subtrees whose work is given in descending order.

    The subtrees get the ranks that were `meant` for them if that is even enough. One rank more or
    less than a subtree was cut for would leave some rank with two regions.
    """
    if meant is not None and meant.sum() <= ranks:
        heaviest_load = (work / meant.clip(1)).max(initial=0)
        if heaviest_load <= MOST_IMBALANCE * work.sum() / ranks:
            return meant
    # Sainte-Laguë's method: a subtree with r ranks claims the next with work / (r + 1/2).
    claims = work[:ranks, None] / (np.arange(ranks) + 0.5)
    highest_claims = np.argsort(-claims, axis=None, kind="stable")[:ranks]
    winners = highest_claims // ranks
    return np.bincount(winners, minlength=len(work)).astype(np.int32)


def _deal_out(placement: Placement, subtrees: _SubtreeTotals, small: _SmallSubtrees) -> None:
    """Give each small subtree in turn to the rank that has the least load so far."""
    # A tie goes to the highest rank, since the first rank has to factor small borders alone.
    least_loaded = sorted((placement.rank_flops[rank], -rank) for rank in small.workers)
    for root in small.roots:
        load, negated_rank = least_loaded[0]
        rank = -negated_rank
        first = subtrees.first_front[root]
        placement.first_rank[first : root + 1] = rank
        fronts = root + 1 - first
        placement.rank_flops[rank] += subtrees.work[root] - fronts  # the flops alone
        heapq.heapreplace(least_loaded, (load + subtrees.work[root], negated_rank))


def _add_border(placement: Placement, outline: Outline, front: int) -> None:
    """Share a level's own front among its ranks, and add the front's flops to their loads."""
    first = int(placement.first_rank[front])
    ranks = int(placement.ranks[front])

    pivots = int(outline.pivots[front])
    rows = pivots + int(outline.boundary_size[front])
    members = placement.grid(rows, pivots, ranks).size
    placement.rank_flops[first : first + members] += dense_flops(rows, pivots) / members

    sparse_flops = outline.sparse_flops[front]
    if not placement.has_single_roots:
        useful_ranks = max(sparse_flops // SPARSE_FLOPS_PER_RANK, 1)
        placement.sparse_ranks[front] = min(useful_ranks, ranks)
    sparse_ranks = placement.sparse_ranks[front]
    placement.rank_flops[first : first + sparse_ranks] += sparse_flops / sparse_ranks
