"""The paper's cost model: block sizes, the cost of each step, and the least order of the time.

A pool has one unit on level 1, which is N^s1 times as fast as those on the last level. With two layers, the units on
level 2 are N^s2 times as fast. The mode says how deep the work is spread:

| Mode | One layer                   | Two layers                                            |
| 1    | a unit for each cluster     | a unit for each cluster, and one for each sub-cluster |
| 2    | the same                    | a unit for each cluster                               |
| 3    | all on level 1, in serial   | the same                                              |
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from mpidnc.arrays import Real

Size = TypeVar("Size", float, Real)  # an array holds many candidates at once

CLUSTER_STEPS = ("1", "1.3", "1.4", "2", "5", "6")  # these run once for each cluster,
SUB_CLUSTER_STEPS = ("1.1", "1.2", "1.5", "1.6")  # these once for each sub-cluster, and 3 and 4 once in all


@dataclass(frozen=True)
class LayerSplit(Generic[Size]):
    """How a layer splits one block of the layer above it."""

    cluster_size: Size  # N_d, RRHs in a diagonal block
    border_size: Size  # N_b, RRHs in the cut-node block
    clusters: Size  # m


@dataclass(frozen=True)
class Optimum:
    mode: int
    z: tuple[float, ...]  # N_d / N_b = N^z in each layer
    order: float  # the time is O(N^order)


def approximate_blocks(parent_size: float, ratio: float, d0: float, density: float) -> LayerSplit[float]:
    """Lemma 3: split `parent_size` RRHs so that N_d / N_b = ratio, which is N^z. Lemma 1 is `parent_size` = N."""
    cluster_size = math.pow(4 * d0 * math.sqrt(density) * parent_size * ratio, 2 / 3)
    return LayerSplit(cluster_size, cluster_size / ratio, parent_size / cluster_size)


def step_costs(layers: Sequence[LayerSplit[Size]], row_entries: float = 1.0) -> dict[str, Size]:
    """Tables III and IV: the operations in one run of each step. A second layer splits step 1 into 1.1 to 1.6.

    `row_entries` is L, the non-zero entries in a row of Â. It does not grow with N, so it changes no order.
    """
    d1, b1, m1 = layers[0].cluster_size, layers[0].border_size, layers[0].clusters
    if len(layers) == 1:
        inversion = {"1": d1**3}
    else:
        d2, b2, m2 = layers[1].cluster_size, layers[1].border_size, layers[1].clusters
        inversion = {
            "1.1": d2**3,
            "1.2": row_entries / m2 * b2 * d2,
            "1.3": m2 * b2**2,
            "1.4": b2**2 * d1,
            "1.5": row_entries / m2 * b2 * d1,
            "1.6": d2**2 * d1,
        }
    return inversion | {
        "2": row_entries / m1 * b1 * d1,
        "3": m1 * b1**2,
        "4": b1**3,
        "5": row_entries / m1 * b1,
        "6": d1**2,
    }


def modelled_time(layers: Sequence[LayerSplit[Size]], mode: int, units: float = math.inf) -> Real:
    """The operations on the critical path, on that many equal units. Clusters that outnumber them take turns."""

    def rounds(jobs: Size) -> Real:
        return np.asarray(jobs if mode == 3 else np.maximum(np.ceil(jobs / units), 1), float)

    m1, m2 = layers[0].clusters, layers[-1].clusters
    runs = dict.fromkeys(CLUSTER_STEPS, rounds(m1))
    runs |= dict.fromkeys(SUB_CLUSTER_STEPS, rounds(m1 * m2) if mode == 1 else rounds(m1) * m2)
    return np.asarray(sum(runs.get(step, 1) * cost for step, cost in step_costs(layers).items()), float)


def parallel_optimum(s: float) -> Optimum:
    """Lemma 2: one layer, in parallel.

    Above s = 3 the paper gives the order 3 - s. That is the central unit's part; the others still take O(1).
    """
    z = -min(s, 3) / 3
    return Optimum(1, (z,), 2 + 2 * z)


def serial_optimum(s: float) -> Optimum:
    """The remark after Lemma 2: one layer, all on the central unit."""
    return Optimum(3, (-1 / 7,), 15 / 7 - s)


def one_layer_optimum(s: float) -> Optimum:
    """Proposition 1, for s >= 0."""
    return parallel_optimum(s) if s <= 3 / 7 else serial_optimum(s)


def two_layer_optimum(s1: float, s2: float) -> Optimum:
    """Proposition 2, for s1 >= s2 >= 0."""
    if s1 + 7 * s2 < 3 and 3 * s1 - 2 * s2 < 4 / 3:
        return Optimum(1, ((4 - 9 * s1 + 6 * s2) / 23, -s2 / 2), (42 - 14 * s1 - 6 * s2) / 23)
    if s1 - s2 < 1 / 3:
        return Optimum(2, ((1 - 3 * s1 + 3 * s2) / 8, (s1 - s2 - 3) / 16), (15 - 5 * s1 - 3 * s2) / 8)
    return Optimum(3, (0.0, -1 / 6), 2 - s1)
