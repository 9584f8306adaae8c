"""Turns the cost model into cell sizes: for the BBU pool that the paper would build, or for the ranks at hand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.theory.cost import LayerSplit, Optimum, modelled_time, one_layer_optimum, two_layer_optimum

HIGHEST_RATIO = 100  # far beyond any real pool, and far from overflow
TRIALS = 128  # numbers of cells tried along a side: all the small ones, then a geometric series
ROUNDING = 1e-9  # of a cell's side


@dataclass(frozen=True)
class Pool:
    optimum: Optimum
    side: float  # of the square network
    cell_sizes: tuple[float, ...]  # r_t
    blocks: tuple[LayerSplit[float], ...]  # means, as if a whole number of cells fitted
    processors: tuple[int, ...]  # on each level from the central unit down; cells cut by an edge count too


def plan_pool(rrhs: int, d0: float, density: float, s: Sequence[float]) -> Pool:
    """The fastest pool for RRHs on a square. `s` holds the log-N power ratios: (s,) for one layer, (s1, s2) for two."""
    if len(s) not in (1, 2) or not HIGHEST_RATIO >= s[0] >= s[-1] >= 0:
        raise InputError(
            f"the power ratios are {','.join(map(str, s))}; "
            f"give s, or s1,s2 with s1 >= s2, as exponents of N from 0 to {HIGHEST_RATIO}"
        )
    optimum = one_layer_optimum(*s) if len(s) == 1 else two_layer_optimum(*s)
    side = parent = math.sqrt(rrhs / density)
    sizes, blocks, processors = [], [], [1]
    for layer, z in enumerate(optimum.z, 1):
        if parent <= 2 * d0:
            raise InputError(
                f"layer {layer} would split a square of {parent:,.0f} m, which is all margin with d0 = {d0:g} m; "
                f"plan for more RRHs or a shorter d0{', or for one layer' * (layer > 1)}"
            )
        size = cell_size(parent, math.pow(rrhs, z), d0)
        sizes.append(size)
        blocks.append(mean_blocks(parent, size, d0, density))
        in_parallel = optimum.mode == 1 or (optimum.mode == 2 and layer == 1)
        processors.append(processors[-1] * math.ceil((parent - d0) / size) ** 2 if in_parallel else 0)
        parent = size - 2 * d0
    return Pool(optimum, side, tuple(sizes), tuple(blocks), tuple(processors))


def cell_size(side: float, ratio: float, d0: float) -> float:
    """The root r of (r - 2 d0)² = 4 (r - d0) d0 (side / r)² ratio, at which N_d / N_b = ratio.

    `side` is that of the network or of the parent cluster. If no cell within it reaches the ratio, it is one cell.
    """

    def excess(size: float) -> float:
        blocks = mean_blocks(side, size, d0, 1.0)
        return blocks.cluster_size - ratio * blocks.border_size

    from scipy.optimize import brentq  # here, since loading it would add half a second to every detection

    return side if excess(side) <= 0 else brentq(excess, 2 * d0, side)


def mean_blocks(side: float, size: float, d0: float, density: float) -> LayerSplit[float]:
    """The RRHs in the centre of one cell and in the margins of all, which Lemmas 1 and 3 approximate."""
    clusters = (side / size) ** 2
    return LayerSplit(density * (size - 2 * d0) ** 2, density * 4 * (size - d0) * d0 * clusters, clusters)


def cell_sizes_for_ranks(
    count: int, width: float, height: float, d0: float, ranks: int, mode: int | None
) -> tuple[float, ...]:
    """The one or two cell sizes with the least modelled time, for `count` points uniform in a rectangle.

    The ranks are equal (s = 0), and clusters that outnumber them take turns. The sizes are finite, falling and
    above 2 d0, even where the area is too small to split.
    """
    whole = max(width, height) + 3 * d0 or 1.0  # one cell that covers the area
    area = _Patch(np.array(float(count)), np.array(float(width)), np.array(float(height)))
    cells = np.unique(np.geomspace(1, float(max(count, 1)), TRIALS).round())

    outer = np.append(whole, area.fitting_sizes(cells, d0))
    outer = outer[outer > 2 * d0, np.newaxis]  # a row for each outer size, and a column for each inner one
    first, cluster = area.split(outer, d0)
    one_layer = modelled_time([first], mode or 1, ranks)

    inner = cluster.fitting_sizes(cells, d0)
    allowed = (inner > 2 * d0) & (inner < outer)
    second, _ = cluster.split(np.where(allowed, inner, whole), d0)
    two_layers = np.where(allowed, modelled_time([first, second], mode or 1, ranks), np.inf)

    if one_layer.min() <= two_layers.min():
        return (float(outer.flat[one_layer.argmin()]),)
    row, column = np.unravel_index(two_layers.argmin(), two_layers.shape)
    return float(outer[row, 0]), float(inner[row, column])


@dataclass(frozen=True)
class _Patch:
    """Rectangles of uniform points, one for each candidate."""

    count: Real
    width: Real
    height: Real

    def fitting_sizes(self, cells: Real, d0: float) -> Real:
        """Sizes at which that many cells span the width or the height, with the last margin beyond the edge."""
        return np.concatenate([(self.width + d0) / cells, (self.height + d0) / cells], axis=-1)

    def split(self, size: Real, d0: float) -> tuple[LayerSplit[Real], "_Patch"]:
        """The blocks under a grid that starts at the corner, and the largest cluster, which sets the pace."""
        columns, width, one_x, all_x = _split_side(self.width, size, d0)
        rows, height, one_y, all_y = _split_side(self.height, size, d0)
        cluster = _Patch(self.count * one_x * one_y, width, height)
        border_size = self.count * (1 - all_x * all_y)
        # A cell costs something even if it is empty, or ever smaller ones would win.
        return LayerSplit(np.maximum(cluster.count, 1), border_size, np.maximum(columns * rows, 1)), cluster


def _split_side(length: Real, size: Real, d0: float) -> tuple[Real, Real, Real, Real]:
    """Along one side: how many clusters, the first one's length, and the share of the points in it and in all."""
    clusters = np.maximum(np.ceil((length - d0) / size - ROUNDING), 1)
    first = np.clip(length - d0, 0, size - 2 * d0)
    last = np.clip(length - d0 - (clusters - 1) * size, 0, size - 2 * d0)

    def share(part: Real) -> Real:  # the points on a side of no length are in the margin, if there is one
        return np.divide(part, length, out=np.full_like(part, d0 == 0), where=length > 0)

    return clusters, first, share(first), share((clusters - 1) * first + last)
