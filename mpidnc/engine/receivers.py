"""A network's receivers: one for each scheme that is in use, built when it is first needed and if it fits."""

from collections.abc import Callable
from typing import Protocol
from weakref import WeakKeyDictionary

from mpidnc.arrays import Real
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.strong_links import SAMPLE
from mpidnc.engine.policy.chooser import Chooser, Orderings, Sample
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.policy.memory import worst_shortage
from mpidnc.engine.policy.method import Scheme
from mpidnc.engine.receiver import Ports, Receiver
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import JointSystem, Scale
from mpidnc.errors import InputError
from mpidnc.kernels.numbers import DOUBLE, Blocks, Number
from mpidnc.parallel.hosts import HostShare
from mpidnc.parallel.team import Team


class Powers(Protocol):
    """The noise and the users' powers in some snapshots, as a caller holds them."""

    def of(self, snapshots: slice) -> "Powers":
        """The same object, if all snapshots share them."""

    def scale(self, system: JointSystem) -> Scale:
        """Collective."""

    def strengths(self, h: Blocks) -> Real:
        """Collective. |g|², as snapshots x the links of this rank's slice."""


def sample_of(h: Blocks, powers: Powers) -> Sample:
    return lambda: (powers.of(slice(s, s + 1)).strengths(h[s : s + 1]) for s in range(min(len(h), SAMPLE)))


class Memory:
    """Collective. What a team's ranks have, for snapshots of so many vectors."""

    def __init__(self, share: HostShare, team: Team, vectors: int, number: Number) -> None:
        self.own, self._shares, self._vectors, self.number = share.memory, team.collect(share), vectors, number
        self._fits: WeakKeyDictionary[Scheme, bool] = WeakKeyDictionary()

    def fits(self, scheme: Scheme) -> bool:
        if scheme not in self._fits:
            self._fits[scheme] = not self.shortage(scheme, self.number)
        return self._fits[scheme]

    def shortage(self, scheme: Scheme, number: Number) -> tuple[str, float, float] | None:
        return worst_shortage(scheme.memory(self._vectors, number), self._shares)


class Receivers:
    """Collective throughout. The caller can `connect` its arrays to a system, and hears when one is to `retire`."""

    def __init__(
        self,
        topology: Topology,
        settings: SolverSettings,
        team: Team,
        where: str,
        memory: Memory,
        connect: Callable[[JointSystem], Ports],
        retire: Callable[[JointSystem], None] = lambda system: None,
        orderings: Orderings | None = None,
    ) -> None:
        self.chooser = Chooser(topology, settings, team, where, memory.fits, orderings=orderings)
        self.team, self.memory, self._where, self._connect, self._retire = team, memory, where, connect, retire
        self._built: WeakKeyDictionary[Scheme, Receiver] = WeakKeyDictionary()
        self.latest: Scheme | None = None  # that has been used

    def scheme_for(self, demand: Demand, h: Blocks, powers: Powers) -> Scheme:
        """The strong links are chosen again if these snapshots have others."""
        sample = sample_of(h, powers)
        scheme = self.chooser.choose(demand, sample)
        if scheme.split and scheme.split.is_stale(strengths := powers.strengths(h), self.team):
            for receiver in [receiver for old, receiver in self._built.items() if old.split]:
                self._retire(receiver.system)
            self.chooser.learn([strengths])
            scheme = self.chooser.choose(demand, sample)
        return scheme

    def of(self, scheme: Scheme, demand: Demand) -> Receiver:
        if scheme not in self._built:
            memory = self.memory
            if not memory.fits(scheme):
                raise self._refusal(scheme, demand)
            has_room_for_double = memory.number == DOUBLE or not memory.shortage(scheme, DOUBLE)
            system = scheme.build()
            self._built[scheme] = Receiver(system, self._connect(system), memory.number, has_room_for_double)
        self.latest = scheme
        return self._built[scheme]

    def _refusal(self, scheme: Scheme, demand: Demand) -> InputError:
        host, needed, free = self.memory.shortage(scheme, self.memory.number) or ("", 0, 0)
        why = "; the MSE and soft bits need a factor of all links, which estimates alone do not" * demand.needs_mse
        return InputError(
            f"{self._where}: the factors need about {needed / 1e9:.1f} GB (the largest block has "
            f"{scheme.outline.pivots.max()} unknowns), and {free / 1e9:.1f} GB is free on {host}{why}; "
            "use more hosts, fewer groups or fewer links"
        )
