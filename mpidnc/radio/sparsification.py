"""Which links of a network are kept, and how much power the dropped ones carry."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.radio.far_field import UserTree, build_user_tree
from mpidnc.radio.links import MOST_LINKS, Links, find_links, sample_of
from mpidnc.radio.propagation import PathLoss


@dataclass(frozen=True)
class Network:
    """All that stays fixed while the channel fades."""

    rrh_xy: Real  # N x 2
    user_xy: Real  # K x 2
    user_power: Real  # K
    noise_power: float  # N0
    path_loss: PathLoss


@dataclass(frozen=True)
class Sparsification:
    d0: float
    links: Links  # those shorter than d0
    residual_power: Real  # N1: the mean power that each RRH receives over all the others


def sparsify_at(network: Network, d0: float, link_limit: int = MOST_LINKS) -> Sparsification:
    """Keep the links shorter than d0."""
    if not d0 > network.path_loss.r0:
        raise InputError(f"d0 = {d0:g} m must be above the minimum distance r0 = {network.path_loss.r0:g} m")
    links = find_links(network.rrh_xy, network.user_xy, d0, link_limit)
    tree = build_user_tree(network.user_xy, network.user_power)
    return Sparsification(d0, links, tree.power_beyond(network.rrh_xy, d0, network.path_loss.alpha))


def sparsify_for(network: Network, rho: float, link_limit: int = MOST_LINKS) -> Sparsification:
    """Keep an SINR ratio of rho (Theorem 1): take the smallest d0 with mean(N1) <= N0 (1/rho - 1).

    A sample of the RRHs gives a threshold that is a little too large, which is then lowered link by link.
    """
    allowed = network.noise_power * (1 / rho - 1)
    tree = build_user_tree(network.user_xy, network.user_power)
    d0 = 1.03 * _estimate_threshold(network, tree, allowed)
    while True:
        links = find_links(network.rrh_xy, network.user_xy, d0, link_limit)
        residual_power = tree.power_beyond(network.rrh_xy, d0, network.path_loss.alpha)
        if residual_power.mean() <= allowed:
            return _tighten(network, Sparsification(d0, links, residual_power), allowed)
        del links
        d0 *= 1.2


def _estimate_threshold(network: Network, tree: UserTree, allowed: float) -> float:
    sample, alpha, r0 = sample_of(network.rrh_xy), network.path_loss.alpha, network.path_loss.r0
    diameter = math.hypot(*np.ptp(np.vstack([network.rrh_xy, network.user_xy]), axis=0))
    ladder = np.geomspace(r0, 2 * max(diameter, r0), 1023).tolist()  # nothing lies beyond the last rung
    rung = bisect_left(ladder, True, key=lambda d0: tree.power_beyond(sample, d0, alpha).mean() <= allowed)
    return float(ladder[rung])


def _tighten(network: Network, loose: Sparsification, allowed: float) -> Sparsification:
    """Drop the longest links for as long as the mean residual power allows it."""
    links, rrhs = loose.links, len(network.rrh_xy)
    power = network.path_loss.gain(links.distance) * network.user_power[links.user]
    longest_first = np.argsort(links.distance)[::-1]
    spare = rrhs * (allowed - loose.residual_power.mean())
    droppable = np.searchsorted(np.cumsum(power[longest_first]), spare, side="right")
    longest_kept = links.distance[longest_first[droppable]] if droppable < len(links) else 0
    # Up to a whole millimetre, so that whether a link is kept does not hang on a distance's last bit.
    millimetres = math.floor(1000 * max(longest_kept, network.path_loss.r0) + 1e-3) + 1
    d0 = min(millimetres / 1000, loose.d0)
    dropped = links.distance >= d0
    residual_power = loose.residual_power + np.bincount(links.rrh[dropped], power[dropped], rrhs)
    return Sparsification(d0, links.select(~dropped), residual_power)
