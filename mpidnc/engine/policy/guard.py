"""Refuses a method that would not fit in the ranks' memory, before any of that memory is taken."""

import math
from weakref import WeakKeyDictionary

from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.policy.memory import Shortage, worst_shortage
from mpidnc.engine.policy.method import Method
from mpidnc.errors import InputError
from mpidnc.kernels.numbers import Number
from mpidnc.parallel.hosts import HostShare
from mpidnc.parallel.team import Team


class MemoryGuard:
    """What a team's ranks have free, for snapshots of so many vectors.

    It is collective throughout.
    """

    def __init__(
        self,
        share: HostShare | None,
        team: Team,
        precision: Number,
        vectors: int,
        where: str,
    ) -> None:
        """Without a `share`, everything fits. `where` names the network in errors."""
        self.own_memory = share.memory if share else math.inf
        self._shares = team.collect(share) if share else None
        self._precision = precision
        self._vectors = vectors
        self._where = where
        self._shortages: WeakKeyDictionary[Method, dict[Number, Shortage | None]] = WeakKeyDictionary()

    def fits(self, method: Method, precision: Number | None = None) -> bool:
        """Tell whether a method fits in a precision, by default the one that the user has asked for."""
        return self._shortage(method, self._precision if precision is None else precision) is None

    def require_room(self, method: Method, demand: Demand) -> None:
        shortage = self._shortage(method, self._precision)
        if shortage is None:
            return
        reason = ""
        if demand.needs_mse:
            reason = "; the MSE and soft bits need a factor of all links, which estimates alone do not"
        raise InputError(
            f"{self._where}: the factors need about {shortage.needed / 1e9:.1f} GB (the largest block has "
            f"{method.outline.pivots.max()} unknowns), and {shortage.free / 1e9:.1f} GB is free on "
            f"{shortage.place}{reason}; use more hosts, fewer groups or fewer links"
        )

    def _shortage(self, method: Method, precision: Number) -> Shortage | None:
        if self._shares is None:
            return None
        known = self._shortages.setdefault(method, {})
        if precision not in known:
            known[precision] = worst_shortage(method.memory(self._vectors, precision), self._shares)
        return known[precision]
