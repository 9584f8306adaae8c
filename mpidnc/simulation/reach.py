"""Which links of a large network are simulated. The others count by their mean power.

An RRH's reach is the length up to which its links are simulated. Most RRHs have the network's common reach. Where
sites or users are sparse an RRH reaches further, so that it still hears every pilot and every user has its master.
"""

import math
from dataclasses import replace

import numpy as np

from mpidnc.arrays import Offset
from mpidnc.radio import sparsification
from mpidnc.radio.links import Links
from mpidnc.radio.network import Network
from mpidnc.radio.sparsification import Sparsification
from mpidnc.scenario.options import Scenario

# The counts and multiples below are chosen by the paired comparison in benchmarks/simulation.py.
SHORT_REACH = 1.5  # times d0
LONG_REACH = 3.0  # times d0: from one of a user's RRHs to the farthest user that shares another
MOST_FOR_LONG_REACH = 2**24  # links of antennas, about 3 GB; with more, known channels get the short reach
USERS_PER_PILOT = 8  # that an RRH hears within the common reach, on average
FEWEST_USERS_PER_PILOT = 5  # that stand within each RRH's own reach
RRHS_PER_USER = 16  # that hear a user within the common reach, on average
FEWEST_RRHS_PER_USER = 3  # that have each user within their own reach
PILOTS_FOR_AUTO = 10  # stands in for the number of distinct pilots, which is not known beforehand
STEP = 2**0.25  # between the reaches that RRHs may have


def simulated_links(network: Network, scenario: Scenario, pilots: int | None, limit: int) -> Sparsification:
    """Draw the links within each RRH's reach. The result's d0 is the common reach, which is the shortest."""
    heard_pilots = PILOTS_FOR_AUTO if pilots is None else pilots
    multiple = LONG_REACH if has_long_reach(network, scenario, pilots) else SHORT_REACH
    rrhs_per_user = max(USERS_PER_PILOT * heard_pilots * len(network.rrh_xy) / len(network.user_xy), RRHS_PER_USER)
    common = max(multiple * _guess_of_d0(network, scenario), sparsification.guess_for_links(network, rrhs_per_user))

    steps = _steps_beyond(network, common, heard_pilots)
    far_power = np.zeros(len(network.rrh_xy))
    blocks: list[Links] = []
    for step in np.unique(steps).tolist():
        rrhs = np.flatnonzero(steps == step).astype(np.int32)
        part = replace(network, rrh_xy=network.rrh_xy[rrhs], shadowing_seed=network.shadowing_seed + step)
        room = limit - sum(map(len, blocks))
        drawn = sparsification.within(part, common * STEP**step, room * network.antennas)
        blocks.append(replace(drawn.links, rrh=rrhs[drawn.links.rrh]))
        far_power[rrhs] = drawn.residual_power
    links = Links.joined(blocks)
    return Sparsification(common, links.select(np.argsort(links.rrh, kind="stable")), far_power)


def has_long_reach(network: Network, scenario: Scenario, pilots: int | None) -> bool:
    """Tell whether the common reach is `LONG_REACH`. A fixed number of pilots leaves no use for such distant links."""
    if pilots != 0:
        return pilots is None
    per_rrh = sparsification.expected_links(network, LONG_REACH * _guess_of_d0(network, scenario))
    return per_rrh * len(network.rrh_xy) * network.antennas <= MOST_FOR_LONG_REACH


def _guess_of_d0(network: Network, scenario: Scenario) -> float:
    """Return a length a little above the threshold of the kept links, or 0 for serving clusters."""
    if scenario.rho:
        return sparsification.guess_for_ratio(network, scenario.rho)
    if scenario.links_per_user:
        return sparsification.guess_for_links(network, scenario.links_per_user)
    return scenario.d0 or 0


def _steps_beyond(network: Network, common: float, pilots: int) -> Offset:
    """Return how many steps each RRH reaches beyond the common reach.

    That depends on the positions alone. A choice by the drawn links would change the law of the shadowing.
    """
    space = network.space
    needed = np.zeros(len(network.rrh_xy))
    if pilots:
        rank = min(FEWEST_USERS_PER_PILOT * pilots, len(network.user_xy))
        needed = np.ravel(space.tree(network.user_xy).query(space.inside(network.rrh_xy), [rank])[0])
    ranks = range(1, min(FEWEST_RRHS_PER_USER, len(network.rrh_xy)) + 1)
    distance, nearest = space.tree(network.rrh_xy).query(space.inside(network.user_xy), list(ranks))
    np.maximum.at(needed, nearest, distance * math.exp(network.spread))
    ratio = np.maximum(space.slant(needed) / common, 1)
    return np.asarray(np.ceil(np.log(ratio) / math.log(STEP)), np.int64)
