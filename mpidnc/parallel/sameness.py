"""Checks that all ranks were asked to do the same thing."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.version import VERSION

MOST_SHOWN = 4  # names in one message, and values for one name


class Holders(NamedTuple):
    """A value, and the ranks that have it."""

    value: object
    ranks: list[int]


def require_same(team: Team, values: Mapping[str, object]) -> None:
    """Raise `InputError` on every rank unless all have the same values and the same version of mpidnc. Collective.

    The message gives each name that differs, with its values and their ranks. Values are pickled and compared with
    `==`, so pass a digest in place of an array. None, like a name that a rank leaves out, means "not given".
    """
    by_rank = team.collect((VERSION, dict(values)))
    if versions := _difference("the version of mpidnc", [version for version, _ in by_rank]):
        raise InputError(f"the ranks differ: {versions}; install the same version for every rank")
    names = dict.fromkeys(name for _, given in by_rank for name in given)
    compared = (_difference(name, [given.get(name) for _, given in by_rank]) for name in names)
    if differences := [difference for difference in compared if difference]:
        raise InputError(f"the ranks differ: {_first_few(differences, '; ')}; give every rank the same arguments")


def require_no_refusal(team: Team, refusal: InputError | None) -> None:
    """Raise the first rank's refusal on every rank, and name its ranks unless all have it. Collective."""
    messages = team.collect(None if refusal is None else str(refusal))
    for message, ranks in _holders(messages):
        if message is not None:
            place = "" if len(ranks) == team.size else f"on {_named(ranks)}: "
            raise InputError(f"{place}{message}") from refusal


def _difference(name: str, by_rank: Sequence[object]) -> str | None:
    """Say which ranks have which value, or return None if all have the same."""
    holders = _holders(by_rank)
    if len(holders) == 1:
        return None
    first, *others = (f"{'not given' if value is None else repr(value)} on {_named(ranks)}" for value, ranks in holders)
    return f"{name} is {first}, but {_first_few(others, ', ')}"


def _holders(by_rank: Sequence[object]) -> list[Holders]:
    found: list[Holders] = []
    for rank, value in enumerate(by_rank):
        for known in found:
            if known.value == value or repr(known.value) == repr(value):  # NaN is not equal to itself
                known.ranks.append(rank)
                break
        else:
            found.append(Holders(value, [rank]))
    return found


def _named(ranks: list[int]) -> str:
    """Write ascending ranks as in "rank 2" or "ranks 0-3,8"."""
    spans = []
    for _, consecutive in groupby(enumerate(ranks), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (rank for _, rank in consecutive)
        spans.append(f"{first}-{rest[-1]}" if rest else str(first))
    return f"{'rank' if len(ranks) == 1 else 'ranks'} {','.join(spans)}"


def _first_few(phrases: list[str], separator: str) -> str:
    shown = phrases[:MOST_SHOWN]
    if len(phrases) > MOST_SHOWN:
        shown.append(f"and {len(phrases) - MOST_SHOWN} more")
    return separator.join(shown)
