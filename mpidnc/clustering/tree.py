"""The nested DBBD form as a tree: leaves are clusters and inner nodes are borders."""

from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Mask
from mpidnc.clustering import _graph


@dataclass(frozen=True)
class ClusterTree:
    """No edge joins two vertices unless the node of one is the node of the other or an ancestor of it.

    Nodes are in postorder: a subtree is a run of nodes that ends with its root. The last node is
    the root of all; it is empty where the network falls apart by itself.
    """

    parent: Index  # of each node; -1 for the root
    node_of: Index  # of each vertex

    @property
    def is_leaf(self) -> Mask:
        return np.isin(np.arange(len(self.parent)), self.parent, invert=True)


class TreeBuilder:
    """Grows a tree from the root down. Node 0 is the root, and holds every vertex at first."""

    def __init__(self, vertices: int) -> None:
        self.node_of = np.zeros(vertices, np.int32)
        self._parent = [-1]

    def add_children(self, node: int, count: int) -> int:
        """Add `count` nodes under `node`, and return the number of the first."""
        self._parent += [node] * count
        return len(self._parent) - count

    def graft(self, node: int, vertices: Index, subtree: ClusterTree) -> None:
        """Put `subtree`, a tree of `vertices`, in the place of the leaf `node`."""
        others = len(subtree.parent) - 1
        number = np.append(np.arange(others)[::-1] + len(self._parent), node)
        self._parent += number[subtree.parent[:-1]][::-1].tolist()
        self.node_of[vertices] = number[subtree.node_of]

    def finish(self) -> ClusterTree:
        parent = np.array(self._parent, np.int32)
        number = _graph.postorder(parent)
        ordered = np.full_like(parent, -1)
        ordered[number[1:]] = number[parent[1:]]
        return ClusterTree(ordered, number[self.node_of])
