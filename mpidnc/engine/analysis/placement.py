"""Which ranks work on which front."""

import heapq
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Mask, Real
from mpidnc.engine.analysis.process_grid import ProcessGrid, grid_for
from mpidnc.parallel._rows import look_up
from mpidnc.solver.fronts import RUNS, SPARSE
from mpidnc.solver.outline import Outline, dense_flops

SPARSE_FLOPS_PER_RANK = 2e6  # a border's sparse columns go to no more ranks than get so much
UNEVEN = 1.5  # the load, over an even share, up to which the ranks stay as the first cuts meant them


@dataclass(frozen=True)
class Placement:
    """Front f belongs to the `ranks[f]` ranks from `first_rank[f]` on, which are among its parent's."""

    first_rank: Index
    ranks: Index
    is_level: Mask  # the fronts whose ranks form a communicator
    sparse_ranks: Index  # how many of a front's ranks take its sparse columns in turn
    has_single_roots: bool
    rank_flops: Real  # as far as the outline tells

    def fronts_of(self, rank: int) -> Mask:
        return (self.first_rank <= rank) & (rank < self.first_rank + self.ranks)

    def team_of(self, front: int) -> slice:
        return slice(int(self.first_rank[front]), int(self.first_rank[front] + self.ranks[front]))

    def grid(self, rows: int, pivots: int, ranks: int) -> ProcessGrid:
        return grid_for(rows, pivots, 1 if self.has_single_roots else ranks)

    def owners(self, run_of: Index) -> Index:
        """For each unknown, the rank that has its links and its row of a solution."""
        owner, turns = look_up(np.repeat(self.first_rank, RUNS), run_of), np.ones((len(self.ranks), RUNS), np.int32)
        turns[:, SPARSE] = self.sparse_ranks
        dealt = np.flatnonzero((turns.ravel() > 1)[run_of])
        owner[dealt] += dealt % turns.ravel()[run_of[dealt]]
        return owner


def place(outline: Outline, ranks: int, mode: int | None = None, ranks_meant: Index | None = None) -> Placement:
    """Give subtrees ranks in proportion to their flops, and use the small ones to even out the load.

    In the paper's modes a border has one processor, which does nothing else if it has two more to serve. Mode 1
    has such processors on every layer, mode 2 on the first, and mode 3 does all on one.
    """
    may_share = np.ones_like(outline.is_leaf)
    if mode is not None:
        may_share = ~outline.is_leaf & (outline.depth <= {1: np.inf, 2: 1, 3: 0}[mode])
    count = len(outline.parent)
    work = outline.subtree_sums(outline.flops + 1)  # no front is free
    first_below = np.arange(1, count + 1) - outline.subtree_sums(np.ones(count)).astype(int)
    zeros, ones = np.zeros(count, np.int32), np.ones(count, np.int32)
    placement = Placement(zeros, ones, np.zeros(count, bool), ones.copy(), mode is not None, np.zeros(ranks))
    load = placement.rank_flops
    levels = [(count - 1, 0, ranks)]
    small: list[tuple[int, range, Index]] = []
    while levels:
        front, first, size = levels.pop()
        placement.first_rank[front], placement.ranks[front], placement.is_level[front] = first, size, True
        if size == 1 or mode == 3:  # the root, on a single rank
            load[first] += outline.flops[:front].sum()
            small.append((front, range(0), outline.parent[:0]))
            break
        below = np.arange(first_below[front], front, dtype=np.int32)
        children = below[outline.parent[below] == front]
        children = children[np.argsort(-work[children], kind="stable")]
        if mode is not None and size > 2 and outline.pivots[front]:
            first, size = first + 1, size - 1
        meant = None if ranks_meant is None or ranks_meant[front] != size else ranks_meant[children]
        shares = _apportion(work[children], size, meant) * may_share[children]
        for child, share, before in zip(children, shares, np.cumsum(shares) - shares, strict=True):
            if share > 1:
                levels.append((int(child), first + int(before), int(share)))
        small.append((front, range(first, first + size), children[shares <= 1]))
    for front, team, subtrees in reversed(small):  # inner levels first: they have the least choice
        least_loaded = sorted((load[rank], -rank) for rank in team)  # the root last: small borders are its alone
        for subtree in subtrees:
            rank, run = -least_loaded[0][1], slice(first_below[subtree], subtree + 1)
            placement.first_rank[run] = rank
            load[rank] += work[subtree] - (run.stop - run.start)
            heapq.heapreplace(least_loaded, (least_loaded[0][0] + work[subtree], -rank))
        _add_border(placement, outline, front)  # only now, since it cannot begin before all its clusters have ended
    return placement


def _add_border(placement: Placement, outline: Outline, front: int) -> None:
    first, size = int(placement.first_rank[front]), int(placement.ranks[front])
    pivots, sparse = int(outline.pivots[front]), outline.sparse_flops[front]
    rows = pivots + int(outline.boundary_size[front])
    if not placement.has_single_roots:
        placement.sparse_ranks[front] = min(max(sparse // SPARSE_FLOPS_PER_RANK, 1), size)
    dense = dense_flops(rows, pivots)
    for flops, ranks in (dense, placement.grid(rows, pivots, size).size), (sparse, placement.sparse_ranks[front]):
        placement.rank_flops[first : first + ranks] += flops / ranks


def _apportion(work: Real, ranks: int, meant: Index | None) -> Index:
    """Whole ranks for work in descending order: as `meant` if that is even enough, else by Sainte-Laguë's method.

    A rank more or less than a subtree was cut for ends in one rank with two regions.
    """
    if (
        meant is not None
        and meant.sum() <= ranks
        and (work / meant.clip(1)).max(initial=0) <= UNEVEN * work.sum() / ranks
    ):
        return meant
    claims = work[:ranks, None] / (np.arange(ranks) + 0.5)
    winners = np.argsort(-claims, axis=None, kind="stable")[:ranks] // ranks
    return np.bincount(winners, minlength=len(work)).astype(np.int32)
