"""Who is linked to whom, and where they stand. The unknowns of the joint system are N antennas, then K users."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mpidnc.arrays import Index, Map, Mask, Real
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Route, slice_of
from mpidnc.solver.fronts import Pattern

FAR = 1e12  # metres. Positions only guide the clustering, and a placeholder such as 1e308 must not overflow it
ARRAYS = ("link_rrh", "link_user", "rrh_xy", "user_xy")


@dataclass(frozen=True)
class Topology:
    """Where a team shares one, each rank has its `slice_of` every array."""

    antennas: int  # N
    users: int  # K
    link_rrh: Index  # L
    link_user: Index  # L
    rrh_xy: Real | None = None  # N x 2
    user_xy: Real | None = None  # K x 2
    d0: float | None = None

    @property
    def pattern(self) -> Pattern:
        n = self.antennas
        return Pattern(n, n + self.users, self.link_rrh, self.link_user + np.int32(n))

    def slice_for(self, team: Team) -> "Topology":
        """Of a whole topology."""
        return replace(self, **{name: array[slice_of(team, len(array))] for name, array in self._arrays().items()})

    def with_links(self, chosen: Mask) -> "Topology":
        return replace(self, link_rrh=self.link_rrh[chosen], link_user=self.link_user[chosen])

    def on_root(self, team: Team) -> "Topology":
        """Collective. The whole topology on rank 0, and nothing of it elsewhere."""
        arrays = self._arrays().items()
        moved: dict[str, Any] = {name: Route(team, np.zeros(len(array), np.int32))(array) for name, array in arrays}
        return replace(self, **moved)

    def positions(self, team: Team, dtype: DTypeLike = np.float64) -> Map | None:
        """Collective. Of all unknowns, (N + K) x 2. A kind that has none is put amid its links' other ends."""
        rrh_xy, user_xy = (
            None if xy is None else team.concatenate(xy.clip(-FAR, FAR).astype(dtype))
            for xy in (self.rrh_xy, self.user_xy)
        )
        if user_xy is None and rrh_xy is not None:
            user_xy = _centres(self.users, self.link_user, rrh_xy, self.link_rrh, team)
        if rrh_xy is None and user_xy is not None:
            rrh_xy = _centres(self.antennas, self.link_rrh, user_xy, self.link_user, team)
        return None if rrh_xy is None or user_xy is None else np.vstack([rrh_xy, user_xy])

    def _arrays(self) -> dict[str, Any]:
        return {name: array for name in ARRAYS if (array := getattr(self, name)) is not None}


def sums_by_end(terms: NDArray[Any] | None, end: Index, count: int, team: Team) -> Real:
    """Collective. For each of `count` antennas or users, the sum of its links' terms on all ranks, or their number."""
    total = np.bincount(end, terms, count).astype(float, copy=False)
    team.sum(total, "exchanged")
    return total


def _centres(count: int, own_end: Index, xy: Map, other_end: Index, team: Team) -> Map:
    summed = partial(sums_by_end, end=own_end, count=count, team=team)
    links, centres = summed(None), np.zeros((count, 2), xy.dtype)
    centres[:] = xy[0] if len(xy) else 0
    for axis in range(2):
        np.divide(summed(xy[other_end, axis]), links, out=centres[:, axis], where=links > 0, casting="same_kind")
    return centres
