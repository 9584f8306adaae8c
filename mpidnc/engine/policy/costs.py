"""The one cost model: rough seconds per snapshot, by which both the method and the lanes are chosen.

Only ratios matter. The rates are fixed, so that a choice does not depend on how busy the machine
is. They were fitted on a core with AVX2, and the benchmark's part `auto` shows how well they
choose.
"""

import math
from typing import NamedTuple

from mpidnc.engine.iterative.conjugate_gradients import AT_ONCE
from mpidnc.solver.outline import Outline

# Seconds in a factorization:
FLOP = 3.3e-11
LINK = 2.2e-8  # to load and scale it

# Seconds for each vector:
SOLVE_FLOP = 2.7e-11  # in a substitution
SPARSE_LINK = 9.3e-10  # in a product with the matrix
ROW = 1.2e-8  # for an unknown, in the passes that copy, add and take norms

# Seconds in Python:
CALL = 5e-4  # for one batch of the direct method
STEP = 7e-5  # for one step of the iteration
LEVEL = 1.5e-4  # more for that step, with each doubling of the ranks

FETCH = 2  # Fetching an entry and its index takes as long as the arithmetic of this many vectors.
CACHED_LINKS = 1e6  # This many links stay in one rank's cache during a step.
UNCACHED = 1.3  # A step with more links than that is this many times slower.

USUAL_LANES = 4  # A method is chosen for this many, so that the choice is the same on every processor.
LANES_ON_FRONTS = 1.15  # Lanes make the direct method this many times faster, if its fronts are small.
LARGE_FRONT = 550  # BLAS is faster than lanes if the average flop is in a front of more rows than this.
LANES_ON_ROWS = 2.5  # Lanes make an iteration's passes over two vectors this many times faster.
FULL_REGISTERS = 4  # From this many vectors on, those passes gain nothing from lanes.


class Demand(NamedTuple):
    """What is asked of each snapshot, and of how many snapshots at once."""

    vectors: int
    snapshots: int = 1
    needs_mse: bool = False

    def and_another_call(self, vectors: int) -> "Demand":
        """Add the vectors of one more call on the same factor.

        Each call after the first fetches the factor again.
        """
        fetch = FETCH if self.vectors else 0
        return Demand(self.vectors + vectors + fetch, self.snapshots, self.needs_mse)


class Work(NamedTuple):
    """What a method has to do for one snapshot."""

    flops: float = 0  # to factor
    solve_flops: float = 0  # to substitute one vector
    typical_front: float = 0  # the rows of the front that the average flop is in
    steps: float | None = None  # of the iteration, or None for the direct method

    @classmethod
    def of(cls, outline: Outline, steps: float | None) -> "Work":
        flops = float(outline.flops.sum())
        typical_front = float(outline.flops @ (outline.pivots + outline.boundary_size)) / max(flops, 1)
        return cls(flops, float(outline.solve_flops.sum()), typical_front, steps)


class Costs(NamedTuple):
    """The cost model for one network and one demand."""

    links: int
    unknowns: int
    ranks: int
    demand: Demand

    def seconds(self, work: Work) -> float:
        """Predict the time of a snapshot, alone or in lanes, whichever is faster."""
        return min(self.seconds_alone(work), self.seconds_in_lanes(work, USUAL_LANES))

    def seconds_alone(self, work: Work) -> float:
        if work.steps is None:
            return self._direct(work) / self.ranks + CALL
        return self._iterative(work, work.steps, gain=1)

    def seconds_in_lanes(self, work: Work, lanes: int) -> float:
        """Predict the time of a snapshot in lanes.

        It is infinite where they cannot be used or gain nothing.
        """
        snapshots = self.demand.snapshots
        if self.ranks > 1 or snapshots < 2:
            return math.inf
        blocks = math.ceil(snapshots / lanes)
        lanes_per_snapshot = blocks * lanes / snapshots  # the last block may have idle lanes
        if work.steps is None and work.typical_front <= LARGE_FRONT:
            return lanes_per_snapshot * self._direct(work) / LANES_ON_FRONTS + CALL / snapshots
        if work.steps is not None and self.demand.vectors < FULL_REGISTERS:
            gain = LANES_ON_ROWS * 2 / max(self.demand.vectors, 2)
            return lanes_per_snapshot * self._iterative(work, work.steps, gain)
        return math.inf

    def _direct(self, work: Work) -> float:
        per_vector = work.solve_flops * SOLVE_FLOP + 2 * self.links * SPARSE_LINK + self.unknowns * ROW
        return self._factoring(work) + (self.demand.vectors + FETCH) * per_vector

    def _iterative(self, work: Work, steps: float, gain: float) -> float:
        """Predict an iteration whose passes over rows, and Python's share, are `gain` times as fast as usual."""
        vectors = max(self.demand.vectors, 2)  # one is padded to two
        parts = math.ceil(vectors / AT_ONCE)
        per_vector = work.solve_flops * SOLVE_FLOP + self.links * SPARSE_LINK + self.unknowns * ROW / gain
        if self.links > CACHED_LINKS * self.ranks:
            per_vector *= UNCACHED
        arithmetic = (vectors + parts * FETCH) * per_vector / self.ranks
        python = parts * (STEP / gain + LEVEL * math.log2(self.ranks))
        return self._factoring(work) / self.ranks + (steps + 1) * (arithmetic + python)

    def _factoring(self, work: Work) -> float:
        return work.flops * FLOP + self.links * LINK
