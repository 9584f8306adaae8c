"""How one rank cuts one region, to give its ranks even shares: on a band of the map, or else on its whole graph."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Index, Map, Mask
from mpidnc.clustering import _cut, _graph
from mpidnc.clustering.cuts import even_band, is_planar
from mpidnc.clustering.dissection import LEAF_SIZE, SMALL_PART, THIN, Dissection, Piece, even_share, is_uneven
from mpidnc.clustering.graph import Edges, graph_of_edges, renumbered
from mpidnc.parallel._rows import look_up

Zones = NDArray[np.int8]
BELOW, IN_BAND, ABOVE = -1, 0, 1
BORDER = -1  # in place of a region or a piece
SAMPLE = 1 << 14  # vertices of a region that tell where its middle is
BORDER_WEIGHT = 0.06  # times √size: the vertices of a region that make as much work as one on its rim
LARGEST_WHOLE = 16_000  # vertices of a region that may be sent whole although its map gives a thin cut
# The last cuts of many cost few flops, and have too few ranks for their split to follow a cut that strays.
FEW_RANKS, LAST_BAND = 8, 0.05


@dataclass(frozen=True)
class Region:
    size: int
    ranks: int  # that it is meant for
    trusts_map: bool = True
    parent: int = 0  # the node of the border that it hangs from
    boundary: float = 0  # an estimate of the border vertices that it touches

    @property
    def is_open(self) -> bool:
        return self.ranks > 1 and self.size > LEAF_SIZE


class Cut(NamedTuple):
    """The size of a region's border, and the regions that take its place."""

    border: int
    pieces: list[Region]


@dataclass(frozen=True)
class Bisector:
    """What every rank knows of the graph. The arrays here, and `zone` and `piece`, have a row for each vertex."""

    kind: Mask
    xy: Map | None  # in single precision
    edges_per_vertex: float
    ranks: int

    def zones(self, region: Region, vertices: Index, borders: Index) -> Zones | int:
        """The band lies where the work is halved. That is more near the `borders` so far, which widen the fronts."""
        if self.xy is None or not self._uses_map(region):
            return IN_BAND
        sample, rim = np.ascontiguousarray(self.xy.take(_sample(vertices), 0).T), self.xy.take(borders, 0)
        rim = rim[((sample.min(axis=1) <= rim) & (rim <= sample.max(axis=1))).all(axis=1)]
        axis = sample.var(axis=1).argmax()
        sweep = np.sort(sample[axis])
        on_rim = np.searchsorted(np.sort(rim[:, axis]), sweep)
        work = np.arange(len(sweep)) / len(sweep) + BORDER_WEIGHT / math.sqrt(region.size) * on_rim
        middle = np.clip(np.searchsorted(work, (even_share(region.ranks) or 0) * work[-1]) / len(sweep), 0.25, 0.75)
        band = min(even_band(region.size), LAST_BAND if region.ranks <= min(FEW_RANKS, self.ranks / FEW_RANKS) else 1)
        low, high = sweep[int(len(sweep) * (middle - band))], sweep[int(len(sweep) * (middle + band))]
        coordinate = look_up(self.xy[:, axis].view(np.int32), vertices).view(np.float32)
        zone: Zones = (coordinate > high).view(np.int8) - (coordinate < low).view(np.int8)
        return zone

    def cut(self, region: Region, vertices: Index, edges: Edges, zone: Zones, piece: Index) -> Cut:
        """Marks each vertex's `piece`. The `edges` are those of the region that do not lie on one side of its band."""
        if self.xy is not None and self._uses_map(region):
            return self._cut_band(region, vertices, edges, self.xy, zone, piece)
        return self._cut_whole(region, vertices, edges, piece)

    def _uses_map(self, region: Region) -> bool:
        return region.trusts_map and region.size > SMALL_PART

    def _cut_band(self, region: Region, vertices: Index, edges: Edges, xy: Map, zone: Zones, piece: Index) -> Cut:
        own = zone[vertices]
        near, local = renumbered(vertices[own == IN_BAND], edges, len(zone))
        graph, xy, zones = graph_of_edges(len(near), *local), xy.take(near, 0), zone[near]
        across = xy[:, np.abs(zones @ (xy - xy.mean(axis=0))).argmax()]
        low, high = int(np.count_nonzero(zones == BELOW)), int(np.count_nonzero(zones != ABOVE))
        cut, is_below = _cut.minimum_cut(*graph, np.lexsort((across, zones)).astype(np.int32), low, high)
        far_below = int(np.count_nonzero(own == BELOW)) - low
        below = far_below + int(np.count_nonzero(is_below))
        above = region.size - below - len(cut)
        if region.size > LARGEST_WHOLE:
            is_thin = len(cut) <= THIN * region.size
        else:  # small enough to look at whole, which finds a better way through a city or round it
            is_even = not len(cut) or not is_uneven(np.diff(graph.start)[(zones == IN_BAND) & ~self.kind[near]])
            is_thin = is_even and is_planar(len(cut), region.size * self.edges_per_vertex)
        if not (is_thin and above and below):
            return Cut(0, [replace(region, trusts_map=False)])
        piece[vertices] = own == ABOVE
        piece[near] = ~is_below
        piece[near[cut]] = BORDER
        stray = (below + len(cut) / 2 - far_below - (low + high) / 2) / region.size
        ranks = min(max(region.ranks // 2 + round(region.ranks * stray), 1), region.ranks - 1)
        return Cut(len(cut), [Region(below, ranks), Region(above, region.ranks - ranks)])

    def _cut_whole(self, region: Region, vertices: Index, edges: Edges, piece: Index) -> Cut:
        """A piece for each component that is left and is large enough for a rank; the others go in bundles."""
        graph, border = graph_of_edges(len(vertices), *renumbered(vertices, edges, len(piece))[1]), vertices[:0]
        if len(_graph.components(*graph, border)[1]) == 1:
            xy, kind = None if self.xy is None else self.xy.take(vertices, 0), self.kind[vertices]
            whole = Piece(0, np.arange(graph.size, dtype=np.int32), graph)
            # A city is not worth an even cut: its work is no multiple of its size, and is shared out later by flops.
            is_city = region.size <= LARGEST_WHOLE and is_uneven(np.diff(graph.start)[~kind])
            found = None if is_city else Dissection(graph, xy, kind, region.ranks).thin_border(whole)
            if found is None:
                return Cut(0, [replace(region, ranks=1)])
            border = found
        component, sizes = _graph.components(*graph, border)
        ranks = sizes * (region.ranks / max(sizes.sum(), 1))
        is_large = ranks >= 0.5
        bundle = np.cumsum(ranks * ~is_large).astype(np.int32) + is_large.sum()
        piece_of = np.unique(np.where(is_large, np.cumsum(is_large) - 1, bundle), return_inverse=True)[1]
        piece[vertices] = np.append(piece_of, [BORDER, BORDER])[component]  # the border's component is -2
        counts = np.bincount(piece_of, sizes), np.bincount(piece_of, ranks * is_large).round().clip(1)
        pieces = [Region(int(size), int(share), region.trusts_map) for size, share in zip(*counts, strict=True)]
        return Cut(len(border), pieces)


def _sample(vertices: Index) -> Index:
    """In steps of the golden ratio, which fall in with no period that the numbering may have."""
    if len(vertices) <= SAMPLE:
        return vertices
    return np.asarray(vertices[(np.arange(SAMPLE) * (math.sqrt(5) - 1) / 2 % 1 * len(vertices)).astype(int)])
