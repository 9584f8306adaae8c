"""Direct or iterative: the choice, made with no more analysis than it needs, and what follows if an iteration stalls.

Each method starts with a cheap lower bound on its time, and is analysed only if that bound could win.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

from mpidnc.arrays import Real
from mpidnc.engine.analysis.ordering import Ordering, order_unknowns
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.strong_links import Split, Strengths
from mpidnc.engine.policy.costs import FEWEST_STEPS, Costs, Demand, Size, least_size, straight_border, thin_border
from mpidnc.engine.policy.method import Scheme
from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team

Sample = Callable[[], Iterable[Real]]  # collective: the strengths in some snapshots, as snapshots x links of the slice
Orderings = dict[float, Ordering]  # by threshold, or 0 for all links

CLEARLY = 1.1  # times as fast, for the iteration to be taken
WIDENINGS = (1, 16)  # by which the threshold is lowered, before all links are factored
SMALL = 8000  # unknowns, whose analysis costs too little to be worth a bound


class Chooser:
    """Collective throughout. `where` names the network in errors, and `fits` tells if a scheme has room."""

    def __init__(
        self,
        topology: Topology,
        settings: SolverSettings,
        team: Team,
        where: str,
        fits: Callable[[Scheme], bool] = lambda scheme: True,
        ranks: int | None = None,
        orderings: Orderings | None = None,
    ) -> None:
        self._topology, self._settings, self._team, self._where, self._fits = topology, settings, team, where, fits
        self._ranks, self._links = ranks or team.size, int(team.counts(len(topology.link_rrh)).sum())
        self.orderings = orderings or {}  # which another chooser of the same network and sample may take over
        self._strengths: Strengths | None = None
        self._splits: dict[int, Split] = {}  # by widening
        self._schemes: dict[int, Scheme] = {}
        self._sizes: WeakKeyDictionary[Scheme, Size] = WeakKeyDictionary()
        self._widening = self._tried = self._stalled = 0
        self._last: tuple[Demand, Scheme] | None = None

    @cached_property
    def direct(self) -> Scheme:
        return self._scheme(None)

    def choose(self, demand: Demand, sample: Sample) -> Scheme:
        if not self._last or self._last[0] != demand:
            self._last = demand, self.direct if self.is_surely_direct(demand) else self._faster(demand, sample)
        return self._last[1]

    def is_surely_direct(self, demand: Demand) -> bool:
        """Whatever the links' strengths are."""
        if self._settings.is_direct or demand.needs_mse:
            return True
        return self._direct_beats(self._costs(demand).iterative(Size(), FEWEST_STEPS), demand)

    def learn(self, sample: Iterable[Real]) -> None:
        """The iterative schemes so far are not given out again."""
        if self._strengths:
            self.orderings = {0: self.orderings[0]} if 0 in self.orderings else {}
        self._strengths = self._strengths or Strengths(len(self._topology.link_rrh))
        for strengths in sample:
            self._strengths.add(strengths)
        self._splits, self._schemes, self._last = {}, {}, None

    def attempts(self, scheme: Scheme) -> Iterator[Scheme]:
        """The scheme, and then wider ones that fit. Once most stall, `choose` starts from the next wider."""
        self._tried += bool(scheme.split)
        yield scheme
        if not scheme.split:
            return
        self._stalled += 1
        wider = (self._widened(widening) for widening in range(self._widening + 1, len(WIDENINGS) + 1))
        for number, other in enumerate(wider):
            if not self._fits(other):
                return
            if not number and self._stalled > max(1, self._tried / 2):
                self._widening, self._tried, self._stalled, self._last = self._widening + 1, 0, 0, None
            yield other
            if not other.split:
                return

    def _faster(self, demand: Demand, sample: Sample) -> Scheme:
        if not self._strengths:
            self.learn(sample())
        costs, split = self._costs(demand), self._split(self._widening)
        if not split or self._direct_beats(costs.iterative(Size(), split.steps), demand):
            return self.direct
        scheme = self._widened(self._widening)
        return self.direct if self._direct_beats(costs.iterative(self._size(scheme), split.steps), demand) else scheme

    def _direct_beats(self, seconds: float, demand: Demand) -> bool:
        if self._settings.method == "iterative":
            return False
        costs, allowed = self._costs(demand), CLEARLY * seconds

        def may_win(border: int | None) -> bool:
            return border is not None and costs.direct(least_size(self._topology, border)) <= allowed

        needs_bound = 0 not in self.orderings and costs.unknowns > SMALL
        if needs_bound and not (may_win(self._straight_border) or may_win(self._thin_border)):
            return False
        return costs.direct(self._size(self.direct)) <= allowed and self._fits(self.direct)

    @cached_property
    def _straight_border(self) -> int | None:
        return straight_border(self._topology, self._team)

    @cached_property
    def _thin_border(self) -> int:
        return thin_border(self._topology, self._team)

    def _split(self, widening: int) -> Split | None:
        """None where too few links are left out to be worth it."""
        if widening >= len(WIDENINGS) or not self._strengths:
            return None
        if widening not in self._splits:
            threshold = self._strengths.threshold(self._topology, self._team) / WIDENINGS[widening]
            self._splits[widening] = self._strengths.split(threshold, self._topology, self._team)
        is_asked_for = self._settings.method == "iterative" and not widening
        split = self._splits[widening]
        return split if split.strong_links < (self._links if is_asked_for else self._links / 2) else None

    def _widened(self, widening: int) -> Scheme:
        if (split := self._split(widening)) and widening not in self._schemes:
            self._schemes[widening] = self._scheme(split)
        return self._schemes[widening] if split else self.direct

    def _scheme(self, split: Split | None) -> Scheme:
        topology, threshold = self._topology, split.threshold if split else 0
        if threshold not in self.orderings:
            factored = topology.with_links(split.is_strong) if split else topology
            try:
                self.orderings[threshold] = order_unknowns(
                    factored, self._settings, self._team, self._ranks, bool(split)
                )
            except InputError as error:
                raise InputError(f"{self._where}: {error}") from error
        ordering = self.orderings[threshold]
        return Scheme(topology, self._links, split, ordering, self._settings.mode, self._team, self._ranks)

    def _costs(self, demand: Demand) -> Costs:
        return Costs(self._links, self._topology.antennas + self._topology.users, self._ranks, demand)

    def _size(self, scheme: Scheme) -> Size:
        if scheme not in self._sizes:
            self._sizes[scheme] = Size.of(scheme.outline)
        return self._sizes[scheme]
