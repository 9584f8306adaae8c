"""Moving rows between ranks, along routes that are prepared once. Using one takes one collective call."""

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
    """A rank's rows at one end of a transfer."""

    kept: Index  # those whose other end is on this rank too
    moved: Index  # the others, in the order of their ranks
    counts: Counts

    @property
    def size(self) -> int:
        return len(self.kept) + len(self.moved)


@dataclass(frozen=True)
class Transfer:
    team: Team
    source: End
    target: End

    def __call__(self, source: Blocks, target: Blocks, scale: Real | None = None, adds: bool = False) -> Blocks:
        """The arguments are as `copy` takes them. Several ranks move one snapshot at a time."""
        copy(target, self.target.kept, source, self.source.kept, scale, adds)
        if self.team.size > 1:
            ends, vectors = (self.source, self.target), min(source.shape[2], target.shape[2])
            outgoing, incoming = (np.empty((1, len(end.moved), vectors), source.dtype) for end in ends)
            copy(outgoing, None, source, self.source.moved)
            self.team.exchange(outgoing[0], self.source.counts, incoming[0], self.target.counts, "exchanged")
            copy(target, self.target.moved, incoming, None, scale, adds)
        return target

    def reals(self, source: Real, target: Real) -> Real:
        """Move one real number for each row and snapshot. Both arrays are snapshots x rows."""
        target[:, self.target.kept] = source.take(self.source.kept, axis=1)
        if self.team.size > 1:
            outgoing = source.T.take(self.source.moved, axis=0)
            incoming = np.empty((len(self.target.moved), len(source)))
            self.team.exchange(outgoing, self.source.counts, incoming, self.target.counts, "exchanged")
            target[:, self.target.moved] = incoming.T
        return target

    def reversed(self) -> "Transfer":
        return Transfer(self.team, self.target, self.source)


class Route:
    """Takes each item to its `destination` rank, or nowhere if that is -1. Items arrive in the order of their ranks."""

    def __init__(self, team: Team, destination: Index) -> None:
        self._team = team
        self.order, self.sent = _rows.sort_by_key(destination, team.size)
        self.received, one_each = np.empty_like(self.sent), np.ones_like(self.sent)
        team.exchange(self.sent, one_each, self.received, one_each, "exchanged")

    def __call__(self, items: Buffer) -> Buffer:
        if self._team.size == 1 and len(self.order) == len(items):
            return items
        arrived = np.empty((self.received.sum(), *items.shape[1:]), items.dtype)
        self._team.exchange(items.take(self.order, 0), self.sent, arrived, self.received, "exchanged")
        return arrived


def _end(rank: int, rows: Index, counts: Counts) -> End:
    own = slice(counts[:rank].sum(), counts[: rank + 1].sum())
    return End(rows[own].copy(), np.delete(rows, own), counts * (np.arange(len(counts)) != rank))


def slice_of(team: Team, total: int) -> slice:
    """This rank's even share of `total` rows."""
    return Part(team.rank, team.size).of(total)


def from_slices(team: Team, total: int, wanted: Index, rows: Index) -> Transfer:
    """Brings the items `wanted` to this rank's `rows`, from an array of which each rank holds its `slice_of`."""
    if team.size == 1:
        return from_whole(wanted, rows)
    holder = (((wanted + np.int64(1)) * team.size - 1) // max(total, 1)).astype(np.int32)
    starts = (total * np.arange(team.size) // team.size).astype(np.int32)
    return from_holders(team, holder, wanted - starts[holder], rows, lambda places: places)


def from_holders(team: Team, holder: Index, wanted: Index, rows: Index, find: Callable[[Index], Index]) -> Transfer:
    """Brings the items `wanted` to this rank's `rows`, each from its `holder`, which can `find` their rows there."""
    route = Route(team, holder)
    source = _end(team.rank, find(route(wanted)), route.received)
    return Transfer(team, source, _end(team.rank, rows[route.order], route.sent))


def from_whole(wanted: Index, rows: Index) -> Transfer:
    """Brings the items `wanted` to this rank's `rows`, from an array that it holds whole."""
    none = np.zeros(1, np.int64)
    return Transfer(Team(), End(wanted, wanted[:0], none), End(rows, rows[:0], none))


def to_whole(team: Team, items: Index, rows: Index) -> Transfer:
    """Brings this rank's `rows` to their `items` of an array that every rank is to hold whole."""
    counts, is_other = team.counts(len(items)), np.arange(team.size) != team.rank
    source = End(rows, np.tile(rows, team.size - 1), len(rows) * is_other.astype(np.int64))
    return Transfer(team, source, _end(team.rank, team.concatenate(items, counts), counts))


class Gathering:
    """Gives every rank all items, of which each is on its `holder` rank."""

    def __init__(self, team: Team, holder: Index | Offset, purpose: str = "exchanged") -> None:
        self._team, self._purpose = team, purpose
        self._arrival, self._counts = _rows.sort_by_key(holder.astype(np.int32), team.size)
        self._is_in_order = bool((np.diff(holder) >= 0).all())
        self._own = slice(self._counts[: team.rank].sum(), self._counts[: team.rank + 1].sum())

    def start(self, own: Complex) -> Callable[[], Complex]:
        """`own` has a row for each of this rank's items, in their order. Returns a wait for the rows of all."""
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
