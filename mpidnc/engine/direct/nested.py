"""The SPMD program: the paper's six steps, on every level of the hierarchy.

    1. factor the clusters              A_ii = L S L^H
    2. form their Schur updates         A_ci A_ii^-1 A_ci^H  and  A_ci A_ii^-1 y_i
    3. sum the updates on the border    Reduce
    4. solve the border                 ω_c, then Bcast
    5. take ω_c out of the clusters     y_i - A_ci^H ω_c
    6. solve the clusters               ω_i

To the level above, a level is one more cluster.
"""

from dataclasses import dataclass

from mpidnc.arrays import Real, Reals
from mpidnc.engine.analysis.layout import RankLayout
from mpidnc.engine.direct.border import PanelFactor
from mpidnc.engine.direct.levels import form_borders
from mpidnc.kernels._table import register_bits
from mpidnc.kernels.numbers import Blocks, Number, arithmetic, real_zeros
from mpidnc.parallel.team import Buffer, Team
from mpidnc.solver.local import FactorGains, LocalFactor, LocalSolver
from mpidnc.solver.steps import step_seconds


@dataclass(frozen=True)
class Factor:
    clusters: LocalFactor
    borders: list[list[PanelFactor]]  # by level
    strong: "Factor | None" = None  # where only the strong links are factored, and `clusters` has just the entries

    @property
    def number(self) -> Number:
        return self.clusters.entries.dtype


class NestedSolver:
    """One rank's share of a system, and its communicators.

    Vectors are blocks x n x T, with a row for each of `fronts.unknown`. All ranks of a level hold its border's rows of
    a solution, while their rows of a right-hand side are terms of a sum. Borders take one snapshot at a time.
    """

    most_steps = 40  # of refinement

    def __init__(self, analysis: RankLayout, team: Team) -> None:
        self.fronts, self._analysis = analysis.fronts, analysis
        # The ranks exchange rows of padded vectors, so all pad alike, whatever their own processors are.
        widest_registers = int(team.counts(register_bits()).max())
        self.local = LocalSolver(self.fronts, analysis.levels[0].border, widest_registers)
        self.borders, self.teams = form_borders(analysis, self.local.seconds, team)  # the caller frees the teams
        self.team = self.teams[-1]
        self.solve_flops = float(analysis.outline.solve_flops.sum())

    def factor(self, matrix: LocalFactor) -> Factor:
        """Factor the matrix whose entries are in place."""
        factor, entries = Factor(matrix, []), matrix.entries[0, :, 0]
        front = nothing = entries[:0]
        with arithmetic(factor.number):
            self.local.factor(matrix)  # steps 1 and 2
            for border in self.borders:
                sources, front = [self.local.on_boundary(matrix, border.terms), front, entries], nothing
                front = border.reduce(sources)  # step 3
                factor.borders.append(border.factor(front))  # step 4
        return factor

    def solve(self, factor: Factor, z: Blocks) -> None:
        """Turn a right-hand side into the solution: eliminate towards the root, then substitute back."""
        self.eliminate(factor, z)
        self.substitute(factor, z)

    def eliminate(self, factor: Factor, z: Blocks) -> None:
        """Replace z with L^-1 z, from the clusters to the root."""
        self.local.forward(factor.clusters, z)  # step 2
        for border, panels in zip(self.borders, factor.borders, strict=True):
            border.eliminate(panels, z[0])  # step 3

    def substitute(self, factor: Factor, z: Blocks) -> None:
        """Replace z with L^-H S z, from the root to the clusters."""
        for border, panels in zip(self.borders[::-1], factor.borders[::-1], strict=True):
            border.solve(panels, z[0])  # step 4
        self.local.backward(factor.clusters, z)  # steps 5 and 6

    def correct(self, factor: Factor, residual: Blocks, goal: Real) -> int:
        """Turn a residual into a correction, in one step whatever the goal."""
        self.solve(factor, residual)
        return 1

    def numbers_for(self, vectors: int) -> int:
        return self.local.numbers_for(vectors)

    def inverse_diagonal(self, factor: Factor) -> Reals:
        """Selected inversion, from the root down: blocks x n x lanes. Sparse columns of sign +1 are left out, as 0."""
        diagonal = real_zeros(factor.clusters.entries, len(self.fronts.unknown))
        fronts = (border.front.new(factor.number) for border in reversed(self.borders))
        front = next(fronts, nothing := factor.clusters.entries[0, :0, 0])
        for border, panels in zip(self.borders[::-1], factor.borders[::-1], strict=True):
            border.invert(panels, front, diagonal[0, :, 0])
            outer, front = front, next(fronts, nothing)
            border.hand_down(outer, [self.local.on_boundary(factor.clusters, border.terms), front])
            del outer
        self.local.invert(factor.clusters, diagonal)
        return diagonal

    def factor_gains(self, factor: Factor, weights: Real) -> FactorGains:
        """Sum the squares of the entries of L. Each row's sum is left on its owner alone."""
        gains = self.local.factor_gains(factor.clusters, weights)
        for border, panels in zip(self.borders, factor.borders, strict=True):
            border.add_gains(panels, weights[0, :, 0], gains.by_column[0, :, 0], gains.by_row[0, :, 0])
        self.sum_on_owners(gains.by_row)
        return gains

    def subtract_product(self, factor: Factor, z: Blocks, residual: Blocks) -> None:
        """residual -= A z, and leave each row on its owner alone."""
        self.local.subtract_product(factor.clusters, z, residual)
        self.sum_on_owners(residual)

    def sum_on_owners(self, terms: Buffer) -> None:
        for border in self.borders:
            border.sum_on_root(terms[0])

    def count_work(self) -> Real:
        """Enter this solver's times in the counters, and return them by layer and step. Collective, and once only."""
        on_borders = sum(border.seconds.sum() for border in self.borders)
        self.team.counters["borders"] += on_borders
        self.team.counters["clusters"] += self.local.seconds.sum() - on_borders
        for team in self.teams:
            team.separate_waiting()
        return step_seconds(self.local.seconds, self._analysis.depth, self._analysis.is_leaf)
