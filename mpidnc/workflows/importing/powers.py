"""Reads the noise and user powers of an import, or sets the noise from an SNR."""

import math
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Real
from mpidnc.checks import require_non_negative, require_positive
from mpidnc.errors import InputError
from mpidnc.keywords import option
from mpidnc.readers.channels.series import Channel, read_real
from mpidnc.readers.channels.variable import Variable
from mpidnc.workflows.importing.inputs import Inputs


@dataclass(frozen=True)
class ReceivedPower:
    """The antennas receive these powers from the users, on average over the snapshots."""

    by_link: Real  # P E|h|²
    per_antenna: float  # the sum over an antenna's links, averaged over the antennas


def read_user_power(inputs: Inputs) -> Real:
    """Return a transmit power for each user."""
    power, place = _read_power(inputs.user_power, "user_power", inputs.users, "users")
    require_non_negative(power, place)
    return np.broadcast_to(power.ravel(), inputs.users).copy()


def read_noise_power(inputs: Inputs) -> Real | None:
    """Return a noise power for each antenna, or None if the options give none."""
    if inputs.noise_power is None:
        return None
    power, place = _read_power(inputs.noise_power, "noise_power", inputs.antennas, "antennas")
    require_positive(power, place)
    return np.broadcast_to(power.ravel(), inputs.antennas).copy()


def _read_power(source: Variable | float, field: str, count: int, owners: str) -> tuple[Real, str]:
    """Return one power or `count` of them, and the name that messages give to their source."""
    if not isinstance(source, Variable):
        return np.array(source), option(field)
    is_vector = source.size == max(source.shape, default=1)
    if source.size not in (1, count) or not is_vector:
        raise InputError(
            f"{source.place} is {source.describe()}; give one power, or one for each of the {count} {owners}"
        )
    return read_real(source), source.place


def received_power(inputs: Inputs, channel: Channel, user_power: Real) -> ReceivedPower:
    """Weigh the links' gains by the users' powers, and refuse a result that overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        by_link = channel.gain * user_power[channel.user]
        per_antenna = float(by_link.sum()) / inputs.antennas
    if not math.isfinite(per_antenna):
        raise InputError(f"{inputs.place} is so large that the received power overflows; scale it or --user-power down")
    return ReceivedPower(by_link=by_link, per_antenna=per_antenna)


def noise_for_snr(inputs: Inputs, received: ReceivedPower, rx_snr_db: float) -> Real:
    """Return the same noise power for each antenna, `rx_snr_db` below the mean received power."""
    noise = received.per_antenna / math.pow(10, rx_snr_db / 10)
    if not 0 < noise < math.inf:
        raise InputError(
            f"{inputs.place} delivers a power of {received.per_antenna:g}, "
            "so an SNR cannot set the noise; give --noise-power"
        )
    return np.full(inputs.antennas, noise)
