"""The first half of the analysis: from a network's links to the tree, and each unknown's place in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Map, Offset
from mpidnc.clustering.bisection import BORDER
from mpidnc.clustering.dissection import dissect
from mpidnc.clustering.graph import Graph, graph_of_edges, graph_of_shared_hubs
from mpidnc.clustering.grid import label_grid
from mpidnc.clustering.regions import RegionGraph, Regions
from mpidnc.clustering.tree import ClusterTree, in_postorder
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import SolverSettings, clustered_on, grid_margin, settle
from mpidnc.errors import InputError
from mpidnc.parallel.hosts import available_memory
from mpidnc.parallel.team import Team
from mpidnc.solver.fronts import POSITIVE, RUNS, Fronts, Pattern, find_runs, lay_out_fronts
from mpidnc.solver.outline import NUMBER, SIZES, Outline


@dataclass(frozen=True)
class Ordering:
    """The same on every rank. It depends on the number of ranks that it is for, and not on those that made it."""

    run_of: Index  # N + K
    outline: Outline  # the boundaries of the first cuts are estimates, and for one rank all sizes are left at 0
    ranks_meant: Index  # for each front: the ranks for which a first cut has made it, or else 0

    def fronts(self, whole: Topology) -> Fronts:
        return lay_out_fronts(whole.pattern, self.outline.parent, self.run_of)


class Subtrees(NamedTuple):
    """The fronts of one region, in postorder. The last stands for the border above them."""

    border: int
    parent: Index
    sizes: Offset  # the outline's table
    unknowns: Index
    run_of: Index


def order_unknowns(
    topology: Topology, settings: SolverSettings, team: Team, ranks: int | None = None, keeps_regions: bool = False
) -> Ordering:
    """Collective. Cluster the network for `ranks`, by default the team's.

    A region's separate pieces may go to different ranks, unless it `keeps_regions` under a front of their own.
    """
    ranks = ranks or team.size
    if settings.clustering == "auto" and settings.side in ("auto", "joint"):
        xy, pattern = topology.positions(team, np.float32), topology.pattern
        is_user = np.repeat([False, True], [topology.antennas, topology.users])
        regions = Regions(is_user, (pattern.positive_end, pattern.negative_end), xy, ranks, team)
        grown = {n: _grow(share, topology.antennas, xy, ranks, keeps_regions) for n, share in regions.shares()}
        del xy
        grown = {number: subtrees for theirs in team.collect(grown) for number, subtrees in theirs.items()}
        return _joined(regions, [grown[number] for number in sorted(grown)], topology.antennas)
    whole, ordering = topology.on_root(team), None
    with team.agreement():
        if team.rank == 0:
            ordering = _order_whole(whole, settle(whole, settings, ranks), ranks)
    ordering = team.collect(ordering)[0]
    assert ordering is not None
    return ordering


def whole_fronts(topology: Topology, settings: SolverSettings | None = None) -> Fronts:
    """All fronts of a whole topology, for one rank."""
    return order_unknowns(topology, settings or SolverSettings(), Team()).fronts(topology)


def _grow(share: RegionGraph, antennas: int, xy: Map | None, ranks: int, is_kept: bool) -> Subtrees:
    vertices, is_own = share.vertices, ~share.is_halo
    pattern = Pattern(int(np.searchsorted(vertices, antennas)), len(vertices), *share.edges)
    graph = graph_of_edges(len(vertices), *share.edges)
    tree = dissect(graph, None if xy is None else xy.take(vertices, 0), vertices >= antennas, halo=share.is_halo)
    run_of = find_runs(pattern, tree)
    sizes = _sizes(pattern, tree, run_of, ranks)
    sizes[-1], fronts = 0, len(sizes) - (not is_kept)  # the last front is the halo, over one for the whole region
    return Subtrees(share.region.parent, tree.parent[:fronts], sizes[:fronts], vertices[is_own], run_of[is_own])


def _sizes(pattern: Pattern, tree: ClusterTree, run_of: Index, ranks: int) -> Offset:
    """They serve to share out the fronts, which one rank need not do."""
    if ranks == 1:
        return np.zeros((len(tree.parent), len(SIZES)), np.int64)
    return lay_out_fronts(pattern, tree.parent, run_of).table()


def _joined(regions: Regions, grown: list[Subtrees], antennas: int) -> Ordering:
    """Hang all subtrees from their borders."""
    borders, count = np.flatnonzero(regions.region_of == BORDER), len(regions.halved)
    border_node = regions.tree.node_of[borders]
    own = np.zeros((count, len(SIZES)), np.int64)
    parents, tables, nodes = [np.array(regions.tree.parent, np.int32)], [own], []
    for subtrees in grown:  # backwards, so that parents come before their children
        nodes.append(np.append(count + np.arange(len(subtrees.parent) - 1)[::-1], subtrees.border))
        parents.append(nodes[-1][subtrees.parent[-2::-1]])
        tables.append(subtrees.sizes[-2::-1])
        own[subtrees.border] += subtrees.sizes[-1]
        count += len(subtrees.parent) - 1
    own[:, SIZES.index("pivots")] = np.bincount(border_node, minlength=len(own))
    own[:, SIZES.index("boundary_size")] = [region.boundary for region in regions.halved]

    parent, front_of = in_postorder(np.concatenate(parents).astype(np.int32))
    run_of = np.empty(len(regions.region_of), np.int32)
    run_of[borders] = RUNS * front_of[border_node] + POSITIVE + (borders >= antennas)
    for subtrees, node in zip(grown, nodes, strict=True):
        run_of[subtrees.unknowns] = (RUNS * front_of[node][:, None] + np.arange(RUNS)).take(subtrees.run_of)
    table, ranks_meant = np.empty((len(SIZES), count), np.int64), np.zeros(count, np.int32)
    table[:, front_of] = np.concatenate(tables).T
    ranks_meant[front_of[: len(own)]] = [region.ranks for region in regions.halved]
    return Ordering(run_of, Outline(parent, *table), ranks_meant)


def _order_whole(topology: Topology, settings: SolverSettings, ranks: int) -> Ordering:
    """The paper's sides and its grid, which one rank does alone."""
    pattern, clustered = topology.pattern, clustered_on(settings.side, topology)
    graph, xy = _graph(topology, settings.side), topology.positions(Team())
    if settings.clustering == "grid" and xy is not None:
        tree = label_grid(graph, xy[clustered], settings.cell_sizes, grid_margin(topology, settings.side, xy))
    else:
        tree = dissect(graph, None if xy is None else xy[clustered], ranks=ranks)
    node_of = np.full(pattern.size, len(tree.parent) - 1, np.int32)
    node_of[clustered] = tree.node_of
    tree = ClusterTree(tree.parent, node_of)
    run_of = find_runs(pattern, tree, None if settings.side == "joint" else ~clustered)
    outline = Outline(tree.parent, *_sizes(pattern, tree, run_of, ranks).T.copy())
    return Ordering(run_of, outline, np.zeros_like(tree.parent))


def _graph(topology: Topology, side: str) -> Graph:
    pattern, n, k = topology.pattern, topology.antennas, topology.users
    if side == "joint":
        return graph_of_edges(pattern.size, pattern.positive_end, pattern.negative_end)
    rrh, user = topology.link_rrh, topology.link_user
    # The links of one unknown that goes first become a dense block. Refuse before even its pattern is built.
    links = int(np.bincount(user if side == "rrh" else rrh).max(initial=0))
    if NUMBER * links**2 > available_memory():
        raise InputError(
            f"on side {side}, one {'user' if side == 'rrh' else 'antenna'}'s {links:,} links make a block of "
            f"{NUMBER * links**2 / 1e9:,.0f} GB, more than is free; use --side joint"
        )
    return graph_of_shared_hubs(n, k, rrh, user) if side == "rrh" else graph_of_shared_hubs(k, n, user, rrh)
