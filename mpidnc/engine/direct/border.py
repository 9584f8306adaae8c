"""Steps 3 and 4 on one level: its ranks sum, factor and solve a border, of which each has a part.

Vectors `z` are n x T, with a row for each unknown that the rank holds.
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

STRIP = 128  # columns of a triangle that are taken as a rectangle


class PanelFactor(NamedTuple):
    """A rank's part of a panel's w columns of L."""

    diagonal: Complex | None  # w x w, on the panel's owner
    below: Complex  # its rows below that x its columns


class Product(NamedTuple):
    """A panel's L S L^H, as `left` (a rank's rows below the panel x w) times `right` (w x its later columns)."""

    panel: Panel
    left: Complex
    right: Complex


@dataclass(frozen=True)
class Border:
    front: SharedFront
    terms: int  # the rank's own front that sums its clusters' updates
    inflow: ExtendAdd
    seconds: Real  # by phase

    def reduce(self, sources: list[Complex]) -> Complex:
        """This rank's entries of the front: the sum of all ranks' terms, which are sent straight to their holders.

        It empties the list, so that the last level's front can go before this one takes memory.
        """
        with self._computing(Phase.ASSEMBLE):
            front, message = self.front, self.inflow.send(sources)
            sources.clear()
            entries, columns = front.new(message.dtype), front.diagonal[front.columns[front.diagonal] < front.pivots]
            front.matrix(entries)[front.top[columns], columns] = front.sign[front.columns[columns]]
            self.inflow.add(message, entries)
        return entries

    def factor(self, entries: Complex) -> list[PanelFactor]:
        """Factor the pivots, and leave the Schur update in `entries`.

        While a panel travels, the ranks subtract the one before it from the columns further right.
        """
        front, matrix = self.front, self.front.matrix(entries)
        if not front.is_member:
            return [PanelFactor(None, np.empty((0, 0), entries.dtype)) for _ in front.panels]
        factor, before = [], None
        boundary = slice(int(np.searchsorted(front.columns, front.pivots)), len(front.columns))
        for panel in front.panels:
            with self._computing(Phase.FACTOR):
                self._subtract(before, matrix, panel.columns)
                arriving = panel.whole_rows.start(matrix[panel.rows.start :, panel.columns].T)
                self._subtract(before, matrix, slice(panel.columns.stop, boundary.start))
                diagonal, below = self._factor_panel(panel, arriving().T)
                arriving = panel.mirror.start(_dense.mirror_image(below, panel.mirrored, panel.positives))
                kept = diagonal.copy("F") if panel.owner == front.team.rank else None
                factor.append(PanelFactor(kept, below[:, panel.own_columns].copy("F")))
            with self._computing(Phase.UPDATE):
                self._subtract(before, matrix, boundary)
                before = Product(panel, below, np.ascontiguousarray(arriving()).T)
        if before:
            with self._computing(Phase.UPDATE):
                self._subtract(before, matrix, boundary)
        return factor

    def eliminate(self, factor: list[PanelFactor], z: Complex) -> None:
        """Reduce the right-hand side of the pivots, and substitute forwards."""
        front, terms = self.front, np.zeros((len(self.front.rows), z.shape[1]), z.dtype)
        with self._computing(Phase.FORWARD, front.is_member and front.pivots > 0):
            for panel, (diagonal, below) in zip(front.panels, factor, strict=True):
                part = self._part(z, panel)
                part[panel.own_rows] -= terms[panel.rows]
                front.team.reduce(part, panel.owner)
                if diagonal is not None:
                    _dense.substitute_forward(diagonal, part)
                if front.grid.size > 1:
                    front.team.broadcast(part, panel.owner)
                terms[panel.rows.stop :] += below @ part[panel.own_columns]
            boundary = slice(np.searchsorted(front.rows, front.pivots), None)
            z[front.unknowns[front.rows[boundary]]] -= terms[boundary]

    def solve(self, factor: list[PanelFactor], z: Complex) -> None:
        """Substitute backwards, and broadcast the border's part of the solution, ω_c."""
        front = self.front
        with self._computing(Phase.BACKWARD, front.is_member and front.pivots > 0):
            known = z[front.unknowns[front.rows]].conj()
            for panel, (diagonal, below) in zip(front.panels[::-1], factor[::-1], strict=True):
                part = self._part(z, panel)
                if diagonal is None:
                    part[:] = 0
                part[panel.own_columns] -= panel.sign[panel.own_columns] * (below.T @ known[panel.rows.stop :]).conj()
                if front.grid.size > 1:
                    front.team.reduce(part, panel.owner)
                if diagonal is not None:
                    _dense.substitute_backward(diagonal, panel.positives, part)
                front.team.broadcast(part, panel.owner)
                known[panel.rows] = part[panel.own_rows].conj()

    def invert(self, factor: list[PanelFactor], entries: Complex, diagonal: Reals) -> None:
        """Extend Z = A^-1 from the boundary to the whole front, and fill in its `diagonal` (n).

        `entries` hold its lower triangle, with zeros above. With p for a panel and b for all below it (Takahashi):

            Z_bp L_pp = -Z_bb L_bp,   Z_pp L_pp = -Z_pb L_bp + L_pp^-H S
        """
        front, own = self.front, np.zeros(self.front.pivots)
        matrix, trsm = front.matrix(entries), get_blas_funcs("trsm", (entries,))
        for panel, (block, below) in zip(front.panels[::-1], factor[::-1], strict=True) if front.is_member else ():
            with self._computing(Phase.INVERT):
                width, rows = panel.stop - panel.start, front.rows[panel.rows.start :] - panel.start
                whole = np.zeros((len(front.unknowns) - panel.start, width), entries.dtype)
                whole[rows[rows >= width], panel.own_columns] = below
                whole[:width] = 0 if block is None else np.tril(block)
                triangle, l_bp = np.split(self._sum_on_grid(whole), [width])
                z_bp = trsm(
                    -1, triangle, self._sum_on_grid(self._times_inverse(matrix, panel, l_bp)), side=1, lower=True
                )
                z_pp = np.asfortranarray(-z_bp.conj().T @ l_bp)
                _dense.invert_triangle(np.asfortranarray(triangle), panel.positives, z_pp)
                matrix[panel.rows.start :, panel.columns] = np.vstack([np.tril(z_pp), z_bp])[rows][:, panel.own_columns]
                own[panel.start : panel.stop] = z_pp.diagonal().real
        front.team.broadcast(own, 0)
        diagonal[front.unknowns[: front.pivots]] = own

    def add_gains(self, factor: list[PanelFactor], weights: Real, by_column: Real, by_row: Real) -> None:
        """Add up the squares of L as `FactorGains` does. All ranks get the columns' sums, and terms of the rows'."""
        front = self.front
        column_sums = np.zeros(front.pivots)
        for panel, (diagonal, below) in zip(front.panels, factor, strict=True):
            pivots = slice(panel.start, panel.stop)
            rows = front.unknowns[front.rows[panel.rows.stop :]]
            squares = np.square(abs(below), dtype=float)
            column_sums[pivots][panel.own_columns] += weights[rows] @ squares
            by_row[rows] += squares.sum(axis=1)
            if diagonal is not None:
                rows = front.unknowns[pivots]
                squares = np.square(abs(np.tril(diagonal)), dtype=float)
                column_sums[pivots] += weights[rows] @ squares
                by_row[rows] += squares.sum(axis=1)
        front.team.sum(column_sums)
        by_column[front.unknowns[: front.pivots]] = column_sums

    def hand_down(self, entries: Complex, children: Sequence[Complex]) -> None:
        """`reduce` backwards: each of the first sources gets the inverse in place of its terms."""
        with self._computing(Phase.INVERT):
            self.inflow.fetch(children, entries)

    def sum_on_root(self, z: Buffer) -> None:
        """Move all terms of the pivots' rows to the root."""
        if self.front.pivots:
            pivots = z[self.front.unknowns[0] :][: self.front.pivots]
            self.front.team.reduce(pivots, 0)
            if self.front.team.rank > 0:
                pivots[:] = 0

    def _factor_panel(self, panel: Panel, columns: Complex) -> tuple[Complex, Complex]:
        """From this rank's rows of all the panel's columns to L: the diagonal block, and its rows below that."""
        width, inside = panel.stop - panel.start, panel.rows.stop - panel.rows.start
        tall = np.empty((width + len(columns) - inside, width), columns.dtype, order="F")
        arriving = panel.diagonal_block.start(columns[:inside])
        tall[width:] = columns[inside:]
        tall[:width] = arriving()
        own_entries = len(self.front.rows) - self.front.top[panel.columns]
        _dense.factor_panel(tall, panel.positives, 8.0 * float(np.arange(width)[panel.own_columns] @ own_entries))
        return tall[:width], tall[width:]

    def _subtract(self, product: Product | None, matrix: Complex, columns: slice) -> None:
        if product and columns.stop > columns.start:
            row, column = product.panel.rows.stop, product.panel.columns.stop
            right = product.right[:, columns.start - column : columns.stop - column]
            _dense.subtract_staircase(matrix[row:, columns], product.left, right, self.front.top[columns] - row)

    def _times_inverse(self, matrix: Complex, panel: Panel, x: Complex) -> Complex:
        """This rank's terms of Z_bb x. Each of its entries stands for its mirror image too."""
        front, terms = self.front, np.zeros_like(x)
        rows, columns = front.rows - panel.stop, front.columns - panel.stop
        for first in range(panel.columns.stop, len(columns), STRIP):
            down, across = slice(front.top[first], None), slice(first, first + STRIP)
            terms[rows[down]] += matrix[down, across] @ x[columns[across]]
            terms[columns[across]] += (matrix[down, across].T @ x[rows[down]].conj()).conj()
        twice = front.diagonal[front.diagonal >= panel.columns.stop]
        terms[columns[twice]] -= matrix[front.top[twice], twice, None] * x[columns[twice]]
        return terms

    def _sum_on_grid(self, terms: Complex) -> Complex:
        self.front.grid_row.sum(terms)
        self.front.grid_column.sum(terms)
        return terms

    def _part(self, z: Complex, panel: Panel) -> Complex:
        return z[self.front.unknowns[0] :][panel.start : panel.stop]

    @contextmanager
    def _computing(self, phase: Phase, counts: bool = True) -> Iterator[None]:
        """Time a block without its collectives."""
        counters = self.front.team.counters
        started = time.perf_counter() - counters["in collectives"]
        yield
        self.seconds[phase] += counts * (time.perf_counter() - counters["in collectives"] - started)
