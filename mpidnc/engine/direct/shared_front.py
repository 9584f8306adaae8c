"""Describes one rank's entries of a border's front, and the routes to the other ranks' entries.

Rows and columns are counted in three ways here: as the rank's *unknowns*, as *slots* of the whole
front, and as places in the rank's own part of the front.
"""

import math
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Complex, Index, Offset, Reals
from mpidnc.engine.analysis.process_grid import PanelSpan, ProcessGrid
from mpidnc.engine.direct.extend_add import ExtendAdd, extend_add, lower_triangle, single_entries
from mpidnc.kernels.numbers import Number
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Gathering


class Update(NamedTuple):
    """This describes a rank's part of a Schur update, which is stored column after column."""

    rows: Index  # ascending unknowns
    columns: Index  # ascending unknowns
    origin: int  # the place of its first entry in its array
    stride: int  # the numbers from one column to the next


class BorderLinks(NamedTuple):
    """This describes the links in a border's columns, which are consecutive entries of the matrix."""

    rows: Index  # the unknown of each entry's row
    columns: Index  # the unknown of each entry's column
    origin: int  # the place of the first one among all entries


class Panel(NamedTuple):
    """A panel is the w pivots `start:stop` of a border, as one rank sees them."""

    start: int
    stop: int
    owner: int  # the rank that keeps the diagonal block
    positives: int  # how many pivots have sign +1; they come first
    sign: Reals  # w x 1

    # The rank's rows and columns in the panel, as places in its part. Later rows are below it.
    rows: slice
    columns: slice
    # The same rows and columns, as places among the w pivots.
    own_rows: slice
    own_columns: slice
    # The places, among the rank's rows below the panel, of those that it also has as columns.
    mirrored: Offset

    whole_rows: Gathering  # along the grid's row: all w columns of the rank's rows
    diagonal_block: Gathering  # along the grid's column: all w rows of the diagonal block
    mirror: Gathering  # along the grid's column: the rows of L that match the rank's later columns


class SharedFront:
    """A shared front is a border's dense matrix, dealt to a grid of ranks. Making one is collective.

    Its rows and columns are the `unknowns`: first the pivots, and then the boundary. The first
    `positives` pivots have sign +1. Only the lower triangle counts.
    """

    def __init__(self, team: Team, grid: ProcessGrid, unknowns: Index, pivots: int, positives: int) -> None:
        self.team = team
        self.grid = grid
        self.unknowns = unknowns
        self.pivots = pivots
        self.is_member = team.rank < grid.size  # any other rank holds no entries
        # Single precision, so that multiplying by a sign never widens a number.
        self.sign = np.where(np.arange(pivots) < positives, 1, -1).astype(np.float32)

        grid_row, grid_column = grid.position(team.rank)
        self.rows, self.columns = grid.slots(team.rank, len(unknowns))
        self._stride = math.ceil(len(unknowns) / grid.rows)  # the same on all ranks
        # For each of the rank's columns, the place of its first row on or below the diagonal.
        self.top = np.searchsorted(self.rows, self.columns).astype(np.int32)
        # The places of the rank's columns whose diagonal entry is on this rank.
        self.diagonal = np.flatnonzero(self.columns % grid.rows == grid_row)

        self.grid_row = self._line_of_grid(grid_row, length=grid.columns)
        self.grid_column = self._line_of_grid(grid_column, length=grid.rows)
        self.panels = [self._panel(span) for span in grid.panels(pivots)]

    def new(self, number: Number) -> Complex:
        """Return a flat array of zeros for this rank's entries, column after column."""
        return np.zeros(self._stride * len(self.columns), number)

    def matrix(self, entries: Complex) -> Complex:
        """Return a view of this rank's flat entries as a matrix of its rows and its columns."""
        by_column = entries.reshape(len(self.columns), self._stride)
        return by_column[:, : len(self.rows)].T

    @property
    def update(self) -> Update:
        """Describe this rank's part of the Schur update, which factoring leaves on the boundary."""
        first_row = int(np.searchsorted(self.rows, self.pivots))
        first_column = int(np.searchsorted(self.columns, self.pivots))
        return Update(
            rows=self.unknowns[self.rows[first_row:]],
            columns=self.unknowns[self.columns[first_column:]],
            origin=first_row + first_column * self._stride,
            stride=self._stride,
        )

    def inflow(self, updates: list[Update], links: BorderLinks) -> ExtendAdd:
        """Prepare the routes into the front for these updates and links. This is collective."""
        sources = []
        for update in updates:
            rows = self._slots(update.rows)
            columns = self._slots(update.columns)
            sources.append(lower_triangle(rows, columns, update.origin, update.stride, self.grid))
        sources.append(single_entries(self._slots(links.rows), self._slots(links.columns), links.origin))
        return extend_add(self.team, self.grid, self._stride, sources)

    def _slots(self, unknowns: Index) -> Index:
        """Return the places of these unknowns among the rows of the whole front."""
        return np.searchsorted(self.unknowns, unknowns).astype(np.int32)

    def _line_of_grid(self, number: int, length: int) -> Team:
        """Return the team of this rank's row or column of the grid. This is collective."""
        if length == 1:
            return Team(self.team.counters)
        return self.team.split(number if self.is_member else None)

    def _panel(self, span: PanelSpan) -> Panel:
        """Find this rank's share of a panel, and prepare the routes on which the panel travels."""
        grid = self.grid
        grid_row, grid_column = grid.position(self.team.rank)
        width = span.stop - span.start if self.is_member else 0  # a rank off the grid sees no pivots
        pivots = span.start + np.arange(width)
        sign = self.sign[span.start : span.stop]
        rows = _places_in_span(self.rows, span)
        columns = _places_in_span(self.columns, span)
        rows_below = self.rows[rows.stop :]
        later_columns = self.columns[columns.stop :]
        return Panel(
            start=span.start,
            stop=span.stop,
            owner=span.owner,
            positives=int(np.count_nonzero(sign > 0)),
            sign=sign[:, None],
            rows=rows,
            columns=columns,
            own_rows=slice((grid_row - span.start) % grid.rows, width, grid.rows),
            own_columns=slice((grid_column - span.start) % grid.columns, width, grid.columns),
            mirrored=np.flatnonzero(rows_below % grid.columns == grid_column),
            whole_rows=Gathering(self.grid_row, pivots % grid.columns, "broadcast"),
            diagonal_block=Gathering(self.grid_column, pivots % grid.rows, "broadcast"),
            mirror=Gathering(self.grid_column, later_columns % grid.rows, "broadcast"),
        )


def _places_in_span(slots: Index, span: PanelSpan) -> slice:
    """Return the part of these ascending slots that lies within a panel."""
    first, end = np.searchsorted(slots, (span.start, span.stop)).tolist()
    return slice(first, end)
