"""Counts what each rank has to compute and to send, exactly, from the whole network's fronts."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Offset, Real
from mpidnc.engine.analysis.placement import Placement
from mpidnc.engine.analysis.process_grid import ProcessGrid
from mpidnc.engine.analysis.topology import Topology
from mpidnc.solver.fronts import Fronts
from mpidnc.solver.outline import column_flops


@dataclass(frozen=True)
class LevelLoad:
    """This is the work on one level's border. The arrays have an entry for each of its ranks."""

    team: slice
    grid: ProcessGrid
    rows: int
    pivots: int
    flops: Real
    terms: Real  # the numbers that a rank adds to the front
    terms_sent: Real  # those of them whose entry another rank holds
    panels_sent: Real  # the numbers that a rank sends of the panels, once for each receiver


@dataclass(frozen=True)
class Workload:
    """This is the work of a factorization. The arrays have an entry for each rank.

    The flops on the pivots of the levels' borders are counted in `levels` alone.
    """

    flops: Real
    solve_flops: Real  # for one vector
    entries: Real  # of the rank's fronts
    links: Real
    unknowns: Real
    levels: list[LevelLoad]  # inner ones first


@dataclass(frozen=True)
class IterationLoad:
    """This is the work of the products with all links. The arrays have an entry for each rank."""

    steps: int
    links: Real
    guests: Real  # the users of other ranks that a rank's antennas hear
    hosted: Real  # its own users, once for each rank that has them as guests


class _UpdatePart(NamedTuple):
    """One rank has these rows and columns of a Schur update, as slots of the front above it."""

    rank: int  # counted within that front's level
    rows: Index
    columns: Index


def iteration_load(topology: Topology, run_of: Index, placement: Placement, steps: int) -> IterationLoad:
    """Count each rank's links and guests, given a whole topology with all its links."""
    ranks = len(placement.rank_flops)
    owner = placement.owners(run_of).astype(np.int64)
    holder = owner[topology.link_rrh]  # a link is on the owner of its antenna
    user = topology.link_user + np.int64(topology.antennas)

    # A user is a guest once on each other rank that holds links of it.
    is_away = holder != owner[user]
    visits = np.unique((user * ranks + holder)[is_away])
    guest, visited_rank = np.divmod(visits, ranks)
    return IterationLoad(
        steps=steps,
        links=_sum_by_rank(holder, ranks),
        guests=_sum_by_rank(visited_rank, ranks),
        hosted=_sum_by_rank(owner[guest], ranks),
    )


def workload(fronts: Fronts, run_of: Index, placement: Placement) -> Workload:
    """Count the work of every rank and every level in a factorization of these fronts."""
    ranks = len(placement.rank_flops)
    is_level = placement.is_level
    owner = placement.owners(run_of)[fronts.unknown]

    def sum_over_own_fronts(values: Real | Offset) -> Real:
        return _sum_by_rank(placement.first_rank, ranks, np.where(is_level, 0, values))

    rows = fronts.pivots + fronts.boundary_size
    entries = sum_over_own_fronts(rows**2.0)
    children = _children_of_levels(fronts, placement)
    levels: dict[int, LevelLoad] = {}
    for front in np.flatnonzero(is_level).tolist():
        clusters = [child for child in children[front] if not is_level[child]]
        inner_levels = {child: levels[child] for child in children[front] if is_level[child]}
        touched = _touched_rows(fronts, front, clusters, owner, placement)
        for rank, boundary in touched.items():
            entries[rank] += len(boundary) ** 2  # the front in which the rank sums its terms
        levels[front] = _level_load(fronts, front, placement, touched, inner_levels)

    # A sparse column's work goes to its owner, which need not be its front's first rank.
    column_entries = np.diff(fronts.entry_start)
    dense_flops = sum_over_own_fronts(fronts.flops - fronts.sparse_flops)
    sparse_flops = _sum_by_rank(owner, ranks, np.where(fronts.is_pivot, 0, column_flops(column_entries)))
    # Each entry of L takes one multiply-add of 8 flops in each direction of a solve.
    dense_solve_flops = sum_over_own_fronts(16 * fronts.pivots * (rows - fronts.pivots / 2))
    sparse_solve_flops = _sum_by_rank(owner, ranks, 16 * (column_entries + 1))
    return Workload(
        flops=dense_flops + sparse_flops,
        solve_flops=dense_solve_flops + sparse_solve_flops,
        entries=entries,
        links=_sum_by_rank(owner, ranks, column_entries),
        unknowns=_sum_by_rank(owner, ranks),
        levels=list(levels.values()),
    )


def _sum_by_rank(rank_of: Index | Offset, ranks: int, values: Real | Index | Offset | None = None) -> Real:
    """Sum the values of each rank's items. Without values, count the items."""
    return np.bincount(rank_of, values, ranks).astype(float)


def _children_of_levels(fronts: Fronts, placement: Placement) -> dict[int, list[int]]:
    """Return for each level the children that leave a Schur update on it."""
    children = defaultdict(list)
    updates_a_level = placement.is_level[fronts.parent] & (fronts.boundary_size > 0)
    for child in np.flatnonzero(updates_a_level).tolist():
        children[int(fronts.parent[child])].append(child)
    return children


def _touched_rows(
    fronts: Fronts, front: int, clusters: list[int], owner: Index, placement: Placement
) -> dict[int, Index]:
    """Return for each rank the rows of a border that its clusters and sparse columns touch."""
    rows = defaultdict(list)
    for cluster in clusters:
        rank = int(placement.first_rank[cluster])
        rows[rank].append(fronts.boundary_of(cluster))

    first = fronts.first[front]
    end = fronts.first_pivot[front]
    entry_row, column_entries = _entries_of_columns(fronts, first, end)
    entry_owner = np.repeat(owner[first:end], column_entries)
    for rank in np.unique(entry_owner).tolist():
        rows[rank].append(entry_row[entry_owner == rank])
    return {rank: np.unique(np.concatenate(lists)) for rank, lists in rows.items()}


def _entries_of_columns(fronts: Fronts, first: int, end: int) -> tuple[Index, Index]:
    """Return the rows of the matrix's entries in the columns `first:end`, and each column's count."""
    column_start = fronts.entry_start[first : end + 1]
    return fronts.entry_row[column_start[0] : column_start[-1]], np.diff(column_start)


def _level_load(
    fronts: Fronts, front: int, placement: Placement, touched: dict[int, Index], inner: dict[int, LevelLoad]
) -> LevelLoad:
    """Count the work on one border, given the rows that each rank touches and the levels below."""
    team = placement.team_of(front)
    ranks = team.stop - team.start
    unknowns = fronts.rows(front)
    pivots = int(fronts.pivots[front])
    grid = placement.grid(len(unknowns), pivots, ranks)

    # A term is kept if the rank that has it also holds its entry of the front.
    terms = np.zeros(ranks)
    kept = np.zeros(ranks)
    for part in _update_parts(fronts, unknowns, team, touched, inner):
        grid_row, grid_column = grid.position(part.rank)
        held_rows = part.rows[part.rows % grid.rows == grid_row]
        held_columns = part.columns[part.columns % grid.columns == grid_column]
        terms[part.rank] += _in_lower_triangle(part.rows, part.columns)
        kept[part.rank] += _in_lower_triangle(held_rows, held_columns)

    # The border's own links start on the level's first rank.
    entry_row, column_entries = _entries_of_columns(fronts, fronts.first_pivot[front], fronts.first[front + 1])
    link_column = np.repeat(np.arange(pivots, dtype=np.int32), column_entries)
    link_holder = grid.holder(_slots(unknowns, entry_row), link_column)
    terms[0] += len(link_holder)
    kept[0] += np.count_nonzero(link_holder == 0)

    flops, panels_sent = _factoring_load(grid, len(unknowns), pivots, ranks)
    return LevelLoad(
        team=team,
        grid=grid,
        rows=len(unknowns),
        pivots=pivots,
        flops=flops,
        terms=terms,
        terms_sent=terms - kept,
        panels_sent=panels_sent,
    )


def _update_parts(
    fronts: Fronts, unknowns: Index, team: slice, touched: dict[int, Index], inner: dict[int, LevelLoad]
) -> list[_UpdatePart]:
    """List the ranks' parts of all Schur updates that go into the front with these unknowns."""
    parts = []
    for rank, boundary in touched.items():
        slots = _slots(unknowns, boundary)
        parts.append(_UpdatePart(rank=rank - team.start, rows=slots, columns=slots))
    for child, level in inner.items():  # such an update lies on the inner level's grid
        slots = _slots(unknowns, fronts.boundary_of(child))
        for member in range(level.grid.size):
            rows, columns = level.grid.slots(member, level.rows)
            part = _UpdatePart(
                rank=level.team.start + member - team.start,
                rows=slots[rows[rows >= level.pivots] - level.pivots],
                columns=slots[columns[columns >= level.pivots] - level.pivots],
            )
            parts.append(part)
    return parts


def _factoring_load(grid: ProcessGrid, size: int, pivots: int, ranks: int) -> tuple[Real, Real]:
    """Return each rank's flops in factoring a front of `size` rows, and the numbers that it sends."""
    panels = grid.panels(pivots)
    start = np.array([panel.start for panel in panels], int)
    stop = np.array([panel.stop for panel in panels], int)
    flops = np.zeros(ranks)
    sent = np.zeros(ranks)
    for member in range(grid.size):
        rows, columns = grid.slots(member, size)
        # An entry takes one multiply-add of 8 flops for each pivot before its column.
        column_entries = len(rows) - np.searchsorted(rows, columns)
        flops[member] = (8.0 * np.minimum(columns, pivots)) @ column_entries

        # Along its grid row a rank sends its entries of each panel. Along its grid column it sends
        # whole rows of the panel: those of the diagonal block, and those that are mirrored.
        _, grid_column = grid.position(member)
        mirrored = rows[rows % grid.columns == grid_column]
        along_row = _count_between(rows, start, size) * _count_between(columns, start, stop)
        whole_rows = _count_between(rows, start, stop) + _count_between(mirrored, stop, size)
        along_column = whole_rows * (stop - start)
        sent[member] = along_row.sum() * (grid.columns - 1) + along_column.sum() * (grid.rows - 1)
    return flops, sent


def _slots(unknowns: Index, wanted: Index) -> Index:
    """Return the places of the wanted unknowns among a front's ascending unknowns."""
    return np.searchsorted(unknowns, wanted).astype(np.int32)


def _in_lower_triangle(rows: Index, columns: Index) -> int:
    """Count the entries of these ascending rows and columns that lie on or below the diagonal."""
    above_diagonal = int(np.searchsorted(rows, columns).sum())
    return len(rows) * len(columns) - above_diagonal


def _count_between(slots: Index, start: Index, stop: Index | int) -> Real:
    """Count the ascending slots that lie in each range `start:stop`."""
    return np.asarray(np.searchsorted(slots, stop) - np.searchsorted(slots, start), float)
