"""Drawing users so that the mean SINR can be estimated.

The SINR falls as d^-α with the distance to the nearest RRH, so its mean is made by users within metres of one.
A uniform sample of any affordable size holds few of them or none, and no interval computed from it can tell.
So half of the measured users are planted round the RRHs, with a density in proportion to the path gain, and
each user is weighted by (uniform density) / (density drawn from). Weight times SINR then has a light tail.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from mpidnc.arrays import Real
from mpidnc.radio.layout import Disc
from mpidnc.radio.propagation import PathLoss
from mpidnc.radio.sinr import Ratios, summarize

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Case:
    rrhs: int
    users: int
    radius: float
    independent: bool = False  # the paper's Approximation 1: each link has two ends of its own

    def scaled(self, scale: float) -> "Case":
        rrhs, users = (round(count * scale**2) for count in (self.rrhs, self.users))
        return Case(rrhs, users, self.radius * scale, self.independent)


@dataclass(frozen=True)
class NewcomerLayout:
    """K - 1 users, and then the newcomers, each of whom is a draw of the K-th."""

    rrh_xy: Real  # N x 1 x 2, or a position for every link
    user_xy: Real  # 1 x users x 2, or a position for every link
    distance: Real  # N x users
    weight: Real  # of each newcomer


def draw_layout(case: Case, newcomers: int, path_loss: PathLoss, random: np.random.Generator) -> NewcomerLayout:
    disc, rrhs, users = Disc(case.radius), case.rrhs, case.users - 1 + newcomers
    rrh_xy = disc.draw(rrhs * (users if case.independent else 1), random).reshape(rrhs, -1, 2)
    user_xy = disc.draw(users * (rrhs if case.independent else 1), random).reshape(-1, users, 2)

    planted = np.arange(users - newcomers // 2, users)
    home = random.integers(rrhs, size=len(planted))
    spot = np.broadcast_to(rrh_xy, (rrhs, users, 2))[home, planted] + _draw_offsets(len(planted), path_loss, random)
    user_xy[home if case.independent else 0, planted] = spot
    distance: Real = np.linalg.norm(rrh_xy - user_xy, axis=2)

    alpha, share = path_loss.alpha, len(planted) / newcomers
    gain_over_plane = math.pi * path_loss.r0 ** (2 - alpha) * alpha / (alpha - 2)
    planted_density = path_loss.gain(distance[:, -newcomers:]).mean(axis=0) / gain_over_plane
    inside = (np.linalg.norm(user_xy[:, -newcomers:], axis=2) <= case.radius).all(axis=0)
    weight = inside / (1 - share + share * planted_density * math.pi * case.radius**2)
    return NewcomerLayout(rrh_xy, user_xy, distance, weight)


def _draw_offsets(count: int, path_loss: PathLoss, random: np.random.Generator) -> Real:
    """Points of the plane with a density in proportion to max(d, r0)^-α, of which 2 / α lies beyond r0."""
    alpha, beyond = path_loss.alpha, 1 - random.random(count)
    near, far = np.sqrt((1 - beyond) * alpha / (alpha - 2)), (beyond * alpha / 2) ** (1 / (2 - alpha))
    length, angle = path_loss.r0 * np.where(beyond > 2 / alpha, near, far), random.uniform(0, 2 * math.pi, count)
    return np.column_stack([length * np.cos(angle), length * np.sin(angle)])


def estimate(sinr: Sequence[Real], full: Sequence[Real], weight: Sequence[Real]) -> tuple[Ratios, Ratios]:
    """The summaries over all draws, and the half-widths of their confidence intervals.

    The users of a draw share their interferers, so the jackknife leaves out whole draws.
    """
    draws, samples = len(weight), np.array([sinr, full, weight])
    partial = np.array([summarize(*np.delete(samples, draw, axis=1)) for draw in range(draws)])
    error = np.sqrt((draws - 1) * partial.var(axis=0))
    return summarize(*samples), Ratios(*(error * stdtrit(draws - 1, (1 + CONFIDENCE) / 2)).tolist())
