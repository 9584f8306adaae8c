"""Users who move, arrive and leave. Their number and their distribution over the area stay as they began."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Offset, Real
from mpidnc.radio.layout import AroundSites, Disc, Rectangle, spatial_order

Area = Disc | Rectangle | AroundSites


@dataclass(frozen=True)
class Crowd:
    """The users of one epoch."""

    identity: Offset  # never given to another user
    xy: Real
    home: Real  # the site that each stays near, in an area round sites
    power: Real

    def select(self, rows: Offset) -> "Crowd":
        return Crowd(self.identity[rows], self.xy[rows], self.home[rows], self.power[rows])

    def joined_by(self, others: "Crowd") -> "Crowd":
        return Crowd(*map(np.concatenate, zip(vars(self).values(), vars(others).values(), strict=True)))


def settle(area: Area, count: int, random: np.random.Generator) -> tuple[Real, Real]:
    """The positions and homes of new users, in spatial order."""
    xy, home = area.draw_with_homes(count, random) if isinstance(area, AroundSites) else [area.draw(count, random)] * 2
    order = spatial_order(xy) if count else slice(None)
    return xy[order], home[order]


def evolve(first: Crowd, area: Area, step: float, turnover: float, random: np.random.Generator) -> Iterator[Crowd]:
    """The crowd of each epoch: those who stayed, in their order, and then the arrivals.

    Each user leaves with probability `turnover`, and Poisson(turnover K) arrive, so the mean count stays K.
    """
    crowd, users = first, len(first.xy)
    issued = users
    while True:
        yield crowd
        crowd = crowd.select(np.flatnonzero(random.random(len(crowd.xy)) >= turnover))
        crowd = Crowd(crowd.identity, _move(crowd, area, step, random), crowd.home, crowd.power)
        count = max(int(random.poisson(turnover * users)), 1 - len(crowd.xy))  # no epoch is empty
        xy, home = settle(area, count, random)
        crowd = crowd.joined_by(Crowd(issued + np.arange(count), xy, home, random.choice(first.power, count)))
        issued += count


def _move(crowd: Crowd, area: Area, step: float, random: np.random.Generator) -> Real:
    """A normal step of root-mean-square length `step`, in a way that leaves the area's distribution as it is."""
    if step == 0:
        return crowd.xy
    noise = random.normal(size=crowd.xy.shape)
    if isinstance(area, AroundSites):  # Ornstein-Uhlenbeck: E|Δ|² = 4 spread² (1 - memory)
        memory = 1 - (step / (2 * area.spread)) ** 2 if step < 2 * area.spread else 0
        return crowd.home + memory * (crowd.xy - crowd.home) + area.spread * math.sqrt(1 - memory**2) * noise
    xy = crowd.xy + step / math.sqrt(2) * noise
    if isinstance(area, Rectangle):  # reflected at the sides
        sides = np.array([area.width, area.height], float)
        reflected: Real = sides - np.abs(xy % (2 * sides) - sides)
        return reflected
    return np.where(np.hypot(*xy.T)[:, None] <= area.radius, xy, crowd.xy)  # Metropolis: no step over the rim
