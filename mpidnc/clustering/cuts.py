"""Choosing a border: sweep across a part, and find the minimum vertex cut between the sweep's two ends."""

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.clustering import _cut, _graph
from mpidnc.clustering.graph import Graph


def thinnest_border(graph: Graph, xy: Real | None, share: float | None = None) -> Index | None:
    """A small set of vertices that parts a connected graph, or None. `share` fixes the size of one side."""
    n = graph.size
    if xy is None:
        one = _graph.hops(*graph, int(_graph.hops(*graph, 0).argmax()))
        key = (one - _graph.hops(*graph, int(one.argmax()))).astype(float)
    else:
        key = xy[:, xy.var(axis=0).argmax()]
    order = np.argsort(key).astype(np.int32)
    middle, band = (0.5, 0.15) if share is None else (share, min(0.15, 8 / n**0.5))
    cut, below = _cut.minimum_cut(*graph, order, int(n * (middle - band)), int(n * (middle + band)))
    return cut if 0 < below < n - len(cut) else None
