"""A method is one way to solve a network: the links that are factored, with their order and their ranks."""

from dataclasses import dataclass, replace
from functools import cached_property

from mpidnc.arrays import Real
from mpidnc.engine.analysis.layout import RankLayout, analyze
from mpidnc.engine.analysis.ordering import Ordering
from mpidnc.engine.analysis.placement import Placement, place
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.iterative.conjugate_gradients import AT_ONCE, STEP_FLOPS
from mpidnc.engine.iterative.strong_links import Split
from mpidnc.engine.policy.costs import Work
from mpidnc.engine.policy.memory import rank_memory
from mpidnc.kernels.numbers import Number
from mpidnc.parallel.team import Team
from mpidnc.solver.outline import Outline

ALL_LINKS = float("inf")  # the widening of the direct method


@dataclass(frozen=True, eq=False)
class Method:
    """The direct method factors all links, and an iterative one the strong links of its `split`.

    The properties are collective. A method for more `ranks` than its team has can be judged, but
    not laid out.
    """

    topology: Topology  # this rank's slice of all links
    link_count: int  # on all ranks
    ordering: Ordering  # of the factored links
    mode: int | None
    team: Team
    ranks: int
    split: Split | None = None
    widening: float = ALL_LINKS  # the usual threshold of the strong links is divided by this

    @property
    def is_direct(self) -> bool:
        return self.split is None

    @property
    def name(self) -> str:
        return "direct" if self.is_direct else "iterative"

    @property
    def factored_links(self) -> Topology:
        return self.topology if self.split is None else self.topology.with_links(self.split.is_strong)

    @cached_property
    def placement(self) -> Placement:
        return place(self._load(), self.ranks, self.mode, self.ordering.ranks_meant)

    @cached_property
    def layout(self) -> RankLayout:
        return analyze(self.factored_links, self.ordering, self.placement, self.team)

    @property
    def outline(self) -> Outline:
        """Return the sizes of all fronts.

        An ordering for one rank has not counted them, but its layout has.
        """
        return self.ordering.outline if self.ranks > 1 else self.layout.outline

    @cached_property
    def work(self) -> Work:
        return Work.of(self.outline, steps=None if self.split is None else self.split.steps)

    def memory(self, vectors: int, number: Number, ranks: int | None = None) -> Real:
        """Return the bytes that each rank needs, or that each of another number of `ranks` would need."""
        placement = place(self._load(), ranks) if ranks else self.placement
        iterated_links = 0 if self.is_direct else self.link_count
        return rank_memory(self.outline, placement, vectors, number, iterated_links)

    def _load(self) -> Outline:
        """Return the outline by which the fronts are shared out among the ranks.

        Most of an iteration's work is in its products, which go with the unknowns and not with the
        factor's flops.
        """
        outline = self.ordering.outline
        if self.split is None:
            return outline
        unknowns = outline.pivots + outline.sparse_columns
        product_flops = STEP_FLOPS * AT_ONCE * self.split.steps * self.link_count
        per_unknown = round(product_flops / max(unknowns.sum(), 1))
        return replace(outline, sparse_flops=outline.sparse_flops + per_unknown * unknowns)
