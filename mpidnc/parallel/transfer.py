"""Moving rows between the order of the input and the ranks that own them."""

from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Index, Real
from mpidnc.parallel import _rows
from mpidnc.parallel.team import Team


@dataclass(frozen=True)
class Transfer:
    """This rank sends its rows `source_rows[r]` to rank r, and puts those from r in its rows `target_rows[r]`."""

    team: Team
    source_rows: list[Index]
    target_rows: list[Index]

    def __call__(self, source: Complex, target: Complex, scale: Real | None = None) -> Complex:
        """`scale` has a factor for each row of the target."""
        me = self.team.rank
        outgoing = [_packed(source, rows[:0] if r == me else rows) for r, rows in enumerate(self.source_rows)]
        incoming = [
            np.empty((0 if r == me else len(rows), target.shape[1]), complex) for r, rows in enumerate(self.target_rows)
        ]
        self.team.exchange(outgoing, incoming)
        for r, (rows, arrived) in enumerate(zip(self.target_rows, incoming, strict=True)):
            if r == me:
                _rows.copy(target, rows, source, self.source_rows[me], scale)
            else:
                _rows.copy(target, rows, arrived, np.arange(len(rows), dtype=np.int32), scale)
        return target

    def reversed(self) -> "Transfer":
        return Transfer(self.team, self.target_rows, self.source_rows)


def _packed(source: Complex, rows: Index) -> Complex:
    packed = np.empty((len(rows), source.shape[1]), complex)
    _rows.copy(packed, np.arange(len(rows), dtype=np.int32), source, rows, None)
    return packed


def slice_of(team: Team, total: int) -> slice:
    """This rank's even share of `total` rows."""
    return slice(total * team.rank // team.size, total * (team.rank + 1) // team.size)


def from_slices(team: Team, total: int, wanted: Index, rows: Index) -> Transfer:
    """Brings the items `wanted` to this rank's `rows`, from an array of which each rank holds its `slice_of`."""
    starts = [total * rank // team.size for rank in range(team.size)]
    holder = np.searchsorted(starts, wanted, "right") - 1
    order = np.argsort(holder.astype(np.min_scalar_type(team.size)), kind="stable")
    by_holder = np.split(order, np.cumsum(np.bincount(holder, minlength=team.size))[:-1])
    requests = [wanted[part] - np.int32(start) for part, start in zip(by_holder, starts, strict=True)]
    return Transfer(team, _exchange_lists(team, requests), [rows[part] for part in by_holder])


def from_whole(wanted: Index, rows: Index) -> Transfer:
    """Brings the items `wanted` to this rank's `rows`, from an array that it holds whole."""
    return Transfer(Team(), [wanted], [rows])


def to_whole(team: Team, owned: Index, rows: Index) -> Transfer:
    """Gives every rank the whole array, of which this rank has the items `owned` in its `rows`."""
    return Transfer(team, [rows] * team.size, _exchange_lists(team, [owned] * team.size))


def _exchange_lists(team: Team, outgoing: list[Index]) -> list[Index]:
    lengths = np.empty((team.size, 1), np.int64)
    team.exchange([np.array([len(items)], np.int64) for items in outgoing], list(lengths))
    incoming = [np.empty(length, np.int32) for length in lengths[:, 0]]
    team.exchange(outgoing, incoming)
    return incoming
