"""A large network simulates only the links within reach. The others count by their mean power.

An RRH's reach is the length up to which its links are simulated. Most RRHs have the network's
common reach. Where sites or users are sparse an RRH reaches further, so that it still hears every
pilot and every user has its master.

Throughout, `pilots` is 0 for known channels, and None if each RRH's users get different pilots.
"""

import math
from dataclasses import replace

import numpy as np

from mpidnc.arrays import Offset
from mpidnc.radio import sparsification
from mpidnc.radio.links import Links
from mpidnc.radio.network import Network
from mpidnc.radio.sparsification import Sparsification
from mpidnc.scenario.threshold import ThresholdRule

# The paired comparison in benchmarks/simulation.py chose these counts and multiples.
SHORT_REACH = 1.5  # the common reach in units of d0
LONG_REACH = 3.0  # the same, from one of a user's RRHs to the farthest user that shares another
MOST_FOR_LONG_REACH = 2**24  # links of antennas (3 GB); with more, known channels reach less far
USERS_PER_PILOT = 8  # users of one pilot that an RRH hears within the common reach, on average
FEWEST_USERS_PER_PILOT = 5  # users of one pilot that must stand within each RRH's own reach
RRHS_PER_USER = 16  # RRHs that hear a user within the common reach, on average
FEWEST_RRHS_PER_USER = 3  # RRHs that must have each user within their own reach
PILOTS_FOR_AUTO = 10  # pilots to assume where their number is not known beforehand
STEP = 2**0.25  # the ratio between one reach that an RRH may have and the next


def links_within_reach(
    network: Network,
    rule: ThresholdRule | None,
    pilots: int | None,
    link_limit: int,
) -> Sparsification:
    """Draw the links within each RRH's reach. The result's d0 is the common, shortest reach."""
    common = _common_reach(network, rule, pilots)
    steps = _steps_beyond(network, common, _heard_pilots(pilots))
    far_power = np.zeros(len(network.rrh_xy))
    blocks: list[Links] = []
    room = link_limit
    for step in np.unique(steps).tolist():
        rrhs = np.flatnonzero(steps == step).astype(np.int32)
        seed = network.shadowing_seed + step
        part = replace(network, rrh_xy=network.rrh_xy[rrhs], shadowing_seed=seed)
        drawn = sparsification.within(part, common * STEP**step, room * network.antennas)
        blocks.append(replace(drawn.links, rrh=rrhs[drawn.links.rrh]))
        far_power[rrhs] = drawn.residual_power
        room -= len(drawn.links)
    links = Links.joined(blocks)
    by_rrh = np.argsort(links.rrh, kind="stable")
    return Sparsification(d0=common, links=links.select(by_rrh), residual_power=far_power)


def has_long_reach(network: Network, rule: ThresholdRule | None, pilots: int | None) -> bool:
    """Tell whether the common reach is `LONG_REACH` times d0, and not `SHORT_REACH` times."""
    if pilots is None:
        return True
    if pilots > 0:  # A fixed number of pilots leaves no use for such distant links.
        return False
    per_rrh = sparsification.expected_links(network, LONG_REACH * _guess_d0(network, rule))
    return per_rrh * len(network.rrh_xy) * network.antennas <= MOST_FOR_LONG_REACH


def _common_reach(network: Network, rule: ThresholdRule | None, pilots: int | None) -> float:
    """Return a length in metres that is well beyond d0, and within which every pilot is heard."""
    multiple = LONG_REACH if has_long_reach(network, rule, pilots) else SHORT_REACH
    beyond_d0 = multiple * _guess_d0(network, rule)
    users_per_rrh = USERS_PER_PILOT * _heard_pilots(pilots)
    rrhs_per_user = max(users_per_rrh * len(network.rrh_xy) / len(network.user_xy), RRHS_PER_USER)
    return max(beyond_d0, sparsification.guess_for_links(network, rrhs_per_user))


def _heard_pilots(pilots: int | None) -> int:
    return PILOTS_FOR_AUTO if pilots is None else pilots


def _guess_d0(network: Network, rule: ThresholdRule | None) -> float:
    return rule.guess_d0(network) if rule else 0


def _steps_beyond(network: Network, common: float, pilots: int) -> Offset:
    """Return how many steps each RRH reaches beyond the common reach.

    The steps depend on the positions alone. A choice by the drawn links would change the law of
    the shadowing.
    """
    space = network.space
    needed = np.zeros(len(network.rrh_xy))  # metres along the ground
    if pilots:
        users = min(FEWEST_USERS_PER_PILOT * pilots, len(network.user_xy))
        to_last_user, _ = space.tree(network.user_xy).query(space.inside(network.rrh_xy), [users])
        needed = np.ravel(to_last_user)

    rrhs = min(FEWEST_RRHS_PER_USER, len(network.rrh_xy))
    places = list(range(1, rrhs + 1))
    distance, nearest = space.tree(network.rrh_xy).query(space.inside(network.user_xy), places)
    np.maximum.at(needed, nearest, distance * math.exp(network.spread))

    ratio = np.maximum(space.slant(needed) / common, 1)
    return np.asarray(np.ceil(np.log(ratio) / math.log(STEP)), np.int64)
