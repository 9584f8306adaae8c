"""Estimates how much memory a placement needs, before any of it is taken."""

from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Real
from mpidnc.engine.analysis.placement import Placement
from mpidnc.engine.iterative.conjugate_gradients import AT_ONCE, WORK_ARRAYS
from mpidnc.kernels.numbers import DOUBLE, Number
from mpidnc.parallel.hosts import HostShare
from mpidnc.solver import _symbolic
from mpidnc.solver.outline import Outline

# The constants below are estimates. `benchmarks/prediction.py` sets the total that they give beside
# the measured peak of real ranks.
BYTES_PER_LINK = 64  # for its values and indices
BYTES_PER_MOVED_LINK = 32  # more on several ranks, for the messages that bring the values
BYTES_PER_UNKNOWN = 4  # every rank knows the place of each of the network's unknowns in the tree
ANALYSIS_BYTES_PER_UNKNOWN = 35  # during the analysis, for each unknown of the whole network
ANALYSIS_BYTES_PER_LINK = 80  # during the analysis, for each link of a rank's slice
VECTOR_COPIES = 4  # of each vector: the input, the right-hand side, the solution and the residual


class Shortage(NamedTuple):
    """A shortage names a host or a process that needs more memory than it has."""

    place: str
    needed: float  # bytes
    free: float  # bytes


class _BorderShape(NamedTuple):
    """This is the size of one level's front, and the ranks that share it."""

    team: slice
    members: int  # the first ranks of the team, which form the grid
    rows: float
    pivots: float

    def on_members(self, total: float) -> Real:
        """Return each rank's share of a total that the members of the grid split evenly."""
        share = np.zeros(self.team.stop - self.team.start)
        share[: self.members] = total / self.members
        return share


def rank_memory(
    outline: Outline,
    placement: Placement,
    vectors: int,
    number: Number = DOUBLE,
    iterated_links: int = 0,
) -> Real:
    """Return the bytes that each rank needs to analyse, and to detect this many vectors at once.

    The memory of an idle rank is not included. The iterative method also holds all
    `iterated_links`, which lie on the ranks about as the unknowns do.
    """
    ranks = len(placement.rank_flops)
    unknowns = outline.pivots + outline.sparse_columns
    links = outline.links + iterated_links * unknowns / max(unknowns.sum(), 1)
    borders = _border_shapes(outline, placement)

    # These bytes stay taken: the links, the vectors, and the factor.
    bytes_per_link = BYTES_PER_LINK
    if ranks > 1:
        bytes_per_link += BYTES_PER_MOVED_LINK
    numbers_per_unknown = VECTOR_COPIES * vectors
    if iterated_links:
        numbers_per_unknown += WORK_ARRAYS * min(vectors, AT_ONCE)
    by_front = bytes_per_link * links + number.itemsize * numbers_per_unknown * unknowns
    by_front += number.itemsize * _own_factor_numbers(outline, placement)
    lasting = np.bincount(placement.first_rank, by_front, ranks).astype(float)
    for border in borders:
        factor = border.on_members((border.rows - border.pivots / 2) * border.pivots)
        lasting[border.team] += number.itemsize * (factor + 2 * vectors * border.pivots)

    working = number.itemsize * _working_numbers(outline, placement, borders)
    detection = lasting + working + BYTES_PER_UNKNOWN * unknowns.sum()
    analysis = ANALYSIS_BYTES_PER_UNKNOWN * unknowns.sum() + ANALYSIS_BYTES_PER_LINK * links.sum() / ranks
    peak: Real = np.maximum(detection, analysis)
    return peak


def _border_shapes(outline: Outline, placement: Placement) -> list[_BorderShape]:
    """Describe the fronts of all levels, with inner levels before the levels around them."""
    shapes = []
    for front in np.flatnonzero(placement.is_level).tolist():
        team = placement.team_of(front)
        pivots = int(outline.pivots[front])
        rows = pivots + int(outline.boundary_size[front])
        grid = placement.grid(rows, pivots, team.stop - team.start)
        shapes.append(_BorderShape(team=team, members=grid.size, rows=float(rows), pivots=float(pivots)))
    return shapes


def _own_factor_numbers(outline: Outline, placement: Placement) -> Real:
    """Return the numbers in each front's columns of L, or 0 for a level, whose ranks share them."""
    rows = (outline.pivots + outline.boundary_size).astype(float)
    return np.where(placement.is_level, 0.0, rows * outline.pivots)


def _working_numbers(outline: Outline, placement: Placement, borders: list[_BorderShape]) -> Real:
    """Return the numbers that each rank needs for Schur updates and fronts while it factors."""
    ranks = len(placement.rank_flops)
    updates = np.where(placement.is_level, 0, outline.boundary_size**2)
    largest_update = np.zeros(ranks)
    np.maximum.at(largest_update, placement.first_rank, updates)

    # A rank's stack holds about three of its largest update, but at most twice the whole tree's stack.
    _, whole_stack = _symbolic.stack_updates(outline.parent, updates)
    stack = np.minimum(3 * largest_update, 2 * whole_stack)

    # While a border is summed, a rank first holds its part of the inner front and the terms that it
    # sends, and then its part of the new front. It holds the terms that it receives throughout.
    sent = largest_update / 2  # only the lower triangle travels
    inner_part = np.zeros(ranks)
    summing = np.zeros(ranks)
    for border in borders:
        team = border.team
        received = border.on_members(sent[team].sum())
        part = border.on_members(border.rows**2)
        peak = np.maximum(part, inner_part[team] + sent[team]) + received
        summing[team] = np.maximum(summing[team], peak)
        inner_part[team] = part
        sent[team] = border.on_members((border.rows - border.pivots) ** 2 / 2)
    working: Real = stack + summing
    return working


def worst_shortage(needed: Real, shares: list[HostShare]) -> Shortage | None:
    """Return the place that lacks most memory, or None if all have enough.

    `needed` and `shares` have an entry for each rank. The ranks of a host pool its memory, but each
    must stay within the limits of its own process.
    """
    excess = needed - np.array([share.process_room for share in shares])
    if excess.max() > 0:
        rank = int(excess.argmax())
        return Shortage(
            place=f"{shares[rank].host}, for one process under its ulimit -v or -d",
            needed=float(needed[rank]),
            free=shares[rank].process_room,
        )

    hosts, host_of = np.unique([share.host for share in shares], return_inverse=True)
    host_needs = np.bincount(host_of, needed)
    host_free = np.bincount(host_of, [share.memory for share in shares])
    worst = (host_needs - host_free).argmax()
    if host_needs[worst] > host_free[worst]:
        return Shortage(place=str(hosts[worst]), needed=float(host_needs[worst]), free=float(host_free[worst]))
    return None
