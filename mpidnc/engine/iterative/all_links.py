"""Lays out all links of a network for products with vectors, on the ranks that factor its strong ones.

A link goes to the owner of its antenna. A rank's rows are its own antennas, its own users, and then
its *guests*: the users of other ranks that its antennas hear. As fronts, the antennas are sparse
columns under one border of users, so a product takes the same kernels as a substitution.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Index, Mask
from mpidnc.clustering.graph import renumbered
from mpidnc.engine.analysis.layout import end_eliminated_first
from mpidnc.engine.analysis.topology import Topology
from mpidnc.parallel._rows import look_up
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Route, Transfer, from_holders, from_whole
from mpidnc.solver.fronts import NEGATIVE, RUNS, SPARSE, Fronts, Pattern, lay_out_fronts


@dataclass(frozen=True)
class AllLinks:
    """This holds a rank's share of all links, and the transfers to the strong links' factor."""

    fronts: Fronts  # `unknown` and `entry_edge` count through the whole network
    antennas: slice  # the rows of the rank's own antennas
    users: slice  # the rows of its own users; the guests follow
    to_guests: Transfer  # from the users' rows on their owners to their rows as guests
    to_strong_entries: Transfer  # from these entries to those of the strong links' fronts
    to_strong_rows: Transfer  # from the own antennas and users to their rows in those fronts
    users_to_strong_rows: Transfer  # the same for the own users alone


class _HeldLinks(NamedTuple):
    """These are the links of one rank's antennas. All numbers count through the whole network."""

    number: Index  # among all links
    strong_number: Index  # among the strong links, or -1 for a weak link
    antenna: Index  # the unknown at one end
    user: Index  # the unknown at the other end


def spread_links(
    topology: Topology, is_strong: Mask, strong: Fronts, owner: Index, run_of: Index, team: Team
) -> AllLinks:
    """Send every link to the owner of its antenna, and lay the links out there. This is collective.

    `topology` and `is_strong` are this rank's slice, and `strong` is this rank's fronts of the strong
    links. `owner` and `run_of` give the place of every unknown in the strong links' tree.
    """
    links = _send_to_antennas(topology, is_strong, owner, team)
    own_unknowns = np.sort(strong.unknown[np.flatnonzero(strong.diagonal)])  # 0 where not owned
    unknown, pattern = _choose_rows(topology, links, own_unknowns, owner, run_of, team.rank)
    fronts = _as_two_fronts(pattern)
    antennas = pattern.positives
    owned = len(own_unknowns)

    guest_rows = np.arange(owned, len(unknown), dtype=np.int32)
    guests = unknown[guest_rows]
    to_guests = from_holders(team, owner[guests], guests, guest_rows, _finder(unknown))
    to_strong_entries = _to_strong_entries(links, fronts, strong, owner, run_of, team)

    own_rows = np.arange(owned, dtype=np.int32)
    find_in_strong = _finder(strong.unknown)
    strong_rows = find_in_strong(unknown[:owned])
    is_owned = np.arange(len(unknown)) < owned
    fronts = replace(
        fronts,
        unknown=unknown,
        diagonal=fronts.diagonal * is_owned,  # a guest's diagonal entry counts on its owner
        entry_edge=look_up(links.number, fronts.entry_edge),
    )
    return AllLinks(
        fronts=fronts,
        antennas=slice(0, antennas),
        users=slice(antennas, owned),
        to_guests=to_guests,
        to_strong_entries=to_strong_entries,
        to_strong_rows=from_whole(own_rows, strong_rows),
        users_to_strong_rows=from_whole(own_rows[antennas:], strong_rows[antennas:]),
    )


def _send_to_antennas(topology: Topology, is_strong: Mask, owner: Index, team: Team) -> _HeldLinks:
    """Send this rank's slice of the links to their antennas' owners, and return those that arrive."""
    pattern = topology.pattern
    route = Route(team, look_up(owner, topology.link_rrh))
    return _HeldLinks(
        number=route(_running_numbers(np.ones_like(is_strong), team)),
        strong_number=route(np.where(is_strong, _running_numbers(is_strong, team), np.int32(-1))),
        antenna=route(pattern.positive_end),
        user=route(pattern.negative_end),
    )


def _running_numbers(is_counted: Mask, team: Team) -> Index:
    """Number the counted links from 0 on, through the slices of all ranks. This is collective."""
    counts = team.counts(int(is_counted.sum()))
    first = int(counts[: team.rank].sum())
    return np.cumsum(is_counted, dtype=np.int32) + np.int32(first - 1)


def _choose_rows(
    topology: Topology, links: _HeldLinks, own_unknowns: Index, owner: Index, run_of: Index, rank: int
) -> tuple[Index, Pattern]:
    """Return the unknown of each of this rank's rows, and the links' pattern among those rows."""
    size = topology.antennas + topology.users
    unknown, (antenna, user) = renumbered(own_unknowns, (links.antenna, links.user), size)
    antennas = int(np.searchsorted(unknown, topology.antennas))
    is_guest = owner[unknown] != rank
    order = _order_for_cache(antennas, is_guest, run_of[unknown], antenna, user)
    row = np.argsort(order).astype(np.int32)
    pattern = Pattern(
        positives=antennas,
        size=len(unknown),
        positive_end=look_up(row, antenna),
        negative_end=look_up(row, user),
    )
    return unknown[order], pattern


def _order_for_cache(antennas: int, is_guest: Mask, run_of: Index, antenna: Index, user: Index) -> Index:
    """Order a rank's unknowns so that a product stays in the cache: antennas, own users, guests.

    Users go as in the tree, and each antenna goes by the first own user that it hears. The sort is
    stable, so the antennas of one RRH stay together.
    """
    # The key's upper 32 bits are 0 for an antenna, 1 for an own user and 2 for a guest.
    key = run_of + (np.int64(1) << 32) * (1 + is_guest)
    last_run = run_of.max(initial=0)
    run_if_own = np.where(is_guest, last_run, run_of)
    first_heard = np.full(antennas, last_run, np.int32)
    np.minimum.at(first_heard, antenna, look_up(run_if_own, user))
    key[:antennas] = first_heard
    return np.argsort(key, kind="stable").astype(np.int32)


def _as_two_fronts(pattern: Pattern) -> Fronts:
    """Lay out the antennas as the sparse columns of front 0, and the users as the pivots of front 1.

    The rows keep their order.
    """
    is_antenna = np.arange(pattern.size) < pattern.positives
    run_of = np.where(is_antenna, SPARSE, RUNS + NEGATIVE).astype(np.int32)
    parent = np.array([1, -1], np.int32)
    return lay_out_fronts(pattern, parent, run_of)


def _to_strong_entries(
    links: _HeldLinks, fronts: Fronts, strong: Fronts, owner: Index, run_of: Index, team: Team
) -> Transfer:
    """Prepare to copy each strong link's entry to the rank that factors it. This is collective."""
    entry = np.flatnonzero(look_up(links.strong_number, fronts.entry_edge) >= 0).astype(np.int32)
    link = fronts.entry_edge[entry]
    factoring_rank = owner[end_eliminated_first(links.antenna[link], links.user[link], run_of)]
    # Only this side knows the other, so the transfer is prepared as a request and then reversed.
    request = from_holders(team, factoring_rank, links.strong_number[link], entry, _finder(strong.entry_edge))
    return request.reversed()


def _finder(numbers: Index) -> Callable[[Index], Index]:
    """Return a function that finds the places of wanted numbers in this array."""
    order = np.argsort(numbers).astype(np.int32)
    return lambda wanted: order[np.searchsorted(numbers[order], wanted)]
