"""What each rank has to compute and to send in a factorization, counted exactly from the whole network's fronts."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.engine.analysis.placement import Placement
from mpidnc.engine.analysis.process_grid import ProcessGrid
from mpidnc.engine.analysis.topology import Topology
from mpidnc.solver.fronts import Fronts
from mpidnc.solver.outline import column_flops


@dataclass(frozen=True)
class LevelLoad:
    """The arrays are by rank of the level, and count numbers where they do not count flops."""

    team: slice
    grid: ProcessGrid
    rows: int
    pivots: int
    flops: Real
    terms: Real  # that a rank adds to the front
    terms_sent: Real  # those that another rank holds
    panels_sent: Real  # once for each receiver


@dataclass(frozen=True)
class Workload:
    """By rank, without the borders' pivots."""

    flops: Real
    solve_flops: Real  # for one vector
    entries: Real  # of the fronts
    links: Real
    unknowns: Real
    levels: list[LevelLoad]  # inner ones first


@dataclass(frozen=True)
class IterationLoad:
    """The arrays are by rank."""

    steps: int
    links: Real
    guests: Real  # the users of other ranks that a rank's antennas hear
    hosted: Real  # its own users, once for each rank that has them as guests


def iteration_load(topology: Topology, run_of: Index, placement: Placement, steps: int) -> IterationLoad:
    ranks, owner = len(placement.rank_flops), placement.owners(run_of).astype(np.int64)
    holder, user = owner[topology.link_rrh], topology.link_user + np.int64(topology.antennas)
    guest, rank = np.divmod(np.unique((user * ranks + holder)[holder != owner[user]]), ranks)
    counts = (np.bincount(each, minlength=ranks).astype(float) for each in (holder, rank, owner[guest]))
    return IterationLoad(steps, *counts)


def workload(fronts: Fronts, run_of: Index, placement: Placement) -> Workload:
    ranks, is_level = len(placement.rank_flops), placement.is_level
    owner, below = placement.owners(run_of)[fronts.unknown], np.diff(fronts.entry_start)
    rows = (fronts.pivots + fronts.boundary_size) * ~is_level

    def by_front(values: Real) -> Real:
        return np.bincount(placement.first_rank, values * ~is_level, ranks).astype(float)

    def by_unknown(values: object) -> Real:
        return np.bincount(owner, np.broadcast_to(np.asarray(values, float), owner.shape), ranks).astype(float)

    children = defaultdict(list)
    for child in np.flatnonzero(is_level[fronts.parent] & (fronts.boundary_size > 0)).tolist():
        children[int(fronts.parent[child])].append(child)
    entries = by_front(rows**2.0)
    levels: dict[int, LevelLoad] = {}
    for front in np.flatnonzero(is_level).tolist():
        touched = _touched_rows(
            fronts, front, [child for child in children[front] if not is_level[child]], owner, placement
        )
        for rank, boundary in touched.items():
            entries[rank] += len(boundary) ** 2
        inner = {child: levels[child] for child in children[front] if is_level[child]}
        levels[front] = _level_load(fronts, front, placement, touched, inner)
    return Workload(
        flops=by_front(fronts.flops - fronts.sparse_flops) + by_unknown(column_flops(below) * ~fronts.is_pivot),
        solve_flops=by_front(16 * fronts.pivots * (rows - fronts.pivots / 2)) + by_unknown(16 * (below + 1)),
        entries=entries,
        links=by_unknown(below),
        unknowns=by_unknown(1),
        levels=list(levels.values()),
    )


def _touched_rows(
    fronts: Fronts, front: int, clusters: list[int], owner: Index, placement: Placement
) -> dict[int, Index]:
    """The rows of a border that each rank's clusters and sparse columns touch."""
    rows = defaultdict(list)
    for cluster in clusters:
        rows[int(placement.first_rank[cluster])].append(fronts.boundary_of(cluster))
    first, end = fronts.first[front], fronts.first_pivot[front]
    entry_row = fronts.entry_row[fronts.entry_start[first] : fronts.entry_start[end]]
    entry_owner = np.repeat(owner[first:end], np.diff(fronts.entry_start[first : end + 1]))
    for rank in np.unique(entry_owner).tolist():
        rows[rank].append(entry_row[entry_owner == rank])
    return {rank: np.unique(np.concatenate(lists)) for rank, lists in rows.items()}


def _level_load(
    fronts: Fronts, front: int, placement: Placement, touched: dict[int, Index], inner: dict[int, LevelLoad]
) -> LevelLoad:
    team, unknowns, pivots = placement.team_of(front), fronts.rows(front), int(fronts.pivots[front])
    ranks, size = team.stop - team.start, len(unknowns)
    grid = placement.grid(size, pivots, ranks)
    flops, terms, kept, panels_sent = np.zeros((4, ranks))

    def add(rank: int, rows: Index, columns: Index) -> None:
        column, row = divmod(rank, grid.rows)
        terms[rank] += _in_lower_triangle(rows, columns)
        kept[rank] += _in_lower_triangle(rows[rows % grid.rows == row], columns[columns % grid.columns == column])

    for rank, boundary in touched.items():
        add(rank - team.start, *[np.searchsorted(unknowns, boundary).astype(np.int32)] * 2)
    for child, level in inner.items():
        slot = np.searchsorted(unknowns, fronts.boundary_of(child)).astype(np.int32)
        for member in range(level.grid.size):
            own = (slot[slots[slots >= level.pivots] - level.pivots] for slots in level.grid.slots(member, level.rows))
            add(level.team.start + member - team.start, *own)
    starts = fronts.entry_start[fronts.first_pivot[front] : fronts.first[front + 1] + 1]
    link_row = np.searchsorted(unknowns, fronts.entry_row[starts[0] : starts[-1]]).astype(np.int32)
    terms[0] += len(link_row)
    kept[0] += np.count_nonzero(
        grid.holder(link_row, np.repeat(np.arange(pivots, dtype=np.int32), np.diff(starts))) == 0
    )

    start, stop, _ = np.array(grid.panels(pivots), int).reshape(-1, 3).T
    for member in range(grid.size):
        rows, columns = grid.slots(member, size)
        flops[member] = 8.0 * np.minimum(columns, pivots) @ (len(rows) - np.searchsorted(rows, columns))
        mirrored = rows[rows % grid.columns == member // grid.rows]
        along_row = _between(rows, start, size) * _between(columns, start, stop)
        along_column = (_between(rows, start, stop) + _between(mirrored, stop, size)) * (stop - start)
        panels_sent[member] = along_row.sum() * (grid.columns - 1) + along_column.sum() * (grid.rows - 1)
    return LevelLoad(team, grid, size, pivots, flops, terms, terms - kept, panels_sent)


def _in_lower_triangle(rows: Index, columns: Index) -> int:
    return len(rows) * len(columns) - int(np.searchsorted(rows, columns).sum())


def _between(slots: Index, start: Index, stop: Index | int) -> Real:
    return np.asarray(np.searchsorted(slots, stop) - np.searchsorted(slots, start), float)
