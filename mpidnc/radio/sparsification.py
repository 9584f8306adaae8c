"""Which links of a network are kept, and how much power the dropped ones carry."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.radio import correlated_shadowing, shadowing
from mpidnc.radio.far_field import NEVER
from mpidnc.radio.links import MOST_LINKS, Links, find_links, require_room, sample_of
from mpidnc.radio.network import Network

MARGIN = 1.03  # a guess from a sample of the RRHs is made a little too large, and then lowered link by link
GROWTH = 1.2  # of a guess that was too small even so


@dataclass(frozen=True)
class Sparsification:
    d0: float
    links: Links  # those with more gain than an unshadowed link of length d0
    residual_power: Real  # N1: the mean power that each antenna receives over all the others

    def for_antennas(self, antennas: int) -> "Sparsification":
        return Sparsification(self.d0, self.links.for_antennas(antennas), np.repeat(self.residual_power, antennas))


def sparsify_at(network: Network, d0: float, link_limit: int = MOST_LINKS) -> Sparsification:
    """Keep the links with more gain than an unshadowed one of length d0."""
    if not d0 > network.path_loss.r0:
        raise InputError(f"d0 = {d0:g} m must be above the minimum distance r0 = {network.path_loss.r0:g} m")
    return within(network, d0, link_limit).for_antennas(network.antennas)


def sparsify_for(network: Network, rho: float, link_limit: int = MOST_LINKS) -> Sparsification:
    """Keep an SINR ratio of rho (Theorem 1): take the smallest d0 with mean(N1) <= N0 (1/rho - 1)."""
    loose = within(network, guess_for_ratio(network, rho), link_limit)
    while loose.residual_power.mean() > _allowed(network, rho):
        d0 = GROWTH * loose.d0
        del loose
        loose = within(network, d0, link_limit)
    return _tighten(network, loose, d0_for_ratio(network, loose, rho)).for_antennas(network.antennas)


def sparsify_to(network: Network, links_per_user: float, link_limit: int = MOST_LINKS) -> Sparsification:
    """Keep the strongest links, so that a user has this many RRHs on average."""
    d0 = guess_for_links(network, links_per_user)
    while len(links := _links(network, d0, link_limit)) < _count(network, links_per_user):
        d0 *= GROWTH
    d0 = min(d0, d0_for_links(network, links, links_per_user))
    return Sparsification(d0, links.select(links.distance < d0), network.power_beyond(d0)).for_antennas(
        network.antennas
    )


def within(network: Network, d0: float, link_limit: int) -> Sparsification:
    """Of the RRHs, not yet of their antennas."""
    return Sparsification(d0, _links(network, d0, link_limit), network.power_beyond(d0))


def guess_for_ratio(network: Network, rho: float) -> float:
    sample, allowed = sample_of(network.rrh_xy), _allowed(network, rho)
    return MARGIN * _first_rung(network, lambda d0: bool(network.power_beyond(d0, sample).mean() <= allowed))


def guess_for_links(network: Network, links_per_user: float) -> float:
    per_rrh = 0.99 * _count(network, links_per_user) / len(network.rrh_xy)  # the estimate omits the rarest shadowing
    return MARGIN * _first_rung(network, lambda d0: expected_links(network, d0) >= per_rrh)


def d0_for_ratio(network: Network, loose: Sparsification, rho: float) -> float:
    """Drop the longest links for as long as the mean residual power allows it."""
    links = loose.links
    longest_first = np.argsort(links.distance)[::-1]
    spare = len(network.rrh_xy) * (_allowed(network, rho) - loose.residual_power.mean())
    droppable = np.searchsorted(np.cumsum(received_power(network, links)[longest_first]), spare, side="right")
    longest_kept = links.distance[longest_first[droppable]] if droppable < len(links) else 0
    # Up to a whole millimetre, so that whether a link is kept does not hang on a distance's last bit.
    millimetres = math.floor(1000 * max(longest_kept, network.path_loss.r0) + 1e-3) + 1
    return min(millimetres / 1000, loose.d0)


def d0_for_links(network: Network, links: Links, links_per_user: float) -> float:
    """Half way between the last link to keep and the first to drop."""
    count, lowest = _count(network, links_per_user), network.path_loss.r0 * (1 + 1e-9)
    if count >= len(links):
        return float(links.distance.max(initial=lowest) * (1 + 1e-9))
    last, following = np.partition(links.distance, [count - 1, count])[count - 1 : count + 1]
    return float(max((last + following) / 2, last * (1 + 1e-12), lowest))


def received_power(network: Network, links: Links) -> Real:
    """The mean, at one antenna."""
    return network.path_loss.gain(links.distance) * network.user_power[links.user]


def _allowed(network: Network, rho: float) -> float:
    return network.noise_power * (1 / rho - 1)


def _count(network: Network, links_per_user: float) -> int:
    return min(max(round(links_per_user * len(network.user_xy)), 1), network.pairs)


def expected_links(network: Network, d0: float) -> float:
    """Estimate how many links within d0 an RRH has on average."""
    return shadowing.expected_links(network.rrh_xy, network.user_xy, d0, network.spread, network.space)


def _links(network: Network, d0: float, limit: int) -> Links:
    if not network.spread:
        return find_links(network.rrh_xy, network.user_xy, d0, limit, network.antennas, network.space)
    per_rrh = expected_links(network, d0)
    require_room(d0, per_rrh, network.antennas * len(network.rrh_xy), limit)
    if network.has_correlated_shadowing:
        return correlated_shadowing.draw_links(network, d0)
    random = np.random.default_rng([network.shadowing_seed, 0])
    return shadowing.draw_links(network.rrh_xy, network.user_tree, d0, network.spread, per_rrh, random)


def _first_rung(network: Network, suffices: Callable[[float], bool]) -> float:
    """The least threshold that suffices, of a ladder beyond whose last rung no link lies."""
    r0 = network.path_loss.r0
    diameter = math.hypot(*np.ptp(np.vstack([network.rrh_xy, network.user_xy]), axis=0))
    longest = max(diameter + network.space.height, r0) * math.exp(NEVER * network.spread)
    ladder = np.geomspace(r0, 2 * longest, 1023).tolist()
    return float(ladder[bisect_left(ladder, True, key=suffices)])


def _tighten(network: Network, loose: Sparsification, d0: float) -> Sparsification:
    dropped = loose.links.distance >= d0
    links = loose.links.select(dropped)
    residual_power = loose.residual_power + np.bincount(links.rrh, received_power(network, links), len(network.rrh_xy))
    return Sparsification(d0, loose.links.select(~dropped), residual_power)
