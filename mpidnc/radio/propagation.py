"""The channel model: H[n, k] = γ max(d, r0)^(-α/2), with Rayleigh fading γ ~ CN(0, 1)."""

import math
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Real


@dataclass(frozen=True)
class PathLoss:
    alpha: float = 3.7
    r0: float = 1.0  # metres; a shorter link counts as this long

    def gain(self, distance: Real) -> Real:
        """E|H|² over the fading."""
        return np.maximum(distance, self.r0) ** -self.alpha


def complex_normal(shape: tuple[int, ...], random: np.random.Generator) -> Complex:
    """Independent draws of CN(0, 1)."""
    parts = random.normal(0, math.sqrt(0.5), (*shape, 2))
    return parts.view(np.complex128).reshape(shape)


def draw_user_power(count: int, mean: float, spread_db: float, random: np.random.Generator) -> Real:
    """Powers that are uniform in decibels over a range `spread_db` wide, scaled to the given mean."""
    power = 10 ** (random.uniform(0, spread_db, count) / 10)
    return power * (mean / float(power.mean()))
