"""Turns the arguments of `Plan.receive` into the engine's batch, and the engine's estimates into a `Reception`."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpidnc.api import arguments
from mpidnc.api.arguments import Shape
from mpidnc.api.links import LinkPattern
from mpidnc.arrays import Complex, Mask, Offset, Real, Reals
from mpidnc.checks import require_finite
from mpidnc.engine import Batch, Estimates, Powers, doubt_warning
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.radio.modulation import BITS_PER_SYMBOL
from mpidnc.radio.soft_bits import soft_bits


@dataclass(frozen=True, eq=False)
class Reception:
    """What `Plan.receive` returns.

    Each array keeps the leading axes of h, and what was not asked for is None.
    """

    x_hat: Complex  # (..., K, T)
    mse: Reals | None  # (..., K)
    llr: Reals | None  # (..., K, T, bits): ln P(1)/P(0)
    residual: Real  # (...): the joint system's, relative, of the worst vector
    steps: Offset  # (...): of the iterative method, or 0 for the direct one


class Request(NamedTuple):
    """The checked arguments of one call, with the shapes in which its answers are to be given."""

    h: Complex  # S x L
    y: Complex  # S x N x T
    powers: Powers
    leading_axes: Shape  # which hold the S snapshots
    vector_axis: Shape  # (T,), or () if each snapshot has a plain vector
    wants_mse: bool
    modulation: str | None

    @property
    def batch(self) -> Batch:
        needs_mse = self.wants_mse or self.modulation is not None
        return Batch(self.h, self.powers, self.y, needs_mse=needs_mse)


def checked_request(
    links: LinkPattern,
    team: Team,
    *,
    h: ArrayLike,
    y: ArrayLike,
    noise_power: ArrayLike,
    user_power: ArrayLike,
    mse: bool,
    modulation: str | None,
) -> Request:
    """Collective. Check all but the values of h and y.

    A NaN among those shows in the residual at no cost.
    """
    antennas, users = links.shape
    link_count = len(links.user)
    with team.agreement():
        values = arguments.complex_numbers(h, "h")
        if values.shape[-1:] != (link_count,):
            raise InputError(f"h has shape {values.shape}; its last axis must be the L = {link_count} of plan.links")
        leading_axes = values.shape[:-1]
        received, vector_axis = arguments.vectors(y, "y", antennas, leading_axes)
        powers = Powers(
            noise=arguments.powers(noise_power, "noise_power", antennas, leading_axes),
            user=arguments.powers(user_power, "user_power", users, leading_axes, may_be_zero=True),
        )
        if modulation is not None:
            modulation = arguments.choice(modulation, "modulation", BITS_PER_SYMBOL)
    bits = BITS_PER_SYMBOL[modulation] if modulation else 0
    arguments.require_same(team, [*received.shape, bool(mse), bits], "the shapes of h and y, or what is asked for")
    return Request(
        h=values.reshape(math.prod(leading_axes), link_count),
        y=received,
        powers=powers,
        leading_axes=leading_axes,
        vector_axis=vector_axis,
        wants_mse=bool(mse),
        modulation=modulation,
    )


def reception_of(request: Request, found: Estimates, links: LinkPattern, team: Team) -> Reception:
    """Collective. Give the estimates the caller's shapes, and warn of any that cannot be trusted."""
    leading_axes = request.leading_axes
    antennas, users = links.shape
    if not found.solved.all():
        with team.agreement():
            require_finite(request.h.reshape(*leading_axes, len(links.user)), "h", describe=links.describe)
            require_finite(request.y.reshape(*leading_axes, antennas, *request.vector_axis), "y")
        warnings.warn(_unsolved_warning(~found.solved.reshape(leading_axes)), stacklevel=3)
    if found.users_in_doubt.any():
        warnings.warn(doubt_warning(found.users_in_doubt.sum()), stacklevel=3)

    assert found.x_hat is not None
    x_hat = found.x_hat.reshape(*leading_axes, users, *request.vector_axis)
    mse = llr = None
    if found.mse is not None and request.wants_mse:
        mse = found.mse.reshape(*leading_axes, users).astype(x_hat.real.dtype, copy=False)
    if found.mse is not None and request.modulation:
        llr = soft_bits(found.x_hat, found.mse, request.modulation)
        llr = llr.reshape(*x_hat.shape, BITS_PER_SYMBOL[request.modulation])
    return Reception(
        x_hat=x_hat,
        mse=mse,
        llr=llr,
        residual=found.residual.reshape(leading_axes),
        steps=found.steps.reshape(leading_axes),
    )


def _unsolved_warning(is_unsolved: Mask) -> str:
    count = np.count_nonzero(is_unsolved)
    message = f"{count} of {is_unsolved.size} snapshots could not be solved accurately and hold NaN"
    if is_unsolved.ndim:
        message += f"; the first is {np.argwhere(is_unsolved)[0].tolist()}"
    return message
