"""One way to solve a network: the links that are factored, ordered and placed on ranks, and what that takes."""

from dataclasses import dataclass, replace
from functools import cached_property

from mpidnc.arrays import Real
from mpidnc.engine.analysis.layout import RankLayout, analyze
from mpidnc.engine.analysis.ordering import Ordering, order_unknowns
from mpidnc.engine.analysis.placement import Placement, place
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.direct.nested import NestedSolver
from mpidnc.engine.iterative.all_links import spread_links
from mpidnc.engine.iterative.conjugate_gradients import AT_ONCE, IterativeSolver
from mpidnc.engine.iterative.strong_links import Split
from mpidnc.engine.policy.memory import rank_memory
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import JointSystem
from mpidnc.kernels.numbers import Number
from mpidnc.parallel.team import Team
from mpidnc.solver.outline import Outline


@dataclass(frozen=True, eq=False)
class Scheme:
    """Its properties are collective. To plan for more `ranks` than the team has is possible, but not to build."""

    topology: Topology
    links: int  # on all ranks
    split: Split | None  # None for the direct method
    ordering: Ordering  # of the factored links
    mode: int | None
    team: Team
    ranks: int

    @property
    def method(self) -> str:
        return "iterative" if self.split else "direct"

    @property
    def factored(self) -> Topology:
        return self.topology.with_links(self.split.is_strong) if self.split else self.topology

    @cached_property
    def placement(self) -> Placement:
        return place(self._work, self.ranks, self.mode, self.ordering.ranks_meant)

    @property
    def _work(self) -> Outline:
        """An iteration's work goes with the links, and so about with the unknowns, and not with the factor's flops."""
        outline = self.ordering.outline
        if not self.split:
            return outline
        unknowns = outline.pivots + outline.sparse_columns
        each = round(16 * AT_ONCE * self.split.steps * self.links / max(unknowns.sum(), 1))
        return replace(outline, sparse_flops=outline.sparse_flops + each * unknowns)

    @property
    def outline(self) -> Outline:
        return self.ordering.outline if self.ranks > 1 else self._analysis.outline

    @cached_property
    def _analysis(self) -> RankLayout:
        return analyze(self.factored, self.ordering, self.placement, self.team)

    def memory(self, vectors: int, number: Number, ranks: int | None = None) -> Real:
        """Of each rank; or of each of another number of `ranks`."""
        placement = place(self._work, ranks) if ranks else self.placement
        return rank_memory(self.outline, placement, vectors, number, self.links if self.split else 0)

    def build(self) -> JointSystem:
        """Collective. The caller frees the solver's teams."""
        solver, antennas, run_of = NestedSolver(self._analysis, self.team), self.topology.antennas, self.ordering.run_of
        if not self.split:
            return JointSystem(solver, antennas)
        owner = self.placement.owners(run_of)
        links = spread_links(self.topology, self.split.is_strong, solver.fronts, owner, run_of, solver.team)
        return JointSystem(IterativeSolver(solver, links, self.split, antennas), antennas)


def system_on_one_rank(topology: Topology, settings: SolverSettings | None = None) -> JointSystem:
    """By the direct method."""
    ordering = order_unknowns(topology, settings or SolverSettings(), Team())
    return Scheme(topology, len(topology.link_rrh), None, ordering, None, Team(), 1).build()
