"""One rank's entries of a border's front, and the routes by which they meet the other ranks'."""

from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Complex, Index, Offset, Reals
from mpidnc.engine.analysis.process_grid import ProcessGrid
from mpidnc.engine.direct.extend_add import ExtendAdd, extend_add, lower_triangle, single_entries
from mpidnc.kernels.numbers import Number
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Gathering


class Update(NamedTuple):
    """A rank's part of a Schur update. Its rows and columns are ascending unknowns, and it is stored by columns."""

    rows: Index
    columns: Index
    origin: int  # of its first entry in its array
    stride: int


class BorderLinks(NamedTuple):
    """Consecutive entries of the matrix, each with the unknowns of its row and its column."""

    rows: Index
    columns: Index
    origin: int


class Panel(NamedTuple):
    """The w pivots `start:stop` of a border, as one rank sees them."""

    start: int
    stop: int
    owner: int  # of its diagonal block
    positives: int  # its first pivots, which have sign +1
    sign: Reals  # w x 1
    rows: slice  # this rank's that are in the panel; the later ones are below it
    columns: slice  # this rank's that are in the panel
    own_rows: slice  # the same two, counted from `start`
    own_columns: slice
    mirrored: Offset  # of this rank's rows below, those that its grid column has as columns
    whole_rows: Gathering  # along the grid's row
    diagonal_block: Gathering  # along its column
    mirror: Gathering  # along its column


class SharedFront:
    """Collective. The front's rows and columns are the `unknowns`: first the pivots, then the boundary."""

    def __init__(self, team: Team, grid: ProcessGrid, unknowns: Index, pivots: int, positives: int) -> None:
        self.team, self.grid, self.unknowns, self.pivots = team, grid, unknowns, pivots
        self.is_member = team.rank < grid.size
        self.rows, self.columns = grid.slots(team.rank, len(unknowns))
        self.top = np.searchsorted(self.rows, self.columns).astype(np.int32)  # each column's first row that counts
        self._stride = -(-len(unknowns) // grid.rows)
        column, row = divmod(team.rank, grid.rows)
        self.grid_row, self.grid_column = self._line(row, grid.columns), self._line(column, grid.rows)
        self.sign = np.where(np.arange(pivots) < positives, 1, -1).astype(np.float32)  # which widens nothing
        self.panels = [self._panel(*panel, row, column) for panel in grid.panels(pivots)]
        self.diagonal = np.flatnonzero(self.columns % grid.rows == row)  # the columns whose diagonal entry is here

    def new(self, number: Number) -> Complex:
        """Zeros for this rank's entries, column after column."""
        return np.zeros(self._stride * len(self.columns), number)

    def matrix(self, entries: Complex) -> Complex:
        """Those entries as `rows` x `columns`."""
        return entries.reshape(len(self.columns), self._stride)[:, : len(self.rows)].T

    @property
    def update(self) -> Update:
        """What is left on the boundary once the pivots are factored."""
        row, column = (int(np.searchsorted(slots, self.pivots)) for slots in (self.rows, self.columns))
        rows, columns = self.unknowns[self.rows[row:]], self.unknowns[self.columns[column:]]
        return Update(rows, columns, row + column * self._stride, self._stride)

    def inflow(self, updates: list[Update], links: BorderLinks) -> ExtendAdd:
        """Collective. The routes into the front, for the lower triangles of these updates and for the links."""
        sources = [
            lower_triangle(self._slots(rows), self._slots(columns), origin, stride, self.grid)
            for rows, columns, origin, stride in updates
        ]
        sources.append(single_entries(self._slots(links.rows), self._slots(links.columns), links.origin))
        return extend_add(self.team, self.grid, self._stride, sources)

    def _slots(self, unknowns: Index) -> Index:
        return np.searchsorted(self.unknowns, unknowns).astype(np.int32)

    def _line(self, number: int, length: int) -> Team:
        """A row or a column of the grid."""
        return self.team.split(number if self.is_member else None) if length > 1 else Team(self.team.counters)

    def _panel(self, start: int, stop: int, owner: int, row: int, column: int) -> Panel:
        grid, pivots = self.grid, np.arange(start, stop * self.is_member)
        rows, columns = (slice(*np.searchsorted(slots, (start, stop)).tolist()) for slots in (self.rows, self.columns))
        return Panel(
            start,
            stop,
            owner,
            int(np.count_nonzero(self.sign[start:stop] > 0)),
            self.sign[start:stop, None],
            rows,
            columns,
            slice((row - start) % grid.rows, len(pivots), grid.rows),
            slice((column - start) % grid.columns, len(pivots), grid.columns),
            np.flatnonzero(self.rows[rows.stop :] % grid.columns == column),
            Gathering(self.grid_row, pivots % grid.columns, "broadcast"),
            Gathering(self.grid_column, pivots % grid.rows, "broadcast"),
            Gathering(self.grid_column, self.columns[columns.stop :] % grid.rows, "broadcast"),
        )
