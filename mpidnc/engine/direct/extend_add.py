"""Step 3's reduction sends each rank's terms straight to the ranks that hold their entries.

The terms are entries of Schur updates and links, and their sum is a border's front. Matrices are
flat arrays here, stored column after column.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Complex, Index, Offset
from mpidnc.engine.analysis.process_grid import ProcessGrid
from mpidnc.engine.direct import _segments
from mpidnc.parallel.team import Counts, Team
from mpidnc.parallel.transfer import Route

# The columns of a table of segments, as `_segments` reads it, are base, start, stop and place.
START = 1
STOP = 2


class Terms(NamedTuple):
    """This tells where a rank's terms lie in one of its arrays, and where they go in the front.

    The terms come in parts. A part lies in one column, and all of it goes to one rank. Part p has
    the rows `row[start[p]:stop[p]]`, and its numbers lie at `base[p] + offset[start[p]:stop[p]]`.
    """

    # All parts share one list of rows.
    row: Index  # in the front
    offset: Index  # in the rank's array, counted from a part's base

    # These have an entry for each part.
    column: Index  # in the front
    base: Offset  # in the rank's array
    start: Offset
    stop: Offset


class MessageEnd(NamedTuple):
    """This tells a rank how its arrays map to the message that it sends, or to the one it receives."""

    segments: list[Offset]  # for each array a table of parts x 4, as `_segments` reads it
    offset: Index  # of the rows, counted from a segment's base
    counts: Counts  # of the message's numbers, for each rank


@dataclass(frozen=True)
class ExtendAdd:
    """An extend-add holds the prepared routes from all ranks' terms into one border's front."""

    team: Team
    source: MessageEnd  # this rank's terms
    target: MessageEnd  # this rank's entries of the front

    def send(self, terms: Sequence[Complex]) -> Complex:
        """Send this rank's terms, and return all ranks' terms for this one. This is collective."""
        return self._exchange(terms, self.source, self.target, "reduced")

    def add(self, message: Complex, front: Complex) -> None:
        """Add the terms that `send` has returned to this rank's entries of the front."""
        [segments] = self.target.segments
        _segments.unpack(message, front, segments, self.target.offset, add=True)

    def fetch(self, terms: Sequence[Complex], front: Complex) -> None:
        """Overwrite each term with the front's entry to which it belongs. This is collective.

        The last arrays of terms may be left out, if they are not wanted.
        """
        message = self._exchange([front], self.target, self.source, "exchanged")
        for array, segments in zip(terms, self.source.segments, strict=False):
            _segments.unpack(message, array, segments, self.source.offset, add=False)

    def _exchange(self, arrays: Sequence[Complex], source: MessageEnd, target: MessageEnd, purpose: str) -> Complex:
        """Pack the arrays into a message, send it, and return the message that arrives."""
        number = arrays[0].dtype
        outgoing = np.empty(source.counts.sum(), number)
        incoming = np.empty(target.counts.sum(), number)
        for array, segments in zip(arrays, source.segments, strict=True):
            _segments.pack(outgoing, array, segments, source.offset)
        self.team.exchange(outgoing, source.counts, incoming, target.counts, purpose)
        return incoming


def extend_add(team: Team, grid: ProcessGrid, stride: int, sources: list[Terms]) -> ExtendAdd:
    """Prepare the routes from these terms into a front that lies on a grid. This is collective.

    Each source describes an array of its own. A rank's part of the front has `stride` numbers in
    each column.
    """
    terms, source_of_part = _join_sources(sources)
    route = Route(team, _holders(terms, grid))
    row_counts = team.counts(len(terms.row))

    outgoing = np.column_stack([terms.base, terms.start, terms.stop])[route.order]
    outgoing, sent = _place_in_message(outgoing, route.sent)
    source_of_segment = source_of_part[route.order]
    by_source = [outgoing[source_of_segment == number] for number in range(len(sources))]

    # A holder gets all ranks' lists of rows, one after the other. It has every P-th row and every
    # Q-th column of the front, so dividing by P and Q gives the places in its own array.
    rows_before = row_counts[: team.rank].sum()
    base_on_holder = terms.column // grid.columns * np.int64(stride)
    incoming = route(np.column_stack([base_on_holder, rows_before + terms.start, rows_before + terms.stop]))
    incoming, received = _place_in_message(incoming, route.received)
    offset_on_holder = team.concatenate(terms.row // grid.rows, row_counts)
    return ExtendAdd(
        team=team,
        source=MessageEnd(segments=by_source, offset=terms.offset, counts=sent),
        target=MessageEnd(segments=[incoming], offset=offset_on_holder, counts=received),
    )


def lower_triangle(rows: Index, columns: Index, origin: int, stride: int, grid: ProcessGrid) -> Terms:
    """Describe the terms of a matrix that lie on or below the front's diagonal.

    The matrix has these ascending rows and columns of the front. In its array it begins at
    `origin`, with `stride` numbers in each column. Each column gives a part for each grid row.
    """
    # Sort the rows by their grid row and then by themselves, with one key for both.
    span = int(rows.max(initial=0)) + int(columns.max(initial=0)) + 1  # above any row or column
    grid_row = rows % grid.rows
    order = np.argsort(grid_row, kind="stable").astype(np.int32)
    keys = (grid_row * np.int64(span) + rows)[order]

    # A part runs from the column's diagonal to the end of the grid row's keys.
    first_key = span * np.arange(grid.rows)
    diagonal_key = (first_key[:, None] + columns).ravel()
    end_key = np.repeat(first_key + span, len(columns))
    column_base = origin + stride * np.arange(len(columns))
    return Terms(
        row=rows[order],
        offset=order,
        column=np.tile(columns, grid.rows),
        base=np.tile(column_base, grid.rows),
        start=np.searchsorted(keys, diagonal_key),
        stop=np.searchsorted(keys, end_key),
    )


def single_entries(rows: Index, columns: Index, origin: int) -> Terms:
    """Describe consecutive numbers from `origin` on, each with its own row and column of the front."""
    entry = np.arange(len(rows))
    return Terms(
        row=rows,
        offset=np.zeros_like(rows),
        column=columns,
        base=origin + entry,
        start=entry,
        stop=entry + 1,
    )


def _join_sources(sources: list[Terms]) -> tuple[Terms, Offset]:
    """Join the sources' lists of rows and parts. Also return the source of each part."""
    source_of_part = np.repeat(np.arange(len(sources)), [len(terms.base) for terms in sources])
    first_row = np.cumsum([0] + [len(terms.row) for terms in sources])
    shift = first_row[source_of_part]
    joined = Terms(
        row=np.concatenate([terms.row for terms in sources]),
        offset=np.concatenate([terms.offset for terms in sources]),
        column=np.concatenate([terms.column for terms in sources]),
        base=np.concatenate([terms.base for terms in sources]),
        start=np.concatenate([terms.start for terms in sources]) + shift,
        stop=np.concatenate([terms.stop for terms in sources]) + shift,
    )
    return joined, source_of_part


def _holders(terms: Terms, grid: ProcessGrid) -> Index:
    """Return the rank to which each part goes, or -1 if the part is empty."""
    padded_rows = np.append(terms.row, np.int32(0))  # an empty part may start past the last row
    holder = grid.holder(padded_rows[terms.start], terms.column)
    return np.where(terms.stop > terms.start, holder, -1).astype(np.int32)


def _place_in_message(segments: Offset, parts: Counts) -> tuple[Offset, Counts]:
    """Lay segments end to end in a message, in which each rank r has `parts[r]` of them in turn.

    Return the table with the places as a fourth column, and the count of numbers for each rank.
    """
    place = np.append(0, np.cumsum(segments[:, STOP] - segments[:, START]))
    first_part = np.append(0, np.cumsum(parts))
    return np.column_stack([segments, place[:-1]]), np.diff(place[first_part])
