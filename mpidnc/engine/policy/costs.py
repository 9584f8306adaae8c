"""Rough seconds per snapshot, to choose a method by. Only ratios matter.

The rates are fixed, from a core with AVX2, so that a choice does not hang on how busy the machine is.
"""

import math
from typing import NamedTuple

import numpy as np

from mpidnc.clustering.bisection import BORDER
from mpidnc.clustering.regions import Regions
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.conjugate_gradients import AT_ONCE
from mpidnc.parallel.team import Team
from mpidnc.solver.outline import Outline, dense_flops

FLOP, LINK = 3.3e-11, 2.2e-8  # in a factorization
SOLVE_FLOP, SPARSE_LINK, ROW = 2.7e-11, 9.3e-10, 1.2e-8  # for each vector
FETCH = 2  # vectors that take as long as fetching an entry and its index
CACHED_LINKS, UNCACHED = 1e6, 1.3  # on a rank; and how much longer a step takes with more
CALL, STEP, LEVEL = 5e-4, 7e-5, 1.5e-4  # Python's time: for a lone snapshot, a step, and each halving of the ranks
LANES_ON_FRONTS, LANES_ON_ROWS = 1.15, 2.5  # their gain in a factorization, and in a step on one or two vectors
FEWEST_STEPS = 16
SPARSELY = 61  # every so many unknowns tell where the middle is
NESTING = 8  # a dissection's flops over those of its first border, at the least


class Demand(NamedTuple):
    """What is asked of each snapshot, and of how many at once."""

    vectors: int
    snapshots: int = 1
    needs_mse: bool = False

    def and_another_call(self, vectors: int) -> "Demand":
        """Each call but the first costs as much as some vectors more."""
        return self._replace(vectors=self.vectors + vectors + FETCH * bool(self.vectors))


class Size(NamedTuple):
    """Of a factor."""

    flops: float = 0
    solve_flops: float = 0

    @classmethod
    def of(cls, outline: Outline) -> "Size":
        return cls(float(outline.flops.sum()), float(outline.solve_flops.sum()))


class Costs(NamedTuple):
    links: int
    unknowns: int
    ranks: int
    demand: Demand

    def direct(self, size: Size) -> float:
        vector = size.solve_flops * SOLVE_FLOP + 2 * self.links * SPARSE_LINK + self.unknowns * ROW
        seconds = self._factor(size) + (self.demand.vectors + FETCH) * vector
        return seconds / LANES_ON_FRONTS if self._has_lanes else seconds / self.ranks + CALL

    def iterative(self, size: Size, steps: float) -> float:
        vectors = max(self.demand.vectors, 2)
        parts, gain = math.ceil(vectors / AT_ONCE), LANES_ON_ROWS if self._has_lanes and vectors == 2 else 1
        vector = size.solve_flops * SOLVE_FLOP + self.links * SPARSE_LINK + self.unknowns * ROW / gain
        vector *= UNCACHED if self.links > CACHED_LINKS * self.ranks else 1
        step = (vectors + parts * FETCH) * vector / self.ranks + parts * (STEP / gain + LEVEL * math.log2(self.ranks))
        return self._factor(size) / self.ranks + (steps + 1) * step

    @property
    def _has_lanes(self) -> bool:
        return self.ranks == 1 and self.demand.snapshots >= 4

    def _factor(self, size: Size) -> float:
        return size.flops * FLOP + self.links * LINK


def straight_border(topology: Topology, team: Team) -> int | None:
    """Collective. The size of a border for all links across the middle of the map, if there is such a line."""
    if (xy := topology.positions(team, np.float32)) is None:
        return None
    across, pattern = xy[:, np.ptp(xy[::SPARSELY], axis=0).argmax()], topology.pattern
    is_beyond, is_cut = across > np.median(across[::SPARSELY]), np.zeros(pattern.size, np.uint8)
    crosses = is_beyond.take(pattern.positive_end) != is_beyond.take(pattern.negative_end)
    is_cut[pattern.positive_end[crosses]] = is_cut[pattern.negative_end[crosses]] = 1
    team.maximum(is_cut)
    return int(min(is_cut[: topology.antennas].sum(), is_cut[topology.antennas :].sum())) if is_beyond.any() else None


def thin_border(topology: Topology, team: Team) -> int:
    """Collective. The size of the first border that a dissection of all links finds, which takes longer."""
    pattern, is_user = topology.pattern, np.repeat([False, True], [topology.antennas, topology.users])
    edges, xy = (pattern.positive_end, pattern.negative_end), topology.positions(team, np.float32)
    return int(np.count_nonzero(Regions(is_user, edges, xy, 2, team).region_of == BORDER))


def least_size(topology: Topology, border: int) -> Size:
    """About the smallest that a factor with such a first border can be."""
    rarer = min(topology.antennas, topology.users)
    return Size(float(min(NESTING * dense_flops(border, border), dense_flops(rarer, rarer))))
