"""The first half of the analysis builds the cluster tree, and finds each unknown's place in it.

The automatic clustering of the joint side runs on all ranks: the first cuts split the network into
regions, each rank dissects its own, and the subtrees are hung from the first cuts' borders. The
paper's sides and its grid are ordered by rank 0 alone.
"""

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
from mpidnc.engine.analysis.sides import clustered_on, grid_margin, settle
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.parallel.hosts import available_memory
from mpidnc.parallel.team import Team
from mpidnc.solver.fronts import POSITIVE, RUNS, Fronts, Pattern, find_runs, lay_out_fronts
from mpidnc.solver.outline import NUMBER, SIZES, Outline, outline_from_table


@dataclass(frozen=True)
class Ordering:
    """An ordering holds the tree of fronts and each unknown's place in it, alike on every rank.

    It depends on the number of ranks that it is for, and not on the ranks that made it.
    """

    run_of: Index  # N + K: each unknown's run, as `solver.fronts` numbers them
    # The boundaries of the first cuts are estimates. For one rank, all sizes are left at 0.
    outline: Outline
    ranks_meant: Index  # for each front, the ranks for which a first cut has made it, or else 0

    def fronts(self, whole: Topology) -> Fronts:
        """Lay out all fronts of the tree in this process, from the whole network's links."""
        return lay_out_fronts(whole.pattern, self.outline.parent, self.run_of)


class Subtrees(NamedTuple):
    """These are the fronts of one region, in postorder. The last stands for the border above them."""

    border: int  # that border's node in the tree of the first cuts
    parent: Index
    sizes: Offset  # the outline's table
    unknowns: Index  # the region's own, by their numbers in the whole network
    run_of: Index  # of those unknowns, among these fronts


def order_unknowns(
    topology: Topology, settings: SolverSettings, team: Team, ranks: int | None = None, keeps_regions: bool = False
) -> Ordering:
    """Cluster the network for a number of `ranks`, by default the team's. This is collective.

    A region may fall into separate pieces, which can then be placed on different ranks. With
    `keeps_regions`, the pieces stay together under a front of their own.
    """
    ranks = ranks or team.size
    if settings.clustering == "auto" and settings.side in ("auto", "joint"):
        return _order_by_regions(topology, team, ranks, keeps_regions)
    return _order_on_root(topology, settings, team, ranks)


def whole_fronts(topology: Topology, settings: SolverSettings | None = None) -> Fronts:
    """Order a whole topology for one rank, and lay out all its fronts."""
    ordering = order_unknowns(topology, settings or SolverSettings(), Team())
    return ordering.fronts(topology)


def _order_by_regions(topology: Topology, team: Team, ranks: int, keeps_regions: bool) -> Ordering:
    """Cut the network into regions, dissect each region on one rank, and join the results."""
    xy = topology.positions(team, np.float32)
    pattern = topology.pattern
    is_user = np.repeat([False, True], [topology.antennas, topology.users])
    regions = Regions(is_user, (pattern.positive_end, pattern.negative_end), xy, ranks, team)
    # The shares come one at a time, so that the graphs of all regions are never held together.
    dissected = {
        number: _dissect_region(share, topology.antennas, xy, ranks, keeps_regions)
        for number, share in regions.shares()
    }
    del xy  # the map is not needed while all ranks' subtrees take up memory
    for of_one_rank in team.collect(dissected):
        dissected.update(of_one_rank)
    in_order = [dissected[number] for number in sorted(dissected)]
    return _join_regions(regions, in_order, topology.antennas)


def _dissect_region(share: RegionGraph, antennas: int, xy: Map | None, ranks: int, is_kept: bool) -> Subtrees:
    """Dissect one region, and count the sizes of its fronts.

    The region's *halo* is the unknowns of earlier borders that it touches.
    """
    vertices = share.vertices
    is_own = ~share.is_halo
    antenna_end, user_end = share.edges
    pattern = Pattern(
        positives=int(np.searchsorted(vertices, antennas)),
        size=len(vertices),
        positive_end=antenna_end,
        negative_end=user_end,
    )
    graph = graph_of_edges(len(vertices), antenna_end, user_end)
    own_xy = None if xy is None else xy.take(vertices, axis=0)
    tree = dissect(graph, own_xy, vertices >= antennas, halo=share.is_halo)
    del own_xy  # laying out the fronts needs the memory
    run_of = find_runs(pattern, tree)
    sizes = _count_sizes(pattern, tree, run_of, ranks)

    # The last front is the halo, and the one below it holds the region's pieces together.
    sizes[-1] = 0  # the halo's unknowns are counted with their own borders
    fronts = len(sizes)
    if not is_kept:
        fronts -= 1  # without the halo, the pieces hang straight from the border
    return Subtrees(
        border=share.region.parent,
        parent=tree.parent[:fronts],
        sizes=sizes[:fronts],
        unknowns=vertices[is_own],
        run_of=run_of[is_own],
    )


def _count_sizes(pattern: Pattern, tree: ClusterTree, run_of: Index, ranks: int) -> Offset:
    """Return the outline's table. It only serves to share out the fronts, so one rank gets zeros."""
    if ranks == 1:
        return np.zeros((len(tree.parent), len(SIZES)), np.int64)
    return lay_out_fronts(pattern, tree.parent, run_of).table()


def _join_regions(regions: Regions, dissected: list[Subtrees], antennas: int) -> Ordering:
    """Hang the subtrees of all regions from the borders of the first cuts, to make one tree."""
    cuts = len(regions.halved)
    on_cuts = np.flatnonzero(regions.region_of == BORDER)
    cut_of = regions.tree.node_of[on_cuts]

    # List the nodes with parents before children: the first cuts, and then each region backwards.
    parents = [np.array(regions.tree.parent, np.int32)]
    sizes = [_sizes_of_cuts(regions, cut_of, dissected)]
    nodes_of_regions = []
    count = cuts
    for subtrees in dissected:
        new_nodes = len(subtrees.parent) - 1  # the last front is a cut, which has its node
        node_of = np.append(count + np.arange(new_nodes)[::-1], subtrees.border)
        nodes_of_regions.append(node_of)
        parents.append(node_of[subtrees.parent[:-1][::-1]])
        sizes.append(subtrees.sizes[:-1][::-1])
        count += new_nodes
    parent, front_of = in_postorder(np.concatenate(parents).astype(np.int32))

    run_of = np.empty(len(regions.region_of), np.int32)
    is_user = on_cuts >= antennas
    run_of[on_cuts] = RUNS * front_of[cut_of] + POSITIVE + is_user  # NEGATIVE is POSITIVE + 1
    for subtrees, node_of in zip(dissected, nodes_of_regions, strict=True):
        new_run = RUNS * front_of[node_of][:, None] + np.arange(RUNS)  # for each of the region's runs
        run_of[subtrees.unknowns] = new_run.take(subtrees.run_of)

    table = np.empty((count, len(SIZES)), np.int64, order="F")  # the outline takes its columns
    table[front_of] = np.concatenate(sizes)
    ranks_meant = np.zeros(count, np.int32)
    ranks_meant[front_of[:cuts]] = [region.ranks for region in regions.halved]
    return Ordering(run_of, outline_from_table(parent, table), ranks_meant)


def _sizes_of_cuts(regions: Regions, cut_of: Index, dissected: list[Subtrees]) -> Offset:
    """Return the outline's table for the first cuts. `cut_of` has the cut of each unknown on one."""
    sizes = np.zeros((len(regions.halved), len(SIZES)), np.int64)
    for subtrees in dissected:
        sizes[subtrees.border] += subtrees.sizes[-1]
    sizes[:, SIZES.index("pivots")] = np.bincount(cut_of, minlength=len(sizes))
    sizes[:, SIZES.index("boundary_size")] = [region.boundary for region in regions.halved]
    return sizes


def _order_on_root(topology: Topology, settings: SolverSettings, team: Team, ranks: int) -> Ordering:
    """Gather the network on rank 0, order it there, and give the ordering to all ranks."""
    whole = topology.on_root(team)
    ordering = None
    with team.agreement():
        if team.rank == 0:
            ordering = _order_whole(whole, settle(whole, settings, ranks), ranks)
    ordering = team.collect(ordering)[0]
    assert ordering is not None
    return ordering


def _order_whole(topology: Topology, settings: SolverSettings, ranks: int) -> Ordering:
    """Order a whole network in this process, on one of the paper's sides or on its grid."""
    pattern = topology.pattern
    is_clustered = clustered_on(settings.side, topology)
    graph = _graph_of_side(topology, settings.side)
    xy = topology.positions(Team())
    if xy is None:
        tree = dissect(graph, None, ranks=ranks)
    elif settings.clustering == "grid":
        margin = grid_margin(topology, settings.side, xy)
        tree = label_grid(graph, xy[is_clustered], settings.cell_sizes, margin)
    else:
        tree = dissect(graph, xy[is_clustered], ranks=ranks)

    # The kind that is not clustered starts at the root. As sparse columns, its unknowns then move
    # down to the first fronts that they touch.
    root = len(tree.parent) - 1
    node_of = np.full(pattern.size, root, np.int32)
    node_of[is_clustered] = tree.node_of
    tree = ClusterTree(tree.parent, node_of)
    is_sparse = None if settings.side == "joint" else ~is_clustered
    run_of = find_runs(pattern, tree, is_sparse)
    outline = outline_from_table(tree.parent, _count_sizes(pattern, tree, run_of, ranks))
    return Ordering(run_of, outline, ranks_meant=np.zeros_like(tree.parent))


def _graph_of_side(topology: Topology, side: str) -> Graph:
    """Return the graph of the unknowns that a side clusters."""
    if side == "joint":
        pattern = topology.pattern
        return graph_of_edges(pattern.size, pattern.positive_end, pattern.negative_end)
    if side == "rrh":
        _refuse_huge_block(topology.link_user, side, hub_name="user")
        return graph_of_shared_hubs(topology.antennas, topology.users, topology.link_rrh, topology.link_user)
    _refuse_huge_block(topology.link_rrh, side, hub_name="antenna")
    return graph_of_shared_hubs(topology.users, topology.antennas, topology.link_user, topology.link_rrh)


def _refuse_huge_block(link_hub: Index, side: str, hub_name: str) -> None:
    """Raise an `InputError` if eliminating one unknown would fill a block larger than the memory.

    A *hub* is an unknown of the kind that is eliminated first. Its links become a dense block, and
    even that block's pattern may not fit, so this check comes before the graph is built.
    """
    links = int(np.bincount(link_hub).max(initial=0))
    block_bytes = NUMBER * links**2
    if block_bytes > available_memory():
        raise InputError(
            f"on side {side}, one {hub_name}'s {links:,} links make a block of "
            f"{block_bytes / 1e9:,.0f} GB, more than is free; use --side joint"
        )
