"""All links of a network, laid out for products with vectors, on the ranks that factor its strong ones.

A link goes to the owner of its antenna. A rank's rows are its own antennas, its own users, and then its *guests*: the
users of other ranks that its antennas hear. As fronts, the antennas are sparse columns under one border of users.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpidnc.arrays import Index, Mask
from mpidnc.clustering.graph import renumbered
from mpidnc.engine.analysis.topology import Topology
from mpidnc.parallel._rows import look_up
from mpidnc.parallel.team import Team
from mpidnc.parallel.transfer import Route, Transfer, from_holders, from_whole
from mpidnc.solver.fronts import NEGATIVE, RUNS, SPARSE, Fronts, Pattern, lay_out_fronts


@dataclass(frozen=True)
class AllLinks:
    fronts: Fronts  # `unknown` and `entry_edge` count through the whole network
    antennas: slice  # of the rows
    users: slice
    to_guests: Transfer  # from their owners' rows
    to_strong_entries: Transfer
    to_strong_rows: Transfer  # of the own antennas and users
    users_to_strong_rows: Transfer


def spread_links(
    topology: Topology, is_strong: Mask, strong: Fronts, owner: Index, run_of: Index, team: Team
) -> AllLinks:
    """Collective. The `strong` fronts are this rank's, and `owner` and `run_of` tell of all unknowns of theirs."""
    pattern, route = topology.pattern, Route(team, look_up(owner, topology.link_rrh))
    link = route(_numbers(np.ones_like(is_strong), team))
    strong_link = route(np.where(is_strong, _numbers(is_strong, team), np.int32(-1)))
    ends = route(pattern.positive_end), route(pattern.negative_end)

    own_rows = np.flatnonzero(strong.diagonal).astype(np.int32)
    unknown, local_ends = renumbered(np.sort(strong.unknown[own_rows]), ends, pattern.size)
    antennas = int(np.searchsorted(unknown, topology.antennas))
    order = _in_order(antennas, owner[unknown] != team.rank, run_of[unknown], *local_ends)
    unknown, row = unknown[order], np.argsort(order).astype(np.int32)
    runs = np.where(np.arange(len(unknown)) < antennas, SPARSE, RUNS + NEGATIVE).astype(np.int32)
    local = Pattern(antennas, len(unknown), look_up(row, local_ends[0]), look_up(row, local_ends[1]))
    fronts = lay_out_fronts(local, np.array([1, -1], np.int32), runs)

    entry = np.flatnonzero(look_up(strong_link, fronts.entry_edge) >= 0).astype(np.int32)
    edge, guests = fronts.entry_edge[entry], np.arange(len(own_rows), len(unknown), dtype=np.int32)
    one, other = ends[0][edge], ends[1][edge]
    factoring = owner[np.where(run_of[one] < run_of[other], one, other)]
    own, in_strong = np.arange(len(own_rows), dtype=np.int32), _finder(strong.unknown)(unknown[: len(own_rows)])
    diagonal = fronts.diagonal * (np.arange(len(unknown)) < len(own))
    return AllLinks(
        replace(fronts, unknown=unknown, diagonal=diagonal, entry_edge=look_up(link, fronts.entry_edge)),
        slice(0, antennas),
        slice(antennas, len(own)),
        from_holders(team, owner[unknown[guests]], unknown[guests], guests, _finder(unknown)),
        from_holders(team, factoring, strong_link[edge], entry, _finder(strong.entry_edge)).reversed(),
        from_whole(own, in_strong),
        from_whole(own[antennas:], in_strong[antennas:]),
    )


def _numbers(counted: Mask, team: Team) -> Index:
    """Of the links that are `counted`, through all ranks' slices."""
    first = int(team.counts(int(counted.sum()))[: team.rank].sum())
    return np.cumsum(counted, dtype=np.int32) + np.int32(first - 1)


def _in_order(antennas: int, is_guest: Mask, run_of: Index, antenna: Index, user: Index) -> Index:
    """Users go as in the tree, and each antenna by the first that it hears, so that a product stays in the cache.

    The antennas of one RRH stay together.
    """
    key = run_of + (np.int64(1) << 32) * (1 + is_guest)
    first_heard = np.full(antennas, run_of.max(initial=0), np.int32)
    np.minimum.at(first_heard, antenna, look_up(np.where(is_guest, run_of.max(initial=0), run_of), user))
    key[:antennas] = first_heard
    return np.argsort(key, kind="stable").astype(np.int32)


def _finder(numbers: Index) -> Callable[[Index], Index]:
    """From numbers to their places."""
    order = np.argsort(numbers).astype(np.int32)
    return lambda wanted: order[np.searchsorted(numbers[order], wanted)]
