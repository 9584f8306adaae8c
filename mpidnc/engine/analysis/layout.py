"""The second half of the analysis sends each rank the links of its own fronts, and lays those out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Mask, Offset
from mpidnc.clustering.graph import renumbered
from mpidnc.engine.analysis.ordering import Ordering
from mpidnc.engine.analysis.placement import Placement
from mpidnc.engine.analysis.topology import Topology
from mpidnc.parallel._rows import look_up
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Route
from mpidnc.solver.fronts import POSITIVE, RUNS, Fronts, Pattern, lay_out_fronts
from mpidnc.solver.outline import SIZES, Outline, outline_from_table


class Level(NamedTuple):
    """A level is a front that several ranks share. Each of them keeps it as two fronts of its own."""

    terms: int  # the front without pivots, which sums this rank's clusters and sparse columns
    border: int  # the front with the pivots, whose links and rows belong to the level's first rank
    first_rank: int


@dataclass(frozen=True)
class RankLayout:
    """A rank's layout holds its own subtrees, and the borders above them."""

    antennas: int
    # The borders come last. `unknown` and `entry_edge` count through the whole network.
    fronts: Fronts
    levels: list[Level]  # innermost first
    depth: Index  # of each of these fronts in the whole tree
    is_leaf: Mask  # of each of these fronts in the whole tree
    outline: Outline  # of the whole tree
    placement: Placement


class _RankTree(NamedTuple):
    """This is one rank's part of the tree, with the fronts numbered among themselves."""

    whole_front: Index  # each front's number in the whole tree
    parent: Index
    levels: list[Level]  # innermost first
    own_run: Index  # for each run of the whole tree its number here, or a negative one


def analyze(topology: Topology, ordering: Ordering, placement: Placement, team: Team) -> RankLayout:
    """Lay out this rank's fronts, given its slice of the topology. This is collective."""
    outline = ordering.outline
    tree = _rank_tree(outline.parent, placement, team.rank)
    owner = placement.owners(ordering.run_of)
    run_of = look_up(tree.own_run, ordering.run_of)

    # A rank holds the unknowns that it owns, and the pivots of all its borders.
    first_border_run = RUNS * tree.levels[0].border
    is_held = (owner == team.rank) | (run_of >= first_border_run)
    held = np.flatnonzero(is_held).astype(np.int32)
    link, pattern = _fetch_links(topology, ordering.run_of, owner, held, team)
    fronts = lay_out_fronts(pattern, tree.parent, run_of[held])

    # Go back to the whole network's numbers. Only an unknown's owner keeps its diagonal entry, so
    # that a sum over the ranks counts the entry once.
    unknown = held[fronts.unknown]
    del held  # `unknown` takes its place in memory
    fronts = replace(
        fronts,
        unknown=unknown,
        diagonal=fronts.diagonal * (owner[unknown] == team.rank),
        entry_edge=link[fronts.entry_edge],
    )
    if team.size == 1:  # an ordering for one rank has not counted the sizes
        outline = _counted_outline(outline.parent, fronts, tree.whole_front)
    return RankLayout(
        antennas=topology.antennas,
        fronts=fronts,
        levels=tree.levels,
        depth=outline.depth[tree.whole_front],
        is_leaf=outline.is_leaf[tree.whole_front],
        outline=outline,
        placement=placement,
    )


def _fetch_links(topology: Topology, run_of: Index, owner: Index, held: Index, team: Team) -> tuple[Index, Pattern]:
    """Send each link to the owner of the end that is eliminated first. This is collective.

    Return the links that arrive, by their numbers in the whole network, and their pattern among the
    `held` unknowns.
    """
    sliced = topology.pattern
    antenna = sliced.positive_end
    user = sliced.negative_end
    first_link = team.counts(len(antenna))[: team.rank].sum()
    link = np.arange(first_link, first_link + len(antenna), dtype=np.int32)
    if team.size > 1:
        route = Route(team, owner[end_eliminated_first(antenna, user, run_of)])
        link = route(link)
        _, (antenna, user) = renumbered(held, (route(antenna), route(user)), sliced.size)
    pattern = Pattern(
        positives=int(np.searchsorted(held, topology.antennas)),
        size=len(held),
        positive_end=antenna,
        negative_end=user,
    )
    return link, pattern


def end_eliminated_first(antenna: Index, user: Index, run_of: Index) -> Index:
    """Return for each link the end that is eliminated first, whose column holds the link's entry."""
    return np.where(run_of[antenna] < run_of[user], antenna, user)


def _rank_tree(parent: Index, placement: Placement, rank: int) -> _RankTree:
    """Pick a rank's fronts from the whole tree, and split each level into its terms and its border.

    The fronts are in postorder. For each level from the outermost in come its subtrees and then its
    terms. The borders follow, from the innermost out.
    """
    is_mine = placement.fronts_of(rank)
    shared = np.flatnonzero(is_mine & placement.is_level)  # innermost first
    unshared = np.flatnonzero(is_mine & ~placement.is_level)
    below_borders = _group_by_level(unshared, shared, parent, placement.is_level)
    whole_front = np.concatenate([below_borders, shared]).astype(np.int32)

    # Here a level's number is that of its terms, so its subtrees become children of the terms.
    own_front = np.full(len(parent), -1, np.int32)
    own_front[below_borders] = np.arange(len(below_borders))
    terms = own_front[shared]
    borders = np.arange(len(below_borders), len(whole_front))

    # A border's children are its terms and the next border further in.
    parents_of_borders = np.append(borders[1:], -1)
    own_parent = np.concatenate([own_front[parent[below_borders]], parents_of_borders]).astype(np.int32)
    own_parent[terms] = borders

    # A level's sparse columns stay with its terms, and its two runs of pivots move to its border.
    own_run = RUNS * own_front[:, None] + np.arange(RUNS, dtype=np.int32)
    own_run[shared, POSITIVE:] += RUNS * (borders - terms)[:, None]

    levels = [
        Level(terms=int(terms[i]), border=int(borders[i]), first_rank=int(placement.first_rank[front]))
        for i, front in enumerate(shared)
    ]
    return _RankTree(
        whole_front=whole_front,
        parent=own_parent,
        levels=levels,
        own_run=own_run.ravel().astype(np.int32),
    )


def _group_by_level(unshared: Offset, shared: Offset, parent: Index, is_level: Mask) -> Offset:
    """List a rank's levels from the outermost in, each after the fronts that hang from it."""
    # In postorder, the root of a front's subtree is the first root at or after that front.
    roots = unshared[is_level[parent[unshared]]]
    level_above = parent[roots[np.searchsorted(roots, unshared)]]
    fronts = np.append(unshared, shared)
    level_of = np.append(level_above, shared).astype(int)
    return fronts[np.argsort(-level_of, kind="stable")]  # outer levels have higher numbers


def _counted_outline(parent: Index, fronts: Fronts, whole_front: Index) -> Outline:
    """Return the whole tree's outline, from the fronts of a rank that holds all of it."""
    table = np.zeros((len(parent), len(SIZES)), np.int64)
    np.add.at(table, whole_front, fronts.table())  # a level's terms and its border add up
    return outline_from_table(parent, table)
