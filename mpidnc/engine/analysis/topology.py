"""Describes a network's shape: which antenna is linked to which user, and where they stand.

The unknowns of the joint system are the N antennas, and then the K users.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mpidnc.arrays import Index, Map, Mask, Real
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Route, slice_of
from mpidnc.solver.fronts import Pattern

# Coordinates are clipped to this many metres. They only guide the clustering, and a placeholder
# such as 1e308 must not make it overflow.
FARTHEST = 1e12

# The fields of a topology that a team shares out in slices.
ARRAYS = ("link_rrh", "link_user", "rrh_xy", "user_xy")


@dataclass(frozen=True)
class Topology:
    """A topology holds a network's L links and its positions, but no channel values.

    Where a team shares a topology, each rank has its `slice_of` every array.
    """

    antennas: int  # N
    users: int  # K
    link_rrh: Index  # L: each link's antenna
    link_user: Index  # L: each link's user
    rrh_xy: Real | None = None  # N x 2, in metres
    user_xy: Real | None = None  # K x 2, in metres
    d0: float | None = None  # the paper's distance threshold, in metres

    @property
    def pattern(self) -> Pattern:
        """Return the pattern of the joint system, in which antennas have sign +1 and users -1."""
        return Pattern(
            positives=self.antennas,
            size=self.antennas + self.users,
            positive_end=self.link_rrh,
            negative_end=self.link_user + np.int32(self.antennas),
        )

    def slice_for(self, team: Team) -> "Topology":
        """Return this rank's slice of a whole topology."""
        slices = {name: array[slice_of(team, len(array))] for name, array in self._arrays().items()}
        return replace(self, **slices)

    def with_links(self, chosen: Mask) -> "Topology":
        """Return the same network with only the chosen links."""
        return replace(self, link_rrh=self.link_rrh[chosen], link_user=self.link_user[chosen])

    def on_root(self, team: Team) -> "Topology":
        """Gather the whole topology on rank 0. The other ranks get empty arrays. This is collective."""
        gathered: dict[str, Any] = {name: _send_to_root(array, team) for name, array in self._arrays().items()}
        return replace(self, **gathered)

    def positions(self, team: Team, dtype: DTypeLike = np.float64) -> Map | None:
        """Return the positions of all unknowns as (N + K) x 2, or None if there is no map.

        If only the antennas have positions, each user is put at the mean of its antennas, and the
        same holds the other way round. This is collective.
        """
        rrh_xy = _whole_map(self.rrh_xy, team, dtype)
        user_xy = _whole_map(self.user_xy, team, dtype)
        if user_xy is None and rrh_xy is not None:
            user_xy = _centres(self.users, self.link_user, rrh_xy, self.link_rrh, team)
        if rrh_xy is None and user_xy is not None:
            rrh_xy = _centres(self.antennas, self.link_rrh, user_xy, self.link_user, team)
        if rrh_xy is None or user_xy is None:
            return None
        return np.vstack([rrh_xy, user_xy])

    def _arrays(self) -> dict[str, Any]:
        """Return by name the arrays that this topology has."""
        arrays = {name: getattr(self, name) for name in ARRAYS}
        return {name: array for name, array in arrays.items() if array is not None}


def sums_by_end(terms: NDArray[Any] | None, end: Index, count: int, team: Team) -> Real:
    """Sum the links' `terms` for each of `count` antennas or users, over the links of all ranks.

    `end` is each link's antenna or user. Without terms, the links are counted. This is collective.
    """
    total = np.bincount(end, terms, count).astype(float, copy=False)
    team.sum(total, "exchanged")
    return total


def _send_to_root(array: NDArray[Any], team: Team) -> NDArray[Any]:
    to_root = Route(team, np.zeros(len(array), np.int32))
    return to_root(array)


def _whole_map(own_xy: Real | None, team: Team, dtype: DTypeLike) -> Map | None:
    """Join all ranks' slices of the positions, if there are any."""
    if own_xy is None:
        return None
    return team.concatenate(own_xy.clip(-FARTHEST, FARTHEST).astype(dtype))


def _centres(count: int, own_end: Index, other_xy: Map, other_end: Index, team: Team) -> Map:
    """Place each of `count` antennas or users at the mean position of its links' other ends."""
    links = sums_by_end(None, own_end, count, team)
    centres = np.zeros((count, 2), other_xy.dtype)
    if len(other_xy):
        centres[:] = other_xy[0]  # one without links may stand anywhere on the map
    for axis in range(2):
        total = sums_by_end(other_xy[other_end, axis], own_end, count, team)
        np.divide(total, links, out=centres[:, axis], where=links > 0, casting="same_kind")
    return centres
