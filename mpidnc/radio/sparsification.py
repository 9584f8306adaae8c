"""Which links of a network are kept, and how much power the dropped ones carry."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.radio.far_field import NEVER, UserTree, build_user_tree
from mpidnc.radio.links import MOST_LINKS, Links, find_links, require_room, sample_of
from mpidnc.radio.propagation import PathLoss
from mpidnc.radio.shadowing import draw_links, expected_links


@dataclass(frozen=True)
class Network:
    """All that stays fixed while the channel fades."""

    rrh_xy: Real  # a row for each RRH
    user_xy: Real  # K x 2
    user_power: Real  # K
    noise_power: float  # N0
    path_loss: PathLoss
    antennas: int = 1  # of each RRH; they share its large-scale gains
    shadowing_db: float = 0.0
    shadowing_seed: int = 0

    @property
    def spread(self) -> float:
        """The standard deviation of ln(length) that shadowing amounts to. Rounded, since it is a divisor."""
        return round(self.shadowing_db * math.log(10) / (10 * self.path_loss.alpha), 12)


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
    tree = build_user_tree(network.user_xy, network.user_power)
    links = _links(network, tree, d0, link_limit)
    residual_power = tree.power_beyond(network.rrh_xy, d0, network.path_loss.alpha, network.spread)
    return Sparsification(d0, links, residual_power).for_antennas(network.antennas)


def sparsify_for(network: Network, rho: float, link_limit: int = MOST_LINKS) -> Sparsification:
    """Keep an SINR ratio of rho (Theorem 1): take the smallest d0 with mean(N1) <= N0 (1/rho - 1).

    A sample of the RRHs gives a threshold that is a little too large, which is then lowered link by link.
    """
    allowed = network.noise_power * (1 / rho - 1)
    tree = build_user_tree(network.user_xy, network.user_power)
    d0 = 1.03 * _estimate_threshold(network, tree, allowed)
    while True:
        links = _links(network, tree, d0, link_limit)
        residual_power = tree.power_beyond(network.rrh_xy, d0, network.path_loss.alpha, network.spread)
        if residual_power.mean() <= allowed:
            return _tighten(network, Sparsification(d0, links, residual_power), allowed).for_antennas(network.antennas)
        del links
        d0 *= 1.2


def _links(network: Network, tree: UserTree, d0: float, limit: int) -> Links:
    """Of the RRHs, not yet of their antennas."""
    if not network.spread:
        return find_links(network.rrh_xy, network.user_xy, d0, limit, network.antennas)
    per_rrh = expected_links(network.rrh_xy, network.user_xy, d0, network.spread)
    require_room(d0, per_rrh, network.antennas * len(network.rrh_xy), limit)
    random = np.random.default_rng([network.shadowing_seed, 0])
    return draw_links(network.rrh_xy, tree, d0, network.spread, per_rrh, random)


def _estimate_threshold(network: Network, tree: UserTree, allowed: float) -> float:
    sample, alpha, r0 = sample_of(network.rrh_xy), network.path_loss.alpha, network.path_loss.r0
    diameter = math.hypot(*np.ptp(np.vstack([network.rrh_xy, network.user_xy]), axis=0))
    longest = max(diameter, r0) * math.exp(NEVER * network.spread)
    ladder = np.geomspace(r0, 2 * longest, 1023).tolist()  # nothing lies beyond the last rung
    rung = bisect_left(
        ladder, True, key=lambda d0: tree.power_beyond(sample, d0, alpha, network.spread).mean() <= allowed
    )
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
