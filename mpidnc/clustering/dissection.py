"""The automatic tree: cut the network along its thinnest border, and then each part, down to small clusters.

Small parts are ordered from the leaves up by minimum fill instead, and so are those where the density is very uneven or
no border is thin, as in a city centre.
"""

from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Map, Mask, Offset
from mpidnc.clustering import _graph, _minimum_fill
from mpidnc.clustering.cuts import thinnest_border
from mpidnc.clustering.graph import Graph
from mpidnc.clustering.tree import ClusterTree, TreeBuilder

LEAF_SIZE = 32
# A cut saves too little in a part that has so few vertices of its rarer kind: 2 % of its flops, for half the analysis.
FEW, FEW_IF_SPARSE, SPARSE_DEGREE = 160, 1600, 9
THIN = 0.1  # of a part's vertices
UNEVEN = 0.5  # the standard deviation of the degrees over their mean
SMALL_PART, LARGEST_FOR_MINIMUM_FILL = 4000, 16000  # its time and memory grow as the square of the size


@dataclass(frozen=True)
class Piece:
    """A piece of the network that is still one node of the tree."""

    node: int
    vertices: Index
    graph: Graph


def dissect(
    graph: Graph, xy: Map | None, kind: Mask | None = None, ranks: int = 1, halo: Mask | None = None
) -> ClusterTree:
    """The first cuts give `ranks` even shares. `kind` tells two kinds of vertex apart, if each edge joins both.

    The `halo`, if given, is made of borders that have been found already. It is then the root, and has one child.
    """
    dissection = Dissection(graph, xy, kind, ranks)
    whole, border = Piece(0, np.arange(graph.size, dtype=np.int32), graph), np.empty(0, np.int32)
    if halo is not None:
        whole, border = Piece(dissection.tree.add_children(0, 1), whole.vertices, graph), whole.vertices[halo]
    parts = dissection.split(whole, border)
    dissection.tree.node_of[border] = 0
    while parts:
        parts += dissection.divide(parts.pop())
    return dissection.tree.finish()


def even_share(ranks: int) -> float | None:
    """Of a part for so many ranks, the share to put on one side of its border."""
    return ranks // 2 / ranks if ranks > 1 else None


def is_uneven(degree: Offset) -> bool:
    return bool(len(degree) * (degree @ degree) > (1 + UNEVEN**2) * float(degree.sum()) ** 2)


class Dissection:
    def __init__(self, graph: Graph, xy: Map | None, kind: Mask | None, ranks: int = 1) -> None:
        self.tree = TreeBuilder(graph.size)
        self._graph, self._xy, self._kind, self._ranks = graph, xy, kind, ranks
        self._degree = np.diff(graph.start)
        self._scratch = np.full(graph.size, -1, np.int32)

    def divide(self, part: Piece) -> list[Piece]:
        """Give the part's node children, and return those that are still to divide."""
        if (border := self.thin_border(part)) is not None:
            return self.split(part, border)
        if part.graph.size <= LARGEST_FOR_MINIMUM_FILL:
            self._grow_by_minimum_fill(part.node, *self._by_kind(part.vertices))
        return []

    def _grow_by_minimum_fill(self, node: int, firsts: Index, others: Index) -> None:
        node_of, parent = _minimum_fill.grow(*self._graph, others, firsts, self._scratch)
        self.tree.graft(np.array([node], np.int32), parent, np.append(others, firsts), node_of)

    def _is_worth_a_cut(self, vertices: Index, rarer: int) -> bool:
        if rarer > FEW_IF_SPARSE or even_share(round(self._ranks * len(vertices) / self._graph.size)):
            return True
        return rarer > FEW and bool(self._degree.take(vertices).sum() > SPARSE_DEGREE * len(vertices))

    def thin_border(self, part: Piece) -> Index | None:
        """Of a connected part."""
        size = part.graph.size
        share = even_share(round(self._ranks * size / self._graph.size))
        if size <= SMALL_PART and is_uneven(self._degree[max(self._by_kind(part.vertices), key=len)]):
            return None
        border = thinnest_border(part.graph, None if self._xy is None else self._xy.take(part.vertices, 0), share)
        return border if border is None or len(border) <= THIN * size or size > LARGEST_FOR_MINIMUM_FILL else None

    def _by_kind(self, vertices: Index) -> tuple[Index, Index]:
        """Those of the more numerous of two kinds, and the others."""
        if self._kind is None:
            return vertices[:0], vertices
        kind = self._kind.take(vertices)
        ones, others = vertices.compress(kind), vertices.compress(~kind)
        return (ones, others) if len(ones) > len(others) else (others, ones)

    def split(self, part: Piece, border: Index) -> list[Piece]:
        """Leave `border` in the part's node, give each remaining component a child, and return those to be cut."""
        component, sizes = _graph.components(*part.graph, border)
        # With two kinds a lone vertex needs no child: it can be a sparse column of the border's own front.
        by_size = np.argsort(sizes, kind="stable")[0 if self._kind is None else np.count_nonzero(sizes == 1) :]
        child = np.full(len(sizes) + 2, part.node)  # the border's component is -2
        child[by_size] = self.tree.add_children(part.node, len(by_size)) + np.arange(len(by_size))
        self.tree.node_of[part.vertices] = child.take(component)
        renamed, parts = np.full(part.graph.size, -1, np.int32), []
        for large in np.flatnonzero(sizes > LEAF_SIZE):
            kept = np.flatnonzero(component == large).astype(np.int32)
            firsts, others = self._by_kind(vertices := part.vertices.take(kept))
            if self._is_worth_a_cut(vertices, len(others)):
                renamed[kept] = np.arange(len(kept))
                parts.append(Piece(int(child[large]), vertices, Graph(*_graph.subgraph(*part.graph, kept, renamed))))
            else:
                self._grow_by_minimum_fill(int(child[large]), firsts, others)
        return parts
