"""Step 3's reduction: each rank's terms go straight to the ranks that hold their entries of the border's front.

Matrices are vectors here, with their entries by columns.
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


class Terms(NamedTuple):
    """Parts of columns. Part p has the terms `start[p]:stop[p]` of a list of rows, and all go to one rank."""

    row: Index  # in the front
    offset: Index  # of each row, from the `base` of a part in the rank's own array
    column: Index  # of each part, in the front
    base: Offset
    start: Offset
    stop: Offset


class MessageEnd(NamedTuple):
    segments: list[Offset]  # for each array: parts x 4, as `_segments` has them
    offset: Index
    counts: Counts  # of the numbers for each rank


@dataclass(frozen=True)
class ExtendAdd:
    team: Team
    source: MessageEnd
    target: MessageEnd

    def send(self, terms: Sequence[Complex]) -> Complex:
        """Returns the message with all ranks' terms for this one."""
        return self._send(terms, self.source, self.target, "reduced")

    def add(self, message: Complex, front: Complex) -> None:
        _segments.unpack(message, front, self.target.segments[0], self.target.offset, True)

    def fetch(self, terms: Sequence[Complex], front: Complex) -> None:
        """The other way: the front's entries take the place of the terms, in as many arrays as are given."""
        message = self._send([front], self.target, self.source, "exchanged")
        for array, segments in zip(terms, self.source.segments, strict=False):
            _segments.unpack(message, array, segments, self.source.offset, False)

    def _send(self, arrays: Sequence[Complex], source: MessageEnd, target: MessageEnd, purpose: str) -> Complex:
        outgoing, incoming = (np.empty(end.counts.sum(), arrays[0].dtype) for end in (source, target))
        for array, segments in zip(arrays, source.segments, strict=True):
            _segments.pack(outgoing, array, segments, source.offset)
        self.team.exchange(outgoing, source.counts, incoming, target.counts, purpose)
        return incoming


def extend_add(team: Team, grid: ProcessGrid, stride: int, sources: list[Terms]) -> ExtendAdd:
    """Collective. Each source is an array of its own. A rank's part of the front has `stride` numbers in a column."""
    row, offset, column, base, start, stop = map(np.concatenate, zip(*sources, strict=True))
    source = np.repeat(np.arange(len(sources)), [len(terms.base) for terms in sources])
    shift = np.cumsum([0, *(len(terms.row) for terms in sources)])[source]
    start, stop = start + shift, stop + shift
    holder = grid.holder(np.append(row, np.int32(0))[start], column)
    route, rows = Route(team, np.where(stop > start, holder, -1).astype(np.int32)), team.counts(len(row))
    before = rows[: team.rank].sum()
    here, sent = _in_a_message(np.column_stack([base, start, stop])[route.order], route.sent)
    there = route(np.column_stack([column // grid.columns * np.int64(stride), before + start, before + stop]))
    there, received = _in_a_message(there, route.received)
    return ExtendAdd(
        team,
        MessageEnd([here[source[route.order] == number] for number in range(len(sources))], offset, sent),
        MessageEnd([there], team.concatenate(row // grid.rows, rows), received),
    )


def lower_triangle(rows: Index, columns: Index, origin: int, stride: int, grid: ProcessGrid) -> Terms:
    """Of a matrix with these ascending rows and columns of the front. A column has a part for each grid row."""
    size = int(rows.max(initial=0)) + int(columns.max(initial=0)) + 1
    order = np.argsort(rows % grid.rows, kind="stable").astype(np.int32)
    keys, firsts = (rows % grid.rows * np.int64(size) + rows)[order], size * np.arange(grid.rows)[:, None]
    start, stop = (np.searchsorted(keys, (firsts + edge).ravel()) for edge in (columns, np.full(len(columns), size)))
    base = np.tile(origin + stride * np.arange(len(columns)), grid.rows)
    return Terms(rows[order], order, np.tile(columns, grid.rows), base, start, stop)


def single_entries(rows: Index, columns: Index, origin: int) -> Terms:
    """Consecutive numbers, each with its own row and column of the front."""
    each = np.arange(len(rows))
    return Terms(rows, np.zeros_like(rows), columns, origin + each, each, each + 1)


def _in_a_message(segments: Offset, parts: Counts) -> tuple[Offset, Counts]:
    """The segments with their places, and the numbers for each rank, which has so many `parts`."""
    place = np.append(0, np.cumsum(segments[:, 2] - segments[:, 1]))
    return np.column_stack([segments, place[:-1]]), np.diff(place[np.append(0, np.cumsum(parts))])
