"""Steps 3 and 4 on one level: its ranks sum, factor and solve a border, of which each has a part.

The front is factored as L S L^H, in panels of w pivots. Vectors `z` are n x T, with a row for each
unknown that the rank holds.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from mpidnc.arrays import Complex, Real, Reals
from mpidnc.engine.direct.extend_add import ExtendAdd
from mpidnc.engine.direct.shared_front import Panel, SharedFront
from mpidnc.parallel.team import Buffer
from mpidnc.solver import _dense
from mpidnc.solver.steps import Phase

# A triangle is multiplied in rectangles of this many columns. Wider ones take fewer calls, but
# include more of the zeros above the diagonal. No benchmark fixes the value.
STRIP = 128


class PanelFactor(NamedTuple):
    """This is a rank's part of the w columns of L that belong to one panel."""

    diagonal: Complex | None  # the w x w diagonal block, which only the panel's owner keeps
    below: Complex  # the rank's rows below that block x its columns of the panel


class Product(NamedTuple):
    """A factored panel's L S L^H, which later columns must subtract, is `left` times `right`."""

    panel: Panel
    left: Complex  # of L: the rank's rows below the panel x w
    right: Complex  # of S L^H: w x the rank's columns after the panel


@dataclass(frozen=True)
class Border:
    """A border is one rank's share in the work on a level's front.

    Every public method is collective among the level's ranks.
    """

    front: SharedFront
    terms: int  # the rank's own front that sums its clusters' updates
    inflow: ExtendAdd
    seconds: Real  # of computing, by phase

    def reduce(self, sources: list[Complex]) -> Complex:
        """Sum all ranks' terms, and return this rank's entries of the front.

        The list of sources is emptied, so that the front of the level further in is freed before
        this front takes memory.
        """
        front = self.front
        with self._computing(Phase.ASSEMBLE):
            message = self.inflow.send(sources)
            sources.clear()
            entries = front.new(message.dtype)
            # The pivots start from the matrix's diagonal of +1 and -1.
            pivot_columns = front.diagonal[front.columns[front.diagonal] < front.pivots]
            signs = front.sign[front.columns[pivot_columns]]
            front.matrix(entries)[front.top[pivot_columns], pivot_columns] = signs
            self.inflow.add(message, entries)
        return entries

    def factor(self, entries: Complex) -> list[PanelFactor]:
        """Factor the pivots, leave the Schur update in `entries`, and return this rank's part of L.

        While a panel travels, the ranks subtract the panel before it from the columns further right.
        """
        front = self.front
        if not front.is_member:
            return [PanelFactor(diagonal=None, below=np.empty((0, 0), entries.dtype)) for _ in front.panels]
        matrix = front.matrix(entries)
        boundary = slice(int(np.searchsorted(front.columns, front.pivots)), len(front.columns))
        factor = []
        previous = None
        for panel in front.panels:
            with self._computing(Phase.FACTOR):
                self._subtract(previous, matrix, panel.columns)
                # One name serves both waits, so that each message is freed when the next one starts.
                wait = panel.whole_rows.start(matrix[panel.rows.start :, panel.columns].T)
                later_pivots = slice(panel.columns.stop, boundary.start)
                self._subtract(previous, matrix, later_pivots)
                diagonal, below = self._factor_panel(panel, wait().T)
                wait = panel.mirror.start(_dense.mirror_image(below, panel.mirrored, panel.positives))
                factor.append(self._part_to_keep(panel, diagonal, below))
            with self._computing(Phase.UPDATE):
                self._subtract(previous, matrix, boundary)
                previous = Product(panel, left=below, right=np.ascontiguousarray(wait()).T)
        if previous is not None:
            with self._computing(Phase.UPDATE):
                self._subtract(previous, matrix, boundary)
        return factor

    def eliminate(self, factor: list[PanelFactor], z: Complex) -> None:
        """Sum the pivots' right-hand side over the ranks, and substitute forwards through it."""
        front = self.front
        # For each of the rank's rows, the sum of L z over its columns of the panels so far.
        terms = np.zeros((len(front.rows), z.shape[1]), z.dtype)
        with self._computing(Phase.FORWARD, is_counted=self._has_pivots):
            for panel, columns in zip(front.panels, factor, strict=True):
                part = self._rows_of_panel(z, panel)
                part[panel.own_rows] -= terms[panel.rows]
                front.team.reduce(part, panel.owner)
                if columns.diagonal is not None:
                    _dense.substitute_forward(columns.diagonal, part)
                if front.grid.size > 1:
                    front.team.broadcast(part, panel.owner)
                terms[panel.rows.stop :] += columns.below @ part[panel.own_columns]
            # The boundary's rows stay terms of a sum, which a level further out completes.
            boundary = slice(np.searchsorted(front.rows, front.pivots), None)
            z[front.unknowns[front.rows[boundary]]] -= terms[boundary]

    def solve(self, factor: list[PanelFactor], z: Complex) -> None:
        """Substitute backwards, and broadcast the border's part of the solution, ω_c."""
        front = self.front
        with self._computing(Phase.BACKWARD, is_counted=self._has_pivots):
            # L^H z is taken as conj(L^T conj(z)), which spares a conjugated copy of L.
            conjugate = z[front.unknowns[front.rows]].conj()
            for panel, columns in zip(front.panels[::-1], factor[::-1], strict=True):
                part = self._rows_of_panel(z, panel)
                if columns.diagonal is None:
                    part[:] = 0  # only the owner brings the right-hand side into the sum
                from_below = (columns.below.T @ conjugate[panel.rows.stop :]).conj()
                part[panel.own_columns] -= panel.sign[panel.own_columns] * from_below
                if front.grid.size > 1:
                    front.team.reduce(part, panel.owner)
                if columns.diagonal is not None:
                    _dense.substitute_backward(columns.diagonal, panel.positives, part)
                front.team.broadcast(part, panel.owner)
                conjugate[panel.rows] = part[panel.own_rows].conj()

    def invert(self, factor: list[PanelFactor], entries: Complex, diagonal: Reals) -> None:
        """Extend the inverse Z = A^-1 from the boundary to the whole front.

        `entries` hold the lower triangle of Z, with zeros above it. The pivots' part of Z's diagonal
        is written to `diagonal`, which has an entry for each unknown that the rank holds.
        """
        front = self.front
        of_pivots = np.zeros(front.pivots)
        if front.is_member:
            matrix = front.matrix(entries)
            for panel, columns in zip(front.panels[::-1], factor[::-1], strict=True):
                with self._computing(Phase.INVERT):
                    of_pivots[panel.start : panel.stop] = self._invert_panel(panel, columns, matrix)
        front.team.broadcast(of_pivots, 0)  # for the ranks that are not on the grid
        diagonal[front.unknowns[: front.pivots]] = of_pivots

    def add_gains(self, factor: list[PanelFactor], weights: Real, by_column: Real, by_row: Real) -> None:
        """Add up the squares of the border's entries of L, as `FactorGains` defines the sums.

        All ranks get the columns' whole sums. Of the rows' sums, each rank gets its own terms.
        """
        front = self.front
        column_sums = np.zeros(front.pivots)
        for panel, columns in zip(front.panels, factor, strict=True):
            pivots = slice(panel.start, panel.stop)
            rows = front.unknowns[front.rows[panel.rows.stop :]]
            squares = np.square(abs(columns.below), dtype=float)
            column_sums[pivots][panel.own_columns] += weights[rows] @ squares
            by_row[rows] += squares.sum(axis=1)
            if columns.diagonal is not None:
                rows = front.unknowns[pivots]
                squares = np.square(abs(np.tril(columns.diagonal)), dtype=float)
                column_sums[pivots] += weights[rows] @ squares
                by_row[rows] += squares.sum(axis=1)
        front.team.sum(column_sums)
        by_column[front.unknowns[: front.pivots]] = column_sums

    def hand_down(self, entries: Complex, children: Sequence[Complex]) -> None:
        """Give the children the inverse on their boundaries, along the routes of `reduce` reversed.

        The children are the first sources of `reduce`, and the inverse takes the place of their terms.
        """
        with self._computing(Phase.INVERT):
            self.inflow.fetch(children, entries)

    def sum_on_root(self, z: Buffer) -> None:
        """Sum the pivots' rows of `z` on the level's first rank, and zero them on the others."""
        front = self.front
        if front.pivots:
            first = front.unknowns[0]
            rows = z[first : first + front.pivots]
            front.team.reduce(rows, 0)
            if front.team.rank > 0:
                rows[:] = 0

    @property
    def _has_pivots(self) -> bool:
        """Tell whether the border has pivots and this rank is on the grid that works on them."""
        return self.front.is_member and self.front.pivots > 0

    def _factor_panel(self, panel: Panel, whole_rows: Complex) -> tuple[Complex, Complex]:
        """Factor a panel, given all w columns of this rank's rows in it and below it.

        Return L's diagonal block, which every rank computes, and this rank's rows of L below it.
        """
        width = panel.stop - panel.start
        rows_inside = panel.rows.stop - panel.rows.start
        rows_below = len(whole_rows) - rows_inside
        stacked = np.empty((width + rows_below, width), whole_rows.dtype, order="F")
        wait_for_block = panel.diagonal_block.start(whole_rows[:rows_inside])
        stacked[width:] = whole_rows[rows_inside:]
        stacked[:width] = wait_for_block()

        # Several ranks repeat this work, so each counts only the flops of its own entries. An entry
        # in the panel's column j takes j multiply-adds.
        own_entries = len(self.front.rows) - self.front.top[panel.columns]
        own_flops = 8.0 * float(np.arange(width)[panel.own_columns] @ own_entries)
        _dense.factor_panel(stacked, panel.positives, own_flops)
        return stacked[:width], stacked[width:]

    def _part_to_keep(self, panel: Panel, diagonal: Complex, below: Complex) -> PanelFactor:
        """Copy this rank's share out of a factored panel, so that the rest can be freed."""
        is_owner = panel.owner == self.front.team.rank
        return PanelFactor(
            diagonal=diagonal.copy("F") if is_owner else None,
            below=below[:, panel.own_columns].copy("F"),
        )

    def _subtract(self, product: Product | None, matrix: Complex, columns: slice) -> None:
        """Subtract a panel's product from some of this rank's later columns, from the diagonal down."""
        if product is None or columns.stop <= columns.start:
            return
        first_row = product.panel.rows.stop
        first_column = product.panel.columns.stop
        right = product.right[:, columns.start - first_column : columns.stop - first_column]
        top = self.front.top[columns] - first_row
        _dense.subtract_staircase(matrix[first_row:, columns], product.left, right, top)

    def _invert_panel(self, panel: Panel, columns: PanelFactor, matrix: Complex) -> Reals:
        """Fill in a panel's columns of the inverse Z, and return their diagonal entries.

        With p for the panel and b for all rows below it, Takahashi's equations are

            Z_bp L_pp = -Z_bb L_bp,   Z_pp L_pp = -Z_pb L_bp + L_pp^-H S
        """
        width = panel.stop - panel.start
        own_rows = self.front.rows[panel.rows.start :] - panel.start

        # Every rank of the grid gets the panel's whole columns of L, as the sum of all shares.
        whole = np.zeros((len(self.front.unknowns) - panel.start, width), matrix.dtype)
        whole[own_rows[own_rows >= width], panel.own_columns] = columns.below
        if columns.diagonal is not None:
            whole[:width] = np.tril(columns.diagonal)
        self._sum_on_grid(whole)
        l_pp = whole[:width]
        l_bp = whole[width:]

        solve_triangle = get_blas_funcs("trsm", (matrix,))
        product = self._times_inverse(matrix, panel, l_bp)
        self._sum_on_grid(product)
        z_bp = solve_triangle(-1, l_pp, product, side=1, lower=True)
        del product  # it is as large as the panel
        z_pp = np.asfortranarray(-z_bp.conj().T @ l_bp)
        _dense.invert_triangle(np.asfortranarray(l_pp), panel.positives, z_pp)

        own_rows_of_z = np.vstack([np.tril(z_pp), z_bp])[own_rows]
        matrix[panel.rows.start :, panel.columns] = own_rows_of_z[:, panel.own_columns]
        diagonal: Reals = z_pp.diagonal().real
        return diagonal

    def _times_inverse(self, matrix: Complex, panel: Panel, x: Complex) -> Complex:
        """Return this rank's terms of Z_bb x, where Z_bb is the inverse on all rows below a panel.

        Only the lower triangle is stored, so each entry also stands for its mirror image.
        """
        front = self.front
        terms = np.zeros_like(x)
        rows = front.rows - panel.stop  # as places in x
        columns = front.columns - panel.stop
        for first in range(panel.columns.stop, len(columns), STRIP):
            down = slice(front.top[first], None)
            across = slice(first, first + STRIP)
            strip = matrix[down, across]
            terms[rows[down]] += strip @ x[columns[across]]
            terms[columns[across]] += (strip.T @ x[rows[down]].conj()).conj()
        # An entry on the diagonal is its own mirror image, so it has been counted twice.
        twice = front.diagonal[front.diagonal >= panel.columns.stop]
        terms[columns[twice]] -= matrix[front.top[twice], twice, None] * x[columns[twice]]
        return terms

    def _sum_on_grid(self, terms: Complex) -> None:
        """Replace the terms with their sum over all ranks of the grid."""
        self.front.grid_row.sum(terms)
        self.front.grid_column.sum(terms)

    def _rows_of_panel(self, z: Complex, panel: Panel) -> Complex:
        """Return a view of a panel's rows of `z`. A border's pivots are consecutive unknowns."""
        first_pivot = self.front.unknowns[0]
        return z[first_pivot:][panel.start : panel.stop]

    @contextmanager
    def _computing(self, phase: Phase, is_counted: bool = True) -> Iterator[None]:
        """Add the time of a block to a phase, less the time that it spends in collective calls."""
        counters = self.front.team.counters
        started = time.perf_counter() - counters["in collectives"]
        yield
        if is_counted:
            self.seconds[phase] += time.perf_counter() - counters["in collectives"] - started
