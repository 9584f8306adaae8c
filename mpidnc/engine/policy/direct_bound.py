"""Cheap lower bounds on the work of the direct method, whose full analysis can take minutes on a shadowed network."""

import numpy as np

from mpidnc.clustering.bisection import BORDER
from mpidnc.clustering.regions import Regions
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.policy.costs import Work
from mpidnc.parallel.team import Team
from mpidnc.solver.outline import dense_flops

STRIDE = 61  # one unknown in so many is enough to find the middle of the map
NESTING = 8  # a whole dissection takes at least so many times the flops of its first border


def straight_border(topology: Topology, team: Team) -> int | None:
    """Collective. Return the size of a border along a line through the middle of the map, if there is such a line."""
    xy = topology.positions(team, np.float32)
    if xy is None:
        return None
    longer_axis = np.ptp(xy[::STRIDE], axis=0).argmax()
    is_beyond = xy[:, longer_axis] > np.median(xy[::STRIDE, longer_axis])
    if not is_beyond.any():
        return None
    pattern = topology.pattern
    crosses = is_beyond.take(pattern.positive_end) != is_beyond.take(pattern.negative_end)
    is_cut = np.zeros(pattern.size, bool)
    is_cut[pattern.positive_end[crosses]] = True
    is_cut[pattern.negative_end[crosses]] = True
    is_cut = team.any_of(is_cut)
    return int(min(is_cut[: topology.antennas].sum(), is_cut[topology.antennas :].sum()))


def thin_border(topology: Topology, team: Team) -> int:
    """Collective. Return the size of the first border that a dissection finds, which takes longer than a line."""
    pattern = topology.pattern
    is_user = np.arange(pattern.size) >= topology.antennas
    edges = pattern.positive_end, pattern.negative_end
    halves = Regions(is_user, edges, topology.positions(team, np.float32), 2, team)
    return int(np.count_nonzero(halves.region_of == BORDER))


def least_work(topology: Topology, border: int) -> Work:
    """Return about the least work that a factor with such a first border can take."""
    rarer_kind = min(topology.antennas, topology.users)
    nested = NESTING * dense_flops(border, border)
    return Work(flops=float(min(nested, dense_flops(rarer_kind, rarer_kind))))
