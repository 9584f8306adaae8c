"""Tells when an array looks like something else than a channel's amplitudes: decibels, power gains or a pilot book."""

import re

import numpy as np

from mpidnc.arrays import Real
from mpidnc.readers.channels.series import Channel
from mpidnc.readers.channels.variable import Variable

NAMED_DB = re.compile(r"(dB|DB|(^|[\W_])db|(?<=[a-z])Db)[mi]?(?![a-z])")
NAMED_PILOTS = re.compile(r"(?i)(pilots?|book|pilot_?(mat|matrix|seq|sequences?))$")
NAMED_CHANNEL = re.compile(r"^[HhGg]([^a-z]|pilot|$)|(?i:chan|csi)")
NAMELESS = ("array", "matrix")  # what the formats with a single array call it
SAMPLE_VALUES = 10_000  # the first snapshots are judged, until they have given this many values

HIGHEST_GAIN_DB = -10  # the median of gains that are not normalised by the noise
LOSSES_DB = (20, 400)
LEAST_SIZE_DB = 2.5  # the median size of gains over the noise; Gaussian amplitudes of unit power have 0.67
LEAST_SIGNS = 1000  # fewer values cannot show that their signs are random
MOST_SIGN_DRIFT = 4  # in standard deviations; random signs drift further once in 4,000 times
LONGEST_PILOT = 256  # symbols


def doubt_about(variable: Variable, channel: Channel, *, is_named: bool) -> str | None:
    """Return a warning that names the doubt and the way out, or None. `is_named` is true if the user chose it."""
    if not len(channel.gain):
        return None
    name = variable.place.rpartition(":")[2].strip()
    is_chosen_by_us = not is_named and name not in NAMELESS
    if is_chosen_by_us and _is_pilot_book(name, channel):
        return (
            f"{variable.place} looks like a pilot book, but is taken as the channel; "
            "check that the file holds a channel, and name it with --variable"
        )
    values = _real_sample(channel)
    if values is None:
        return None
    least, median, upper_quartile, most = np.quantile(values, [0, 0.5, 0.75, 1], method="lower")
    found = f"{variable.place} is real, from {least:.4g} to {most:.4g}, and looks like"
    taken = "but is taken as amplitudes"
    if LOSSES_DB[0] <= least and most <= LOSSES_DB[1]:
        return (
            f"{found} path losses in decibels, {taken}; if it is in dB, save 10^(-dB/20) and import that, "
            "or 10^(dB/20) if it holds gains over the noise"
        )
    in_decibels = f"gains in decibels, {taken}; if it is in dB, save 10^(dB/20) and import that"
    if NAMED_DB.search(name) or (median <= HIGHEST_GAIN_DB and upper_quartile < 0):
        return f"{found} {in_decibels}"
    has_size_of_decibels = np.median(np.abs(values)) >= LEAST_SIZE_DB and max(-least, most) <= LOSSES_DB[1]
    if least > 0:
        otherwise = ", or 10^(dB/20) if it is in decibels" if has_size_of_decibels else ""
        return (
            f"{found} power gains, as it is nowhere negative, {taken}; "
            f"if it holds powers, save their square roots and import those{otherwise}"
        )
    return f"{found} {in_decibels}" if has_size_of_decibels and not _has_random_signs(values) else None


def _real_sample(channel: Channel) -> Real | None:
    """Return the first values, or None if they are complex. Zeros are left out, as they stand for missing links."""
    parts = []
    count = 0
    for h in channel.snapshots():
        if h.imag.any():
            return None
        parts.append(h.real[h != 0])
        count += len(parts[-1])
        if count >= SAMPLE_VALUES:
            break
    return np.concatenate(parts)


def _has_random_signs(values: Real) -> bool:
    """Tell whether the values show that either sign is as likely at every size, as it is under fading."""
    signs = np.sign(values[np.argsort(np.abs(values), kind="stable")])
    return len(signs) >= LEAST_SIGNS and bool(np.ptp(np.cumsum(signs)) < MOST_SIGN_DRIFT * np.sqrt(len(signs)))


def _is_pilot_book(name: str, channel: Channel) -> bool:
    """Tell by the name, or else by whether the first snapshot has orthogonal rows or columns of one length."""
    if NAMED_CHANNEL.search(re.split("[./]", name)[-1]):
        return False
    if NAMED_PILOTS.search(name):
        return True
    shape = (channel.rrh.max() + 1, channel.user.max() + 1)
    if min(shape) < 2 or max(shape) > LONGEST_PILOT:
        return False
    matrix = np.zeros(shape, complex)
    matrix[channel.rrh, channel.user] = next(channel.snapshots())
    strongest, *_, weakest = np.linalg.svd(matrix, compute_uv=False)
    return bool(weakest > 0.999 * strongest)
