"""The large-scale gains of a network's links, whether a receiver keeps them or not.

A small network has a gain for every pair of an RRH and a user. A large one has gains for the links
within each RRH's reach, and its other links count by their mean power.
"""

import math
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Mask, Real
from mpidnc.errors import InputError
from mpidnc.radio import correlated_shadowing
from mpidnc.radio.links import Links
from mpidnc.radio.network import MOST_EXACT_PAIRS, Network
from mpidnc.radio.pilots import Gains
from mpidnc.radio.sparsification import Sparsification, received_power
from mpidnc.scenario.reach import links_within_reach
from mpidnc.scenario.threshold import ThresholdRule


@dataclass(frozen=True)
class SimulatedLinks:
    """These links of RRHs are simulated one by one, and a threshold keeps some of them."""

    gains: Gains
    far_power: Real  # for each RRH, the mean power of the links that are not simulated
    d0: float | None  # metres; None if there is no threshold
    kept: Mask  # for each link; all are kept if there is no threshold


def is_small(network: Network) -> bool:
    """Tell whether every pair of an RRH and a user is simulated."""
    return network.pairs * network.antennas <= MOST_EXACT_PAIRS


def draw_gains(
    network: Network,
    rule: ThresholdRule | None,
    pilots: int | None,
    link_limit: int,
) -> SimulatedLinks:
    """Draw the shadowing of at most `link_limit` links of RRHs, and mark those that `rule` keeps.

    The number of `pilots` says how far the RRHs of a large network must reach. It is 0 for known
    channels, and None if the users of each RRH get different pilots.
    """
    if is_small(network):
        drawn = _all_links(network, link_limit)
    else:
        drawn = links_within_reach(network, rule, pilots, link_limit)
    links = drawn.links
    shape = (len(network.rrh_xy), len(network.user_xy))
    d0 = rule.d0_among(network, drawn) if rule else None
    return SimulatedLinks(
        gains=Gains(links.rrh, links.user, received_power(network, links), shape),
        far_power=drawn.residual_power,
        d0=d0,
        kept=links.distance < (d0 or math.inf),
    )


def _all_links(network: Network, link_limit: int) -> Sparsification:
    if network.pairs > link_limit:
        raise InputError(
            f"{network.pairs:,} links of {network.antennas:,} antennas are to be simulated, "
            f"and a rank has memory for {link_limit:,}; "
            "lower --antennas, or use fewer ranks on each host"
        )
    links = Links.among(correlated_shadowing.all_lengths(network), math.inf)
    return Sparsification(d0=math.inf, links=links, residual_power=np.zeros(len(network.rrh_xy)))
