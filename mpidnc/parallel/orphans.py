"""Frees the communicators of objects that their users simply drop.

`MPI_Comm_free` is collective, and ranks collect their garbage at different times. So a dropped object is only noted,
and its communicators go in a later collective call, once all of its ranks are seen to have dropped it.
"""

import secrets
import weakref
from collections import Counter

from mpidnc.parallel.team import Team

Name = tuple[str, int]  # a random word, and the number of ranks that share the object
_orphans: dict[Name, list[Team]] = {}


def free_when_dropped(owner: object, teams: list[Team], everyone: Team) -> None:
    """Collective. Note the `teams` to free once all ranks have dropped the `owner`.

    The owner may change that list as long as it lives. Its teams were split from `everyone`.
    """
    name = everyone.collect(secrets.token_hex(8))[0], everyone.size
    weakref.finalize(owner, _orphans.__setitem__, name, teams)


def free_orphans(everyone: Team) -> None:
    """Collective. Free the teams of the objects that all their ranks have dropped."""
    droppers = Counter(name for names in everyone.collect(list(_orphans)) for name in names)
    for name in sorted(name for name, count in droppers.items() if count == name[1]):
        for team in _orphans.pop(name, []):
            team.free()
