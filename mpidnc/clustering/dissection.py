"""The automatic tree: cut the network along its thinnest border, and then each part, down to small clusters."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.clustering import _graph
from mpidnc.clustering.cuts import thinnest_border
from mpidnc.clustering.graph import Graph
from mpidnc.clustering.tree import ClusterTree, TreeBuilder

LEAF_SIZE = 64  # smaller clusters save flops but not time
T = TypeVar("T")


class Workers(Protocol):
    """Processes that dissect together."""

    rank: int
    size: int

    def collect(self, value: T) -> list[T]: ...


@dataclass(frozen=True)
class Part:
    """A connected piece of the network that is still one node of the tree."""

    node: int
    vertices: Index
    graph: Graph
    xy: Real | None


def dissect(graph: Graph, xy: Real | None, workers: Workers) -> ClusterTree:
    """All workers make the first cuts, which give each an even share; then each dissects its own share."""
    tree = TreeBuilder(graph.size)
    whole = Part(0, np.arange(graph.size, dtype=np.int32), graph, xy)
    parts, shares = list(_split(tree, whole, np.empty(0, np.int32))), []
    while parts:
        part = parts.pop()
        owners = round(workers.size * part.graph.size / graph.size)
        border = thinnest_border(part.graph, part.xy, owners // 2 / owners) if owners > 1 else None
        if border is None:
            shares.append(part)
        else:
            parts += _split(tree, part, border)
    dealt = _deal(shares, workers.size)
    subtrees = workers.collect([_dissect_alone(part) for part in dealt[workers.rank]])
    for their_parts, their_trees in zip(dealt, subtrees, strict=True):
        for part, subtree in zip(their_parts, their_trees, strict=True):
            tree.graft(part.node, part.vertices, subtree)
    return tree.finish()


def _dissect_alone(whole: Part) -> ClusterTree:
    tree = TreeBuilder(whole.graph.size)
    parts = [Part(0, np.arange(whole.graph.size, dtype=np.int32), whole.graph, whole.xy)]
    while parts:
        part = parts.pop()
        border = thinnest_border(part.graph, part.xy)
        if border is not None:
            parts += _split(tree, part, border)
    return tree.finish()


def _split(tree: TreeBuilder, part: Part, border: Index) -> Iterator[Part]:
    """Leave `border` in the part's node, give each remaining component a child, and yield the large ones."""
    component, sizes = _graph.components(*part.graph, border)
    # Small children come first, so that a rank has done them before it meets others at a large one's border.
    child = tree.add_children(part.node, len(sizes)) + sizes.argsort(kind="stable").argsort()
    tree.node_of[part.vertices] = np.append(child, [part.node, part.node])[component]
    renamed = np.full(part.graph.size, -1, np.int32)
    for large in np.flatnonzero(sizes > LEAF_SIZE):
        kept = np.flatnonzero(component == large).astype(np.int32)
        renamed[kept] = np.arange(len(kept))
        graph = Graph(*_graph.subgraph(*part.graph, kept, renamed))
        yield Part(int(child[large]), part.vertices[kept], graph, None if part.xy is None else part.xy[kept])


def _deal(parts: list[Part], workers: int) -> list[list[Part]]:
    """Largest first, each to the worker that has least."""
    dealt: list[list[Part]] = [[] for _ in range(workers)]
    loads = [(0, worker) for worker in range(workers)]
    for part in sorted(parts, key=lambda part: -len(part.graph.neighbour)):
        load, worker = loads[0]
        dealt[worker].append(part)
        heapq.heapreplace(loads, (load + len(part.graph.neighbour), worker))
    return dealt
