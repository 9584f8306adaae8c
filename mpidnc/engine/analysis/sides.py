"""Which unknowns are clustered, and the cells of the paper's grid.

Eliminating all users first gives the paper's Â (side `rrh`), and all antennas first the K x K form (side `user`).
Side `joint` lets borders hold both kinds, and in each cluster eliminates the more numerous kind first.
"""

from dataclasses import replace

import numpy as np

from mpidnc.arrays import Map, Mask
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.theory.pool import cell_sizes_for_ranks


def settle(topology: Topology, settings: SolverSettings, ranks: int) -> SolverSettings:
    """Choose the side and the cell sizes if they were left open. The grid needs the whole topology for that.

    The joint side chooses for each border and cluster by itself, so it costs about as little as the better of the
    other two, or less. The paper's grid goes on the less numerous kind.
    """
    side = settings.side
    if settings.clustering == "auto":
        return replace(settings, side="joint" if side == "auto" else side)
    if side == "auto":
        side = "rrh" if topology.antennas <= topology.users else "user"

    xy = topology.positions(Team())
    if xy is None:
        raise InputError("--clustering grid needs rrh_xy or user_xy; add them, or use --clustering auto")
    margin = grid_margin(topology, side, xy)
    sizes = settings.cell_sizes
    if not sizes:
        clustered_xy = xy[clustered_on(side, topology)]
        width, height = np.ptp(clustered_xy, axis=0).tolist() if len(clustered_xy) else (0, 0)
        sizes = cell_sizes_for_ranks(len(clustered_xy), width, height, margin, ranks, settings.mode)
    if min(sizes) <= 2 * margin:
        raise InputError(f"a cell of {min(sizes):g} m is all margin; give --cell-size above {2 * margin:.0f} (metres)")
    return replace(settings, side=side, cell_sizes=sizes)


def clustered_on(side: str, topology: Topology) -> Mask:
    """Tell for each unknown whether this side clusters it."""
    return np.repeat([side != "user", side != "rrh"], [topology.antennas, topology.users])


def grid_margin(topology: Topology, side: str, xy: Map) -> float:
    """Return the width in metres of the strip along a cell's edge that belongs to the border.

    Two RRHs that share a user are less than 2 d0 apart, and the two ends of a link less than d0.
    """
    d0 = topology.d0
    if d0 is None:
        user_xy = xy[topology.antennas :]
        dx, dy = (xy[topology.link_rrh] - user_xy[topology.link_user]).T
        d0 = float(np.hypot(dx, dy).max(initial=0))
    return d0 / 2 if side == "joint" else d0
