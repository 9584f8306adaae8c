"""Many snapshots on one pattern, in one call."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpidnc.api import arguments
from mpidnc.api.analysed import Analysed
from mpidnc.arrays import Complex, Mask, Offset, Real, Reals
from mpidnc.checks import require_finite
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.receiver import Estimates, new_estimates
from mpidnc.engine.receivers import sample_of
from mpidnc.engine.series import Series
from mpidnc.errors import InputError
from mpidnc.radio.modulation import BITS_PER_SYMBOL
from mpidnc.radio.soft_bits import soft_bits


@dataclass(frozen=True, eq=False)
class Reception:
    """What `Plan.receive` returns. Each array keeps the leading axes of h, and what was not asked for is None."""

    x_hat: Complex  # (..., K, T)
    mse: Reals | None  # (..., K)
    llr: Reals | None  # (..., K, T, bits): ln P(1)/P(0)
    residual: Real  # (...): the joint system's, relative, of the worst vector
    steps: Offset  # (...): of the iterative method, or 0 for the direct one


def receive(
    analysed: Analysed,
    h: ArrayLike,
    y: ArrayLike,
    noise_power: ArrayLike,
    user_power: ArrayLike,
    mse: bool,
    modulation: str | None,
) -> Reception:
    links, team = analysed.links, analysed.team
    (antennas, users), count = links.shape, len(links.user)
    with team.agreement():
        values = arguments.complex_numbers(h, "h")
        if values.shape[-1:] != (count,):
            raise InputError(f"h has shape {values.shape}; its last axis must be the L = {count} of plan.links")
        batch = values.shape[:-1]
        received, tail = arguments.vectors(y, "y", antennas, batch)
        noise = arguments.powers(noise_power, "noise_power", antennas, batch)
        power = arguments.powers(user_power, "user_power", users, batch, may_be_zero=True)
        modulation = None if modulation is None else arguments.choice(modulation, "modulation", BITS_PER_SYMBOL)
    bits = BITS_PER_SYMBOL[modulation] if modulation else 0
    arguments.require_same(team, [*received.shape, bool(mse), bits], "the shapes of h and y, or what is asked for")

    found = _estimates(analysed, values.reshape(math.prod(batch), count), received, noise, power, bool(mse or bits))
    if not (solved := found["solved"]).all():
        with team.agreement():  # a NaN spreads to the residual, so only now is it worth a search
            require_finite(values, "h", describe=links.describe)
            require_finite(received.reshape(*batch, antennas, *tail), "y")
        _warn_of(~solved.reshape(batch))
    x_hat = found["x_hat"]
    return Reception(
        x_hat.reshape(*batch, users, *tail),
        found["mse"].reshape(*batch, users).astype(x_hat.real.dtype, copy=False) if mse else None,
        soft_bits(x_hat, found["mse"], modulation).reshape(*batch, users, *tail, bits) if modulation else None,
        found["residual"].reshape(batch),
        found["steps"].reshape(batch),
    )


def _estimates(analysed: Analysed, h: Complex, y: Complex, noise: Real, power: Real, mse: bool) -> Estimates:
    (snapshots, _, vectors), receivers, powers = y.shape, analysed.receivers, analysed.powers(noise, power)
    found = new_estimates(y.shape, power.shape[1], analysed.settings.number, ["mse"] * mse)
    if snapshots:
        demand = Demand(vectors, snapshots, mse)
        Series(receivers, demand, receivers.chooser.choose(demand, sample_of(h, powers))).receive(h, y, powers, found)
    return found


def _warn_of(unsolved: Mask) -> None:
    first = f"; the first is {np.argwhere(unsolved)[0].tolist()}" if unsolved.ndim else ""
    warnings.warn(
        f"{np.count_nonzero(unsolved)} of {unsolved.size} snapshots could not be solved accurately and hold NaN{first}",
        stacklevel=4,
    )
