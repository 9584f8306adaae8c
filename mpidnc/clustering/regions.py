"""The first cuts, which give each rank a region to dissect, of a graph whose edges are spread over the ranks.

All regions of one depth are cut at once, each by one rank. With a map, that rank is sent only the edges in a band round
the region's middle. Without one, or where the map gives no thin cut, it is sent all the region's edges.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Map, Mask, Offset
from mpidnc.clustering.bisection import BORDER, IN_BAND, Bisector, Cut, Region
from mpidnc.clustering.graph import Edges, renumbered
from mpidnc.clustering.tree import TreeBuilder
from mpidnc.parallel._rows import look_up, sort_by_key
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Route


class RegionGraph(NamedTuple):
    """A region with the border vertices that it touches, numbered among themselves."""

    region: Region
    vertices: Index  # ascending
    is_halo: Mask
    edges: Edges


class Regions:
    """Collective. Every rank holds the borders' `tree`, and `region_of` each vertex that is in none.

    The map `xy` is in single precision.
    """

    def __init__(self, kind: Mask, edges: Edges, xy: Map | None, ranks: int, team: Team) -> None:
        self._edges, self._team = edges, team
        self._bisector = Bisector(kind, xy, int(team.counts(len(edges[0])).sum()) / max(len(kind), 1), ranks)
        self.regions = [Region(len(kind), ranks)]
        self.region_of = np.zeros(len(kind), np.int32)
        self.tree = TreeBuilder(len(kind))
        self.halved = [self.regions[0]]  # for each node, the region that its border cuts
        while any(region.is_open for region in self.regions):
            self._cut_each()

    def shares(self) -> Iterator[tuple[int, RegionGraph]]:
        """Deal out the regions, largest first, each to the rank that has least. Yields this rank's."""
        holder, loads = np.empty(len(self.regions), np.int32), [(0, rank) for rank in range(self._team.size)]
        for number in sorted(range(len(holder)), key=lambda number: -self.regions[number].size):
            load, holder[number] = loads[0]
            heapq.heapreplace(loads, (load + self.regions[number].size, loads[0][1]))
        if self._team.size == 1 and not self.region_of.any():  # nothing to move or to renumber
            everything = np.arange(len(self.region_of), dtype=np.int32)
            yield 0, RegionGraph(self.regions[0], everything, np.zeros(len(everything), bool), self._edges)
            return
        edges = self._send(np.maximum(*(look_up(self.region_of, end) for end in self._edges)), holder)
        for number, own in self._vertices(holder).items():
            vertices, local = renumbered(own, edges.pop(number), len(self.region_of))
            yield number, RegionGraph(self.regions[number], vertices, self.region_of[vertices] != number, local)

    def _cut_each(self) -> None:
        team, is_open = self._team, np.array([region.is_open for region in self.regions])
        holder = np.where(is_open, (np.cumsum(is_open) - 1) * team.size // is_open.sum(), -1).astype(np.int32)
        vertices = self._vertices(holder)
        borders = np.flatnonzero(self.region_of == BORDER).astype(np.int32)
        zone = np.full(len(self.region_of), IN_BAND, np.int8)
        for number, own in vertices.items():
            zone[own] = self._bisector.zones(self.regions[number], own, borders)
        team.sum(zone, "exchanged")

        one, other = self._edges
        region = look_up(self.region_of, one)
        is_wanted = (region == look_up(self.region_of, other)) & (zone.take(one) * zone.take(other) != 1)
        edges = self._send(np.where(is_wanted, region, BORDER), holder)

        piece = np.zeros(len(zone), np.int32)
        cuts = {
            number: self._bisector.cut(self.regions[number], vertices.pop(number), edges.pop(number), zone, piece)
            for number in list(vertices)
        }
        team.sum(piece, "exchanged")
        self._apply({number: cut for theirs in team.collect(cuts) for number, cut in theirs.items()}, piece)

    def _apply(self, cuts: dict[int, Cut], piece: Index) -> None:
        """Put each region's pieces in its place, under a new node if it has a border."""
        regions: list[Region] = []
        first_piece, node_of = np.zeros((2, len(self.regions) + 1), np.int32)
        for number, region in enumerate(self.regions):
            border, pieces = cuts.get(number, Cut(0, [region]))
            first_piece[number], node_of[number] = len(regions), region.parent
            if border:
                node_of[number] = self.tree.add_children(region.parent, 1)
                self.halved.append(region)
            for new in pieces:
                boundary = border + region.boundary * new.size / max(region.size, 1)
                regions.append(replace(new, parent=int(node_of[number]), boundary=boundary))
        first_piece[BORDER] = BORDER
        border_vertices = np.flatnonzero(piece == BORDER)
        self.tree.node_of[border_vertices] = node_of[self.region_of[border_vertices]]
        piece += look_up(first_piece, self.region_of)
        piece[border_vertices] = BORDER
        self.regions, self.region_of = regions, piece

    def _vertices(self, holder: Index) -> dict[int, Index]:
        """Of each region that this rank holds."""
        mine = np.flatnonzero(holder == self._team.rank)
        return dict(zip(mine.tolist(), _grouped(self.region_of, mine, len(holder)), strict=True))

    def _send(self, region: Index, holder: Index) -> dict[int, Edges]:
        """Take each edge to the holder of its `region`. Returns the edges of each region that this rank holds."""
        route = Route(self._team, look_up(np.append(holder, np.int32(-1)), region))
        mine = np.flatnonzero(holder == self._team.rank)
        one, other = map(route, self._edges)
        groups = _grouped(route(region), mine, len(holder))
        return {
            number: (one, other) if len(edges) == len(one) else (one[edges], other[edges])
            for number, edges in zip(mine.tolist(), groups, strict=True)
        }


def _grouped(key: Index, wanted: Offset, keys: int) -> list[Index]:
    """The items of each `wanted` key."""
    if not len(wanted):
        return []
    group = np.full(keys + 1, -1, np.int32)
    group[wanted] = np.arange(len(wanted))
    order, counts = sort_by_key(look_up(group, key), len(wanted))
    return np.split(order, np.cumsum(counts)[:-1])
