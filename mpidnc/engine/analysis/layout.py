"""The second half of the analysis: each rank is sent the links of its own fronts, and lays those out."""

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
from mpidnc.solver.fronts import RUNS, SPARSE, Fronts, Pattern, lay_out_fronts
from mpidnc.solver.outline import Outline


class Level(NamedTuple):
    """A front that several ranks share is two of each rank's own fronts."""

    terms: int  # has no pivots: it sums this rank's clusters and sparse columns there
    border: int  # has the pivots, whose links and rows belong to the level's first rank
    first_rank: int


@dataclass(frozen=True)
class RankLayout:
    """One rank's subtrees, and the borders above them."""

    antennas: int
    fronts: Fronts  # the borders come last. `unknown` and `entry_edge` count through the whole network
    levels: list[Level]  # innermost first
    depth: Index  # of each of these fronts in the whole tree
    is_leaf: Mask
    outline: Outline  # of the whole tree
    placement: Placement


def analyze(topology: Topology, ordering: Ordering, placement: Placement, team: Team) -> RankLayout:
    """Collective."""
    outline = ordering.outline
    front, parent, levels, local_run = _own_tree(outline.parent, placement, team.rank)
    owner = placement.owners(ordering.run_of)
    run_of = look_up(local_run, ordering.run_of)
    is_held = (owner == team.rank) | (run_of >= RUNS * levels[0].border)
    unknown = np.flatnonzero(is_held).astype(np.int32)

    # A link goes with the end that is eliminated first.
    pattern = topology.pattern
    ends = pattern.positive_end, pattern.negative_end
    first_link = team.counts(len(ends[0]))[: team.rank].sum()
    link = np.arange(first_link, first_link + len(ends[0]), dtype=np.int32)
    if team.size > 1:
        route = Route(team, owner[np.where(ordering.run_of[ends[0]] < ordering.run_of[ends[1]], *ends)])
        link, ends = route(link), renumbered(unknown, (route(ends[0]), route(ends[1])), pattern.size)[1]

    positives = int(np.searchsorted(unknown, topology.antennas))
    fronts = lay_out_fronts(Pattern(positives, len(unknown), *ends), parent, run_of[unknown])
    unknown = unknown[fronts.unknown]
    diagonal = fronts.diagonal * (owner[unknown] == team.rank)
    fronts = replace(fronts, unknown=unknown, diagonal=diagonal, entry_edge=link[fronts.entry_edge])
    if team.size == 1:
        outline = Outline(outline.parent, *_by_front(fronts, front, len(outline.parent)))
    return RankLayout(
        topology.antennas, fronts, levels, outline.depth[front], outline.is_leaf[front], outline, placement
    )


def _own_tree(parent: Index, placement: Placement, rank: int) -> tuple[Index, Index, list[Level], Index]:
    """This rank's fronts: their numbers in the whole tree, their parents, the levels, and each run's new number.

    They are in postorder: for each level from the outermost in its clusters and its terms, and then all borders.
    """
    is_mine, is_level = placement.fronts_of(rank), placement.is_level
    shared, own = np.flatnonzero(is_mine & is_level), np.flatnonzero(is_mine & ~is_level)
    tops = own[is_level[parent[own]]]
    hangs_from = np.append(parent[tops[np.searchsorted(tops, own)]], shared).astype(int)
    front = np.concatenate([np.append(own, shared)[np.argsort(-hangs_from, kind="stable")], shared]).astype(np.int32)
    count = len(front) - len(shared)

    local = np.full(len(parent), -1, np.int32)
    local[front[:count]] = np.arange(count)
    terms, borders = local[shared], np.arange(count, len(front))
    local_parent = np.concatenate([local[parent[front[:count]]], borders[1:], [-1]]).astype(np.int32)
    local_parent[terms] = borders
    local_run = RUNS * local[:, None] + np.arange(RUNS, dtype=np.int32)
    local_run[shared, SPARSE + 1 :] += RUNS * (borders - terms)[:, None]
    levels = list(map(Level, terms.tolist(), borders.tolist(), placement.first_rank[shared].tolist()))
    return front, local_parent, levels, local_run.ravel().astype(np.int32)


def _by_front(fronts: Fronts, front: Index, count: int) -> Offset:
    table = np.zeros((count, fronts.table().shape[1]), np.int64)
    np.add.at(table, front, fronts.table())
    return table.T.copy()
