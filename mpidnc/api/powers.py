"""The noise and the users' powers of the Python API, which every rank holds whole."""

from dataclasses import dataclass, replace

import numpy as np

from mpidnc.arrays import Complex, Real
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.strong_links import strengths
from mpidnc.engine.system import JointSystem, Scale


@dataclass(frozen=True, eq=False)
class WholePowers:
    """Each of the two has a row for each snapshot, or one for all."""

    noise: Real
    user: Real
    topology: Topology  # this rank's slice
    links: slice

    def of(self, snapshots: slice) -> "WholePowers":
        if len(self.noise) == len(self.user) == 1:
            return self
        noise, user = (each if len(each) == 1 else each[snapshots] for each in (self.noise, self.user))
        return replace(self, noise=noise, user=user)

    def scale(self, system: JointSystem) -> Scale:
        return system.scale(self.noise[:, system.held_antennas.numbers], self.user[:, system.held_users.numbers])

    def strengths(self, h: Complex) -> Real:
        noise, user = np.ascontiguousarray(self.noise), np.ascontiguousarray(self.user)
        return strengths(
            h[:, self.links], user.take(self.topology.link_user, 1) / noise.take(self.topology.link_rrh, 1)
        )
