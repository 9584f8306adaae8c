"""Where RRHs and users stand. Positions are rows of (x, y) in metres."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpidnc.arrays import Offset, Real

CURVE_BITS = 20  # the curve tells apart points a millionth of the layout's width from each other


class Area(Protocol):
    def draw(self, count: int, random: np.random.Generator) -> Real:
        """`count` independent positions."""


@dataclass(frozen=True)
class Disc:
    """Uniform on a disc round the origin."""

    radius: float

    @classmethod
    def holding(cls, count: int, per_square_km: float) -> "Disc":
        return cls(1000 * math.sqrt(count / (math.pi * per_square_km)))

    def draw(self, count: int, random: np.random.Generator) -> Real:
        distance = self.radius * np.sqrt(random.random(count))
        angle = random.uniform(0, 2 * math.pi, count)
        return np.column_stack([distance * np.cos(angle), distance * np.sin(angle)])


@dataclass(frozen=True)
class Rectangle:
    """Uniform on [0, width] x [0, height]."""

    width: float
    height: float
    wraps: bool = False  # each side continues at the opposite one

    def draw(self, count: int, random: np.random.Generator) -> Real:
        return random.uniform(0, [self.width, self.height], (count, 2))


@dataclass(frozen=True)
class AroundSites:
    """Normal round a site picked at random, so that the density follows the sites' however uneven it is."""

    site_xy: Real
    spread: float  # the standard deviation of each coordinate

    def draw(self, count: int, random: np.random.Generator) -> Real:
        return self.draw_with_homes(count, random)[0]

    def draw_with_homes(self, count: int, random: np.random.Generator) -> tuple[Real, Real]:
        """The positions, and those of the sites that were picked."""
        home = self.site_xy[random.integers(len(self.site_xy), size=count)]
        return home + random.normal(0, self.spread, (count, 2)), home


def place(region: Area, count: int, random: np.random.Generator) -> Real:
    """Random positions in `spatial_order`."""
    xy = region.draw(count, random)
    return xy[spatial_order(xy)]


def spatial_order(xy: Real) -> Offset:
    """Along a Hilbert curve, so that neighbours in space are so in memory."""
    return np.argsort(_along_hilbert_curve(xy), kind="stable")


def _along_hilbert_curve(xy: Real) -> Real:
    """How many cells the curve passes before it reaches each point's."""
    width = float(np.ptp(xy, axis=0).max()) or 1.0
    x, y = ((xy - xy.min(axis=0)) / width * (2**CURVE_BITS - 1)).T.astype(np.int32, order="C")
    passed = np.zeros(len(xy))
    for bit in reversed(range(CURVE_BITS)):
        right, upper = (x >> bit) & 1, (y >> bit) & 1
        passed = 4 * passed + ((3 * right) ^ upper)
        # The lower quadrants hold mirror images of the curve, each about one of the diagonals.
        mirror = -(right & ~upper)
        x, y = np.where(upper, x, y ^ mirror), np.where(upper, y, x ^ mirror)
    return passed
