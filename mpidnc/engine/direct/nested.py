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

import numpy as np

from mpidnc.arrays import Offset, Real, Reals
from mpidnc.engine.analysis.layout import RankLayout
from mpidnc.engine.direct.border import PanelFactor
from mpidnc.engine.direct.levels import form_borders
from mpidnc.engine.operator import Operator
from mpidnc.kernels._table import register_bits
from mpidnc.kernels.numbers import Blocks, Number, arithmetic, real_zeros
from mpidnc.parallel.team import Buffer, Team
from mpidnc.solver.local import FactorGains, LocalFactor, LocalSolver
from mpidnc.solver.steps import step_seconds


@dataclass(frozen=True)
class Factor:
    """One rank's part of L, where L S L^H is the factored matrix and S holds the signs of its diagonal."""

    clusters: LocalFactor
    borders: list[list[PanelFactor]]  # by level, innermost first


class NestedSolver:
    """The direct `Solver`: one rank's clusters, and its part of the borders above them.

    Vectors are blocks x n x T, with a row for each of `fronts.unknown`. All ranks of a level hold
    its border's rows of a solution, while their rows of a right-hand side are terms of a sum.
    Borders take one snapshot at a time.
    """

    most_steps = 40  # of refinement

    def __init__(self, layout: RankLayout, team: Team) -> None:
        """Collective. It splits a communicator for each level, and the caller frees those `teams`."""
        self._layout = layout
        self.fronts = layout.fronts
        # The ranks exchange rows of padded vectors, so all pad alike, whatever their own processors are.
        widest_registers = int(team.counts(register_bits()).max())
        self.local = LocalSolver(self.fronts, layout.levels[0].border, widest_registers)
        self.borders, self.teams = form_borders(layout, self.local.seconds, team)
        self.team = self.teams[-1]
        self.solve_flops = float(layout.outline.solve_flops.sum())

    def new_operator(self, snapshots: int, number: Number) -> Operator:
        storage = self.local.new_factor(snapshots, number)
        return Operator(self.local, storage, self.team, self.sum_on_owners)

    def factor(self, operator: Operator) -> Factor:
        factor = Factor(clusters=operator.storage, borders=[])
        entries = operator.entries[0, :, 0]
        no_front = entries[:0]
        front = no_front
        with arithmetic(operator.number):
            self.local.factor(factor.clusters)  # steps 1 and 2
            for border in self.borders:
                terms = [self.local.on_boundary(factor.clusters, border.terms), front, entries]
                front = no_front  # so that `reduce` can free the inner front before it makes the next
                front = border.reduce(terms)  # step 3
                factor.borders.append(border.factor(front))  # step 4
        return factor

    def apply_inverse(self, factor: Factor, z: Blocks) -> None:
        """Turn a right-hand side into the solution."""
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

    def correct(self, operator: Operator, factor: Factor, residual: Blocks, goal: Real) -> Offset:
        """Turn a residual into a correction. That takes one substitution, whatever the goal is."""
        self.apply_inverse(factor, residual)
        return np.ones(operator.snapshots, np.int64)

    def inverse_diagonal(self, factor: Factor) -> Reals:
        """Return the diagonal of A^-1 by selected inversion, from the root down, as blocks x n x lanes.

        Antennas that are sparse columns get 0, since nothing needs their entries.
        """
        entries = factor.clusters.entries
        diagonal = real_zeros(entries, len(self.fronts.unknown))
        no_front = entries[0, :0, 0]
        new_fronts = (border.front.new(entries.dtype) for border in reversed(self.borders))
        front = next(new_fronts, no_front)
        for border, panels in zip(self.borders[::-1], factor.borders[::-1], strict=True):
            border.invert(panels, front, diagonal[0, :, 0])
            inner_front = next(new_fronts, no_front)
            to_clusters = self.local.on_boundary(factor.clusters, border.terms)
            border.hand_down(front, [to_clusters, inner_front])
            front = inner_front
        self.local.invert(factor.clusters, diagonal)
        return diagonal

    def factor_gains(self, factor: Factor, weights: Real) -> FactorGains:
        """Sum the squares of the entries of L. Each row's sum is left on its owner alone."""
        gains = self.local.factor_gains(factor.clusters, weights)
        for border, panels in zip(self.borders, factor.borders, strict=True):
            border.add_gains(panels, weights[0, :, 0], gains.by_column[0, :, 0], gains.by_row[0, :, 0])
        self.sum_on_owners(gains.by_row)
        return gains

    def sum_on_owners(self, terms: Buffer) -> None:
        """Move all ranks' terms of each border's rows to the root of its level, which owns them."""
        for border in self.borders:
            border.sum_on_root(terms[0])

    def numbers_for(self, vectors: int) -> int:
        return self.local.numbers_for(vectors)

    def count_work(self) -> Real:
        on_borders = sum(border.seconds.sum() for border in self.borders)
        self.team.counters["borders"] += on_borders
        self.team.counters["clusters"] += self.local.seconds.sum() - on_borders
        for team in self.teams:
            team.separate_waiting()
        return step_seconds(self.local.seconds, self._layout.depth, self._layout.is_leaf)
