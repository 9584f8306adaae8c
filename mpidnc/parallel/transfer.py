"""Moves rows of arrays between ranks, along routes that are prepared once.

Using a route takes one collective call. There are three kinds:

- a `Route` sends each item of an array to a given rank, and serves the analysis;
- a `Transfer` copies given rows of one array to given rows of another, for every snapshot;
- a `Gathering` gives all items to all ranks, while the ranks go on computing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Complex, Index, Offset, Part, Real
from mpidnc.kernels._table import copy
from mpidnc.kernels.numbers import Blocks
from mpidnc.parallel import _rows
from mpidnc.parallel.team import Buffer, Counts, Team


class End(NamedTuple):
    """One end of a transfer lists the rows that this rank gives, or the rows that it takes."""

    kept: Index  # the rows whose other end is on this rank too
    moved: Index  # the other rows, sorted by the rank at their other end
    counts: Counts  # of the moved rows, for each rank

    @property
    def size(self) -> int:
        """Return the number of rows at this end, kept or moved."""
        return len(self.kept) + len(self.moved)


@dataclass(frozen=True)
class Transfer:
    """A transfer copies fixed rows of a source array to fixed rows of a target, on any ranks."""

    team: Team
    source: End
    target: End

    def __call__(self, source: Blocks, target: Blocks, scale: Real | None = None, adds: bool = False) -> Blocks:
        """Copy the rows from `source` to `target`, and return `target`. This is collective.

        Both arrays are blocks x rows x T. Each row is multiplied by the `scale` of its target row,
        and is added to that row if `adds` is set. Several ranks move one snapshot at a time.
        """
        copy(target, self.target.kept, source, self.source.kept, scale, adds)
        if self.team.size > 1:
            vectors = min(source.shape[2], target.shape[2])  # either array may be padded
            outgoing = np.empty((1, len(self.source.moved), vectors), source.dtype)
            incoming = np.empty((1, len(self.target.moved), vectors), source.dtype)
            copy(outgoing, None, source, self.source.moved)
            self._exchange(outgoing[0], incoming[0])
            copy(target, self.target.moved, incoming, None, scale, adds)
        return target

    def reals(self, source: Real, target: Real) -> Real:
        """Move one real number for each row and snapshot. Both arrays are snapshots x rows."""
        target[:, self.target.kept] = source.take(self.source.kept, axis=1)
        if self.team.size > 1:
            outgoing = source.T.take(self.source.moved, axis=0)
            incoming = np.empty((len(self.target.moved), len(source)))
            self._exchange(outgoing, incoming)
            target[:, self.target.moved] = incoming.T
        return target

    def reversed(self) -> "Transfer":
        """Return the transfer that moves the same rows in the opposite direction."""
        return Transfer(self.team, source=self.target, target=self.source)

    def _exchange(self, outgoing: Buffer, incoming: Buffer) -> None:
        self.team.exchange(outgoing, self.source.counts, incoming, self.target.counts, "exchanged")


class Route:
    """A route takes each item to its `destination` rank, or drops it if that is -1.

    Items arrive in the order of the ranks that sent them. Making and using a route is collective.
    """

    def __init__(self, team: Team, destination: Index) -> None:
        self._team = team
        # `order` lists the items as they leave, and `sent` counts them for each rank.
        self.order, self.sent = _rows.sort_by_key(destination, team.size)
        self.received = np.empty_like(self.sent)
        one_each = np.ones_like(self.sent)
        team.exchange(self.sent, one_each, self.received, one_each, "exchanged")

    def __call__(self, items: Buffer) -> Buffer:
        """Send this rank's items, and return the items that arrive here."""
        if self._team.size == 1 and len(self.order) == len(items):
            return items
        arrived = np.empty((self.received.sum(), *items.shape[1:]), items.dtype)
        outgoing = items.take(self.order, axis=0)
        self._team.exchange(outgoing, self.sent, arrived, self.received, "exchanged")
        return arrived


def slice_of(team: Team, total: int) -> slice:
    """Return this rank's even share of `total` rows."""
    return Part(team.rank, team.size).of(total)


def from_slices(team: Team, total: int, wanted: Index, rows: Index) -> Transfer:
    """Prepare to bring the items `wanted` to this rank's `rows`. This is collective.

    They come from an array of `total` items, of which each rank holds its `slice_of`.
    """
    if team.size == 1:
        return from_whole(wanted, rows)
    # Rank r's slice starts at total * r // size. The holder is the last rank that starts in time.
    starts = (total * np.arange(team.size) // team.size).astype(np.int32)
    holder = (((wanted + np.int64(1)) * team.size - 1) // max(total, 1)).astype(np.int32)
    place_in_slice = wanted - starts[holder]
    return from_holders(team, holder, place_in_slice, rows, find=lambda places: places)


def from_holders(team: Team, holder: Index, wanted: Index, rows: Index, find: Callable[[Index], Index]) -> Transfer:
    """Prepare to bring the items `wanted` to this rank's `rows`. This is collective.

    Each item comes from its `holder`, which calls `find` to turn items into its own rows.
    """
    requests = Route(team, holder)
    source = _split_end(team.rank, find(requests(wanted)), requests.received)
    target = _split_end(team.rank, rows[requests.order], requests.sent)
    return Transfer(team, source, target)


def from_whole(wanted: Index, rows: Index) -> Transfer:
    """Prepare to bring the items `wanted` to this rank's `rows`, from an array that it holds whole."""
    none_moved = np.zeros(1, np.int64)
    source = End(kept=wanted, moved=wanted[:0], counts=none_moved)
    target = End(kept=rows, moved=rows[:0], counts=none_moved)
    return Transfer(Team(), source, target)


def to_whole(team: Team, items: Index, rows: Index) -> Transfer:
    """Prepare to bring this rank's `rows` to their `items` of an array that all ranks hold whole.

    This is collective.
    """
    received = team.counts(len(items))
    sent = np.full(team.size, len(rows), np.int64)
    sent[team.rank] = 0
    source = End(kept=rows, moved=np.tile(rows, team.size - 1), counts=sent)
    target = _split_end(team.rank, team.concatenate(items, received), received)
    return Transfer(team, source, target)


def _split_end(rank: int, rows: Index, counts: Counts) -> End:
    """Split rows that are sorted by their other rank into those that stay and those that move."""
    own = _part_of(rank, counts)
    moved_counts = counts.copy()
    moved_counts[rank] = 0
    return End(kept=rows[own].copy(), moved=np.delete(rows, own), counts=moved_counts)


def _part_of(rank: int, counts: Counts) -> slice:
    """Return where a rank's rows lie in an array that has `counts[r]` rows of each rank r in turn."""
    return slice(counts[:rank].sum(), counts[: rank + 1].sum())


class Gathering:
    """A gathering gives every rank all items, of which each starts on its `holder` rank."""

    def __init__(self, team: Team, holder: Index | Offset, purpose: str = "exchanged") -> None:
        self._team = team
        self._purpose = purpose
        # The items arrive sorted by their holders, in the order `_arrival`.
        self._arrival, self._counts = _rows.sort_by_key(holder.astype(np.int32), team.size)
        self._is_in_order = bool((np.diff(holder) >= 0).all())
        self._own = _part_of(team.rank, self._counts)

    def start(self, own: Complex) -> Callable[[], Complex]:
        """Begin to send `own`, which has a row for each of this rank's items, in their order.

        Return a function that waits for the rows of all items, and returns them in their order.
        """
        if self._team.size == 1:
            return lambda: own
        arriving = np.empty((len(self._arrival), own.shape[1]), own.dtype)
        arriving[self._own] = own
        wait = self._team.start_gather(arriving, self._counts, self._purpose)

        def finish() -> Complex:
            wait()
            if self._is_in_order:
                return arriving
            whole = np.empty_like(arriving)
            whole[self._arrival] = arriving
            return whole

        return finish
