"""Direct or iterative: the choice, made with no more analysis than it needs.

Each method starts with a cheap lower bound on its time, and is analysed only if that bound could
win.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from mpidnc.arrays import Real
from mpidnc.engine.analysis.ordering import Ordering, order_unknowns
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.strong_links import Split, Strengths
from mpidnc.engine.policy.costs import Costs, Demand, Work
from mpidnc.engine.policy.direct_bound import least_work, straight_border, thin_border
from mpidnc.engine.policy.guard import MemoryGuard
from mpidnc.engine.policy.method import ALL_LINKS, Method
from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team

# A sample is a collective call that gives the strengths in some snapshots, as snapshots x links.
Sample = Callable[[], Iterable[Real]]
Orderings = dict[float, Ordering]  # by the threshold of the factored links
NO_THRESHOLD = 0.0  # that of the direct method

CLEARLY_FASTER = 1.1  # times as fast as the direct method, for the iteration to be taken
FEWEST_STEPS = 16  # that an iteration is assumed to need, whatever the links' strengths are
SMALL_NETWORK = 8000  # unknowns, up to which the direct analysis costs too little to be worth a bound


class Choice(NamedTuple):
    demand: Demand
    method: Method


class Chooser:
    """Finds the methods of one network, and the fastest of them for a demand.

    It is collective throughout.
    """

    def __init__(
        self,
        topology: Topology,
        link_count: int,
        settings: SolverSettings,
        team: Team,
        where: str,
        guard: MemoryGuard,
        ranks: int | None,
        orderings: Orderings | None,
    ) -> None:
        """The `topology` is this rank's slice of `link_count` links. `Driver` describes the rest."""
        self.orderings = orderings or {}
        self._topology = topology
        self._settings = settings
        self._team = team
        self._where = where
        self._guard = guard
        self._ranks = ranks or team.size
        self._link_count = link_count
        self._strengths: Strengths | None = None
        self._splits: dict[float, Split] = {}  # by widening
        self._iterative: dict[float, Method] = {}  # by widening
        self._widening: float = 1  # with which an iteration begins
        self._latest: Choice | None = None

    def choose(self, demand: Demand, sample: Sample) -> Method:
        if self._latest is None or self._latest.demand != demand:
            method = self.direct if self.is_surely_direct(demand) else self._faster(demand, sample)
            self._latest = Choice(demand, method)
        return self._latest.method

    def is_surely_direct(self, demand: Demand) -> bool:
        """Tell whether the direct method is needed, or wins even if the iteration takes its fewest steps."""
        if self._settings.is_direct or demand.needs_mse:
            return True
        return self._direct_beats(Work(steps=FEWEST_STEPS), demand)

    def learn(self, sample: Iterable[Real]) -> None:
        """Add some snapshots to the links' mean strengths, and forget the iterative methods that rested on those."""
        if self._strengths is None:
            self._strengths = Strengths(len(self._topology.link_rrh))
        else:
            self.orderings = self.direct_orderings
        for strengths in sample:
            self._strengths.add(strengths)
        self._splits = {}
        self._iterative = {}
        self._latest = None

    def widen(self, widening: float) -> None:
        """Let all later iterations begin with this widening."""
        self._widening = widening
        self._latest = None

    def method_of(self, widening: float) -> Method:
        """Return the iterative method of this widening, or the direct one if that leaves out too few links."""
        split = self._split(widening)
        if split is None:
            return self.direct
        if widening not in self._iterative:
            self._iterative[widening] = self._analysed(split, widening)
        return self._iterative[widening]

    def costs(self, demand: Demand) -> Costs:
        unknowns = self._topology.antennas + self._topology.users
        return Costs(self._link_count, unknowns, self._ranks, demand)

    @cached_property
    def direct(self) -> Method:
        return self._analysed(None, ALL_LINKS)

    @property
    def direct_orderings(self) -> Orderings:
        """Return the orderings that hold for any channel: that of all links, if it has been made."""
        if NO_THRESHOLD not in self.orderings:
            return {}
        return {NO_THRESHOLD: self.orderings[NO_THRESHOLD]}

    def _faster(self, demand: Demand, sample: Sample) -> Method:
        if self._strengths is None:
            self.learn(sample())
        split = self._split(self._widening)
        if split is None:
            return self.direct
        with_free_factor = Work(steps=split.steps)
        if self._direct_beats(with_free_factor, demand):
            return self.direct
        iterative = self.method_of(self._widening)
        return self.direct if self._direct_beats(iterative.work, demand) else iterative

    def _direct_beats(self, iteration: Work, demand: Demand) -> bool:
        if self._settings.method == "iterative":
            return False
        costs = self.costs(demand)
        allowed = CLEARLY_FASTER * costs.seconds(iteration)

        def may_win(border: int | None) -> bool:
            return border is not None and costs.seconds(least_work(self._topology, border)) <= allowed

        is_costly_to_analyse = NO_THRESHOLD not in self.orderings and costs.unknowns > SMALL_NETWORK
        if is_costly_to_analyse and not may_win(self._straight_border) and not may_win(self._thin_border):
            return False
        return costs.seconds(self.direct.work) <= allowed and self._guard.fits(self.direct)

    @cached_property
    def _straight_border(self) -> int | None:
        return straight_border(self._topology, self._team)

    @cached_property
    def _thin_border(self) -> int:
        return thin_border(self._topology, self._team)

    def _split(self, widening: float) -> Split | None:
        """Return the strong links of this widening, or None if they are too many for an iteration to pay."""
        if widening == ALL_LINKS or self._strengths is None:
            return None
        if widening not in self._splits:
            threshold = self._strengths.threshold(self._topology, self._team) / widening
            self._splits[widening] = self._strengths.split(threshold, self._topology, self._team)
        split = self._splits[widening]
        is_asked_for = self._settings.method == "iterative" and widening == 1
        most_links = self._link_count if is_asked_for else self._link_count / 2
        return split if split.strong_links < most_links else None

    def _analysed(self, split: Split | None, widening: float) -> Method:
        threshold = NO_THRESHOLD if split is None else split.threshold
        if threshold not in self.orderings:
            factored = self._topology if split is None else self._topology.with_links(split.is_strong)
            try:
                self.orderings[threshold] = order_unknowns(
                    factored,
                    self._settings,
                    self._team,
                    self._ranks,
                    keeps_regions=split is not None,
                )
            except InputError as error:
                raise InputError(f"{self._where}: {error}") from error
        return Method(
            topology=self._topology,
            link_count=self._link_count,
            ordering=self.orderings[threshold],
            mode=self._settings.mode,
            team=self._team,
            ranks=self._ranks,
            split=split,
            widening=widening,
        )
