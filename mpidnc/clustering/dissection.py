"""The automatic tree: cut the network along its thinnest border, and then each part, down to small clusters.

Where the density is very uneven or no border is thin, as in a city centre, a part is ordered from the leaves
up by minimum fill instead.
"""

import heapq
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from mpidnc.arrays import Index, Mask, Real
from mpidnc.clustering import _graph, _minimum_fill
from mpidnc.clustering.cuts import thinnest_border
from mpidnc.clustering.graph import Graph
from mpidnc.clustering.tree import ClusterTree, TreeBuilder

LEAF_SIZE = 32
THIN = 0.1  # of a part's vertices
UNEVEN = 0.5  # the standard deviation of the degrees over their mean
SMALL_PART, LARGEST_FOR_MINIMUM_FILL = 4000, 16000  # its time and memory grow as the square of the size

T = TypeVar("T")


class Workers(Protocol):
    """Processes that dissect together."""

    rank: int
    size: int

    def collect(self, value: T) -> list[T]: ...


@dataclass(frozen=True)
class Part:
    """A piece of the network that is still one node of the tree."""

    node: int
    vertices: Index
    graph: Graph


def dissect(graph: Graph, xy: Real | None, workers: Workers, kind: Mask | None = None, ranks: int = 1) -> ClusterTree:
    """All workers make the first cuts, which give `ranks` even shares; then they divide the shares among them.

    `kind` tells the two kinds of vertex apart, if every edge joins one of each.
    """
    dissection = Dissection(graph, xy, kind)
    shares = _deal(dissection.cut_for(ranks), workers.size)[workers.rank]
    tree, common = dissection.tree, np.arange(len(dissection.tree.parent), dtype=np.int32)
    mine = np.concatenate([common[:0], *(part.vertices for part in shares)])
    while shares:
        shares += dissection.divide(shares.pop())
    grown = workers.collect((np.array(tree.parent, np.int32), mine, tree.node_of[mine]))
    del tree.parent[len(common) :]
    for parent, vertices, node_of in grown:
        tree.graft(common, parent, vertices, node_of)
    return tree.finish()


class Dissection:
    def __init__(self, graph: Graph, xy: Real | None, kind: Mask | None) -> None:
        self.tree = TreeBuilder(graph.size)
        self._graph, self._xy, self._kind = graph, xy, kind
        self._degree = np.diff(graph.start)
        self._scratch = np.full(graph.size, -1, np.int32)

    def cut_for(self, ranks: int) -> list[Part]:
        """Connected parts, of which none is much more than one rank's share if a thin border allows it."""
        size = self._graph.size
        parts, shares = self._split(Part(0, np.arange(size, dtype=np.int32), self._graph), self._scratch[:0]), []
        while parts:
            part = parts.pop()
            owners = round(ranks * part.graph.size / size)
            border = self._thin_border(part, owners // 2 / owners) if owners > 1 else None
            if border is None:
                shares.append(part)
            else:
                parts += self._split(part, border)
        return shares

    def divide(self, part: Part) -> list[Part]:
        """Give the part's node children, and return those that are still to divide."""
        border = self._thin_border(part)
        if border is not None:
            return self._split(part, border)
        if part.graph.size <= LARGEST_FOR_MINIMUM_FILL:
            rows = _minimum_fill.neighbour_bits(*self._graph, part.vertices, self._scratch)
            firsts = self._scratch[:0] if self._kind is None else self._majority(part)
            node_of, parent = _minimum_fill.amalgamate(rows, *_minimum_fill.eliminate(rows, firsts))
            self.tree.graft(np.array([part.node], np.int32), parent, part.vertices, node_of)
        return []

    def _thin_border(self, part: Part, share: float | None = None) -> Index | None:
        size = part.graph.size
        if size <= SMALL_PART:
            degree = self._degree[part.vertices[self._majority(part)]]
            if len(degree) * (degree @ degree) > (1 + UNEVEN**2) * float(degree.sum()) ** 2:
                return None
        border = thinnest_border(part.graph, None if self._xy is None else self._xy.take(part.vertices, 0), share)
        return border if border is None or len(border) <= THIN * size or size > LARGEST_FOR_MINIMUM_FILL else None

    def _majority(self, part: Part) -> Index:
        """The part's vertices of the more numerous kind."""
        kind = np.ones(part.graph.size, bool) if self._kind is None else self._kind[part.vertices]
        return np.flatnonzero(kind if 2 * np.count_nonzero(kind) > len(kind) else ~kind).astype(np.int32)

    def _split(self, part: Part, border: Index) -> list[Part]:
        """Leave `border` in the part's node, give each remaining component a child, and return the large ones."""
        component, sizes = _graph.components(*part.graph, border)
        # Small children come first, so that a rank has done them before it meets others at a large one's border.
        # With two kinds a lone vertex needs no child: it can be a sparse column of the border's own front.
        by_size = np.argsort(sizes, kind="stable")[0 if self._kind is None else np.count_nonzero(sizes == 1) :]
        child = np.full(len(sizes) + 2, part.node)  # the border's component is -2
        child[by_size] = self.tree.add_children(part.node, len(by_size)) + np.arange(len(by_size))
        self.tree.node_of[part.vertices] = child[component]
        renamed, parts = np.full(part.graph.size, -1, np.int32), []
        for large in np.flatnonzero(sizes > LEAF_SIZE):
            kept = np.flatnonzero(component == large).astype(np.int32)
            renamed[kept] = np.arange(len(kept))
            graph = Graph(*_graph.subgraph(*part.graph, kept, renamed))
            parts.append(Part(int(child[large]), part.vertices[kept], graph))
        return parts


def _deal(parts: list[Part], workers: int) -> list[list[Part]]:
    """Largest first, each to the worker that has least."""
    dealt: list[list[Part]] = [[] for _ in range(workers)]
    loads = [(0, worker) for worker in range(workers)]
    for part in sorted(parts, key=lambda part: -len(part.graph.neighbour)):
        load, worker = loads[0]
        dealt[worker].append(part)
        heapq.heapreplace(loads, (load + len(part.graph.neighbour), worker))
    return dealt
