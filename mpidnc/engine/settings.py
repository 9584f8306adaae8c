"""How a network is to be clustered and placed, and in which precision and by which method it is solved.

Eliminating all users first gives the paper's Â (side `rrh`), and all antennas first the K x K form (side `user`).
Side `joint` lets borders hold both kinds, and in each cluster eliminates the more numerous kind first.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpidnc.arrays import Map, Mask
from mpidnc.engine.analysis.topology import Topology
from mpidnc.errors import InputError
from mpidnc.kernels.numbers import PRECISIONS, Number
from mpidnc.parallel.team import Team
from mpidnc.theory.pool import cell_sizes_for_ranks

METHODS = ("auto", "direct", "iterative")


@dataclass(frozen=True)
class SolverSettings:
    clustering: str = "auto"
    cell_sizes: tuple[float, ...] = ()
    side: str = "auto"
    mode: int | None = None
    precision: str = "double"
    method: str = "auto"

    @property
    def is_direct(self) -> bool:
        """The paper's grid and modes are about a factor of all links."""
        return self.method == "direct" or self.clustering == "grid" or self.mode is not None

    @property
    def number(self) -> Number:
        return PRECISIONS[self.precision]


def settle(topology: Topology, settings: SolverSettings, ranks: int) -> SolverSettings:
    """Choose what was left open. The grid needs the whole topology for that.

    The joint side chooses for each border and cluster by itself, so it costs about as little as the better of the
    other two, or less. The paper's grid goes on the less numerous kind.
    """
    side, sizes = settings.side, settings.cell_sizes
    if settings.clustering == "auto":
        return replace(settings, side="joint" if side == "auto" else side)
    if side == "auto":
        side = "rrh" if topology.antennas <= topology.users else "user"
    xy = topology.positions(Team())
    if xy is None:
        raise InputError("--clustering grid needs rrh_xy or user_xy; add them, or use --clustering auto")
    margin, xy = grid_margin(topology, side, xy), xy[clustered_on(side, topology)]
    if not sizes:
        width, height = np.ptp(xy, axis=0).tolist() if len(xy) else (0, 0)
        sizes = cell_sizes_for_ranks(len(xy), width, height, margin, ranks, settings.mode)
    if min(sizes) <= 2 * margin:
        raise InputError(f"a cell of {min(sizes):g} m is all margin; give --cell-size above {2 * margin:.0f} (metres)")
    return replace(settings, side=side, cell_sizes=sizes)


def clustered_on(side: str, topology: Topology) -> Mask:
    """Of each unknown."""
    return np.repeat([side != "user", side != "rrh"], [topology.antennas, topology.users])


def grid_margin(topology: Topology, side: str, xy: Map) -> float:
    """Two RRHs that share a user are less than 2 d0 apart; the two ends of a link, less than d0."""
    d0 = topology.d0
    if d0 is None:
        links = xy[topology.link_rrh] - xy[topology.antennas :][topology.link_user]
        d0 = float(np.hypot(*links.T).max(initial=0))
    return d0 / 2 if side == "joint" else d0
