"""What a plan and its detectors share: the engine, and the ways between a caller's whole arrays and its rows."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from mpidnc.api.links import LinkPattern
from mpidnc.api.powers import WholePowers
from mpidnc.arrays import Real
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.receiver import Ports
from mpidnc.engine.receivers import Memory, Receivers
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import JointSystem
from mpidnc.parallel.hosts import blas_threads, share_of_host
from mpidnc.parallel.orphans import free_orphans, free_when_dropped
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import from_whole, slice_of, to_whole


class Analysed:
    """Collective. The `demand` is the latest, and the guess for the next snapshot."""

    def __init__(
        self, links: LinkPattern, topology: Topology, settings: SolverSettings, demand: Demand, world: Team
    ) -> None:
        free_orphans(world)
        self.links, self.settings, self.demand, self.share = links, settings, demand, share_of_host(world)
        self.team = team = world.split(0)  # the caller may free its own
        free_when_dropped(self, [team], team)
        self._topology, memory = topology.slice_for(team), Memory(self.share, team, 1, settings.number)
        self.receivers = Receivers(self._topology, settings, team, "H", memory, partial(_connect, team))
        if self.receivers.chooser.is_surely_direct(demand):
            self.receivers.of(self.receivers.chooser.direct, demand)
        self._lock = threading.Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """There is one set of work arrays, so threads take turns."""
        with self._lock, blas_threads(self.share.cores):
            yield

    def powers(self, noise_power: Real, user_power: Real) -> WholePowers:
        return WholePowers(noise_power, user_power, self._topology, slice_of(self.team, len(self.links.user)))


def _connect(team: Team, system: JointSystem) -> Ports:
    free_orphans(team)
    free_when_dropped(system, system.solver.teams, team)
    take_h, take_y, take_s = (from_whole(*owned) for owned in (system.links, system.antennas, system.users))
    return Ports(take_h, take_y, take_s, to_whole(system.team, *system.users), to_whole(system.team, *system.antennas))
