"""How much memory a placement needs, known before any of it is taken."""

import numpy as np

from mpidnc.arrays import Real
from mpidnc.engine.analysis.placement import Placement
from mpidnc.engine.iterative.conjugate_gradients import AT_ONCE, WORK_ARRAYS
from mpidnc.kernels.numbers import DOUBLE, Number
from mpidnc.parallel.hosts import HostShare
from mpidnc.solver import _symbolic
from mpidnc.solver.outline import Outline

PER_LINK, PER_MOVED_LINK = 64, 32  # values and indices; and the messages that bring them from other ranks
PER_UNKNOWN = 4  # of the whole network: its place in the tree
VECTOR_COPIES = 4  # input, right-hand side, solution and residual
PER_UNKNOWN_IN_ANALYSIS, PER_LINK_IN_ANALYSIS = 35, 80  # of the whole network, and of a rank's slice


def rank_memory(
    outline: Outline, placement: Placement, vectors: int, number: Number = DOUBLE, iterated_links: int = 0
) -> Real:
    """Bytes that each rank needs, beyond those of an idle one, to analyse and to detect this many vectors at once.

    An iteration holds all `iterated_links` too, which lie on the ranks about as the unknowns do.
    """
    ranks, is_own, itemsize = len(placement.rank_flops), ~placement.is_level, number.itemsize
    rows, unknowns = outline.pivots + outline.boundary_size, outline.pivots + outline.sparse_columns
    links = outline.links + iterated_links * unknowns / max(unknowns.sum(), 1)
    numbers = VECTOR_COPIES * vectors + (WORK_ARRAYS * min(vectors, AT_ONCE) if iterated_links else 0)
    own = (PER_LINK + PER_MOVED_LINK * (ranks > 1)) * links + itemsize * numbers * unknowns
    memory = np.bincount(placement.first_rank, own + itemsize * is_own * (1.0 * rows * outline.pivots), ranks) + 0.0

    # A rank's stack of updates is at most that of one rank alone, and about three of its largest.
    updates, largest_update = is_own * outline.boundary_size**2, np.zeros(ranks)
    np.maximum.at(largest_update, placement.first_rank, updates)
    stack = np.minimum(3 * largest_update, 2 * _symbolic.stack_updates(outline.parent, updates)[1])

    # While a border is summed, a rank has the last front's part and both messages, and then the new front's part.
    terms, (passing, inner) = largest_update / 2, np.zeros((2, ranks))
    for front in np.flatnonzero(placement.is_level).tolist():
        team, pivots, size = placement.team_of(front), float(outline.pivots[front]), float(rows[front])
        members = placement.grid(int(size), int(pivots), team.stop - team.start).size
        is_member = np.arange(team.stop - team.start) < members
        received = is_member * terms[team].sum() / members
        memory[team] += itemsize * (is_member * (size - pivots / 2) * pivots / members + 2 * vectors * pivots)
        part = is_member * size**2 / members
        passing[team] = np.maximum(passing[team], np.maximum(part, inner[team] + terms[team]) + received)
        inner[team] = part
        terms[team] = is_member * (size - pivots) ** 2 / 2 / members
    analysis = PER_UNKNOWN_IN_ANALYSIS * unknowns.sum() + PER_LINK_IN_ANALYSIS * links.sum() / ranks
    total: Real = np.maximum(memory + itemsize * (stack + passing) + PER_UNKNOWN * unknowns.sum(), analysis)
    return total


def worst_shortage(needed: Real, shares: list[HostShare]) -> tuple[str, float, float] | None:
    """Return the place that lacks most memory, with the bytes that it needs and has, or None if all have enough.

    The ranks of a host pool its memory, but each must stay within the limits of its own process.
    """
    excess = needed - np.array([share.process_room for share in shares])
    if excess.max() > 0:
        rank = int(excess.argmax())
        place = f"{shares[rank].host}, for one process under its ulimit -v or -d"
        return place, float(needed[rank]), shares[rank].process_room
    hosts, host_of = np.unique([share.host for share in shares], return_inverse=True)
    needs, free = np.bincount(host_of, needed), np.bincount(host_of, [share.memory for share in shares])
    worst = (needs - free).argmax()
    return (str(hosts[worst]), float(needs[worst]), float(free[worst])) if needs[worst] > free[worst] else None
