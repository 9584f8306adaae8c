"""The law of the distance d between an RRH and a user, both uniform in an area.

A link counts as max(d, r0) long, which gathers all that lies below r0 into a point mass at r0.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

from scipy.integrate import quad


class DistanceLaw(ABC):
    @property
    @abstractmethod
    def area(self) -> float: ...

    @property
    @abstractmethod
    def breaks(self) -> tuple[float, ...]:
        """Rising distances between which the density is smooth. The last is the longest there is."""

    @abstractmethod
    def density(self, x: float) -> float:
        """f(x), for x above 0."""

    @property
    def longest(self) -> float:
        return self.breaks[-1]

    def share_within(self, distance: float) -> float:
        """P(d < distance): the share of non-zero entries at d0, and the point mass at r0."""
        if distance >= self.longest:
            return 1.0
        # f(x) ~ x near 0, so what lies below this start is lost in rounding.
        return self.moment(0, 1e-9 * min(distance, self.breaks[0]), distance) if distance > 0 else 0.0

    def moment(self, exponent: float, start: float, stop: float = math.inf) -> float:
        """The integral of x^exponent f(x) from `start`, which is above 0, to `stop`."""

        def integrand(log_x: float) -> float:  # a power law over many decades is smooth in log x
            return math.exp((exponent + 1) * log_x) * self.density(math.exp(log_x))

        edges = [math.log(max(start, min(x, stop))) for x in (start, *self.breaks)]
        # full_output: no warning where f(x) is down to its rounding error, next to the longest distance.
        return math.fsum(quad(integrand, a, b, epsabs=0, epsrel=1e-11, full_output=1)[0] for a, b in pairwise(edges))


@dataclass(frozen=True)
class DiscLaw(DistanceLaw):
    """The exact law of a disc."""

    radius: float

    @property
    def area(self) -> float:
        return math.pi * self.radius**2

    @property
    def breaks(self) -> tuple[float, ...]:
        return (2 * self.radius,)

    def density(self, x: float) -> float:
        u = min(x / self.longest, 1)
        return 4 * x / self.area * (math.acos(u) - u * math.sqrt(1 - u * u))


@dataclass(frozen=True)
class ApproximateDisc(DistanceLaw):
    """The law for a large disc, f(x) = 2x / r²: every RRH sees the users as the one at the centre does."""

    radius: float

    @property
    def area(self) -> float:
        return math.pi * self.radius**2

    @property
    def breaks(self) -> tuple[float, ...]:
        return (self.radius,)

    def density(self, x: float) -> float:
        return 2 * x / self.radius**2 if x <= self.radius else 0.0


@dataclass(frozen=True)
class RectangleLaw(DistanceLaw):
    """The exact law of a rectangle."""

    width: float
    height: float

    @property
    def area(self) -> float:
        return self.width * self.height

    @property
    def breaks(self) -> tuple[float, ...]:
        return (*sorted((self.width, self.height)), math.hypot(self.width, self.height))

    def density(self, x: float) -> float:
        """4x / (ab)² times the integral of (a - x cos θ)(b - x sin θ) over the directions θ in which x fits."""
        b, a, _ = self.breaks
        first, last = math.acos(min(a / x, 1)), math.asin(min(b / x, 1))
        # Products of sines in place of differences, which would cancel in a thin strip.
        middle, half = (last + first) / 2, max(last - first, 0) / 2
        integral = (
            2 * a * b * half
            - 2 * x * math.sin(half) * (a * math.sin(middle) + b * math.cos(middle))
            + x * x * math.sin(2 * middle) * math.sin(2 * half) / 2
        )
        return 4 * x / self.area**2 * max(integral, 0)
