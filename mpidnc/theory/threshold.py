"""Theorems 1 and 2: the SINR ratio rho that a distance threshold d0 keeps, and the d0 that keeps a given rho.

| Method   | d0 from rho          | rho from d0                        |
| exact    | `exact_threshold`    | `ratio_bound`                      |
| closed   | `closed_threshold`   | `ratio_bound` on `ApproximateDisc` |
| infinite | `infinite_threshold` | `infinite_ratio_bound`             |

No threshold is below r0, where the links in the point mass alone are kept.
"""

import math
from dataclasses import dataclass

from scipy.optimize import brentq

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.theory.distances import DistanceLaw


@dataclass(frozen=True)
class PathLossChannel:
    """A link of length d has the mean gain max(d, r0)^-alpha. The defaults are the paper's."""

    alpha: float = 3.7
    r0: float = 1.0
    snr: float = 1e8  # P / N0


def mean_gain(law: DistanceLaw, channel: PathLossChannel) -> float:
    """μ = E|H|²."""
    return kept_gain(law, channel, math.inf)


def kept_gain(law: DistanceLaw, channel: PathLossChannel, d0: float) -> float:
    """μ̂ = E|Ĥ|²."""
    alpha, r0 = channel.alpha, channel.r0
    return math.pow(r0, -alpha) * law.share_within(r0) + law.moment(-alpha, r0, d0) if d0 >= r0 else 0.0


def dropped_gain(law: DistanceLaw, channel: PathLossChannel, d0: float) -> float:
    """μ - μ̂, as an integral of its own because the two agree to many digits."""
    return law.moment(-channel.alpha, d0) if d0 >= channel.r0 else mean_gain(law, channel)


def residual_power(law: DistanceLaw, channel: PathLossChannel, users: float, d0: float) -> float:
    """N1 / N0: what an RRH receives over the dropped links of that many users, at a mean power of P."""
    return dropped_gain(law, channel, d0) * users * channel.snr


def ratio_bound(law: DistanceLaw, channel: PathLossChannel, users: float, d0: float) -> float:
    """Theorem 1 for K users of equal power: rho >= μ̂ N0 / (μ ((μ - μ̂)(K - 1) P + N0))."""
    _require_users(users)
    return _kept_share(law, channel, d0) / (1 + residual_power(law, channel, users - 1, d0))


def ratio_bounds(law: DistanceLaw, channel: PathLossChannel, user_power: Real, d0: float) -> Real:
    """Theorem 1 for each user k, who sends at `user_power[k]` times P and is disturbed by the sum of the others."""
    others = float(user_power.sum()) - user_power
    return _kept_share(law, channel, d0) / (1 + residual_power(law, channel, 1, d0) * others)


def infinite_ratio_bound(user_density: float, channel: PathLossChannel, d0: float) -> float:
    """The limit of Theorem 1 as the area grows at a fixed density of users."""
    _require_steep_loss(channel, "the infinite limit")
    alpha, r0 = channel.alpha, channel.r0
    if d0 < r0:
        return 0.0
    dropped_share = 2 / alpha * math.pow(d0 / r0, 2 - alpha)
    residual = 2 * math.pi * user_density * channel.snr * math.pow(d0, 2 - alpha) / (alpha - 2)
    return (1 - dropped_share) / (1 + residual)


def exact_threshold(law: DistanceLaw, channel: PathLossChannel, users: float, rho: float) -> float:
    """Theorem 2 as the root of `ratio_bound` = rho, for any law and any alpha."""
    _require_ratio(rho)

    def excess(log_d0: float) -> float:  # of d0 / r0, which makes the lower end exact
        return ratio_bound(law, channel, users, channel.r0 * math.exp(log_d0)) - rho

    if excess(0) >= 0:
        return channel.r0
    return min(channel.r0 * math.exp(brentq(excess, 0, math.log(2 * law.longest / channel.r0))), law.longest)


def closed_threshold(radius: float, channel: PathLossChannel, users: float, rho: float) -> float:
    """Theorem 2 in closed form: the root for `ApproximateDisc(radius)`. It gives the paper's Tables I and II."""
    _require_ratio(rho)
    _require_users(users)
    _require_steep_loss(channel, "the closed form")
    alpha, r0 = channel.alpha, channel.r0
    if radius <= r0:
        return r0
    rim = math.pow(radius, 2 - alpha)
    total = alpha * math.pow(r0, 2 - alpha) - 2 * rim  # μ (α - 2) r²
    interference = total / ((alpha - 2) * radius**2) * (users - 1) * channel.snr  # μ (K - 1) P / N0
    return max(r0, math.pow(rim + total * (1 - rho) / (2 + 2 * rho * interference), -1 / (alpha - 2)))


def infinite_threshold(user_density: float, channel: PathLossChannel, rho: float) -> float:
    """Theorem 2 for an infinite network. The paper prints r0^(α - 2) in the numerator, for r0^(2 - α)."""
    _require_ratio(rho)
    _require_steep_loss(channel, "the infinite limit")
    alpha, r0 = channel.alpha, channel.r0
    near = alpha * math.pow(r0, 2 - alpha)
    numerator = 2 * (alpha - 2) + 2 * near * rho * math.pi * user_density * channel.snr
    try:
        return max(r0, math.pow(numerator / (near * (1 - rho) * (alpha - 2)), 1 / (alpha - 2)))
    except OverflowError:
        raise InputError(
            f"alpha is {alpha}, so near 2 that the infinite limit of d0 overflows; use the exact method"
        ) from None


def _kept_share(law: DistanceLaw, channel: PathLossChannel, d0: float) -> float:
    """μ̂ / μ, which is exactly 1 where nothing is dropped."""
    kept = kept_gain(law, channel, d0)
    return kept / (kept + dropped_gain(law, channel, d0))


def _require_ratio(rho: float) -> None:
    if not 0 < rho < 1:
        raise InputError(f"rho is {rho}; it must be above 0 and below 1")


def _require_users(users: float) -> None:
    if not 1 <= users < math.inf:
        raise InputError(f"the area holds {users:.3g} users, and the bound needs 1 or more; raise the size or density")


def _require_steep_loss(channel: PathLossChannel, formula: str) -> None:
    if not channel.alpha > 2:
        raise InputError(
            f"alpha is {channel.alpha:g}, but {formula} needs alpha above 2; use the exact method on a finite area"
        )
