"""Warns if an array looks like decibels, power gains or a pilot book, not like amplitudes."""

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

HIGHEST_GAIN_DB = -10  # gains that are not divided by the noise have a median below this
LEAST_LOSS_DB = 20  # no path loss is smaller
MOST_LOSS_DB = 400  # no path loss is larger, and no gain has a larger magnitude
# Gains over the noise have a median magnitude above this. Gaussian amplitudes of power 1 have 0.67.
LEAST_SIZE_DB = 2.5
LEAST_SIGNS = 1000  # fewer values cannot show that their signs are random
# The range of the signs' running sum, in standard deviations. Random signs exceed it once in 4,000.
MOST_SIGN_DRIFT = 4
LONGEST_PILOT = 256  # symbols
LEAST_SINGULAR_RATIO = 0.999  # a pilot book's smallest singular value, over its largest


def doubt_about(variable: Variable, channel: Channel, *, is_named: bool) -> str | None:
    """Return a warning if the array does not look like a channel's amplitudes, or else None.

    `is_named` is true if the user chose the array by its name.
    """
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
    likeness = _likeness_of(name, values)
    if likeness is None:
        return None
    span = f"from {values.min():.4g} to {values.max():.4g}"
    return f"{variable.place} is real, {span}, and looks like {likeness}"


def _likeness_of(name: str, values: Real) -> str | None:
    """Say what these real values look like and how to convert them, or None for amplitudes."""
    taken = "but is taken as amplitudes"
    least = values.min()
    most = values.max()
    if least >= LEAST_LOSS_DB and most <= MOST_LOSS_DB:
        return (
            f"path losses in decibels, {taken}; if it is in dB, save 10^(-dB/20) and import that, "
            "or 10^(dB/20) if it holds gains over the noise"
        )

    in_decibels = f"gains in decibels, {taken}; if it is in dB, save 10^(dB/20) and import that"
    median, upper_quartile = np.quantile(values, [0.5, 0.75], method="lower")
    is_far_below_zero = median <= HIGHEST_GAIN_DB and upper_quartile < 0
    if NAMED_DB.search(name) or is_far_below_zero:
        return in_decibels

    sizes = np.abs(values)
    has_size_of_decibels = np.median(sizes) >= LEAST_SIZE_DB and sizes.max() <= MOST_LOSS_DB
    if least > 0:
        otherwise = ", or 10^(dB/20) if it is in decibels" if has_size_of_decibels else ""
        return (
            f"power gains, as it is nowhere negative, {taken}; "
            f"if it holds powers, save their square roots and import those{otherwise}"
        )
    if has_size_of_decibels and not _has_random_signs(values):
        return in_decibels
    return None


def _real_sample(channel: Channel) -> Real | None:
    """Return the channel's first values, or None if they are complex.

    Zeros are left out, as they stand for missing links.
    """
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
    """Tell whether either sign is as likely at every magnitude, as it is under fading."""
    if len(values) < LEAST_SIGNS:
        return False
    smallest_first = np.argsort(np.abs(values), kind="stable")
    signs = np.sign(values[smallest_first])
    drift = np.ptp(np.cumsum(signs))
    return bool(drift < MOST_SIGN_DRIFT * np.sqrt(len(signs)))


def _is_pilot_book(name: str, channel: Channel) -> bool:
    """Tell whether an array holds pilot sequences, by its name or else by its first snapshot.

    The rows or the columns of a pilot book are orthogonal and have equal norms.
    """
    last_word = re.split("[./]", name)[-1]
    if NAMED_CHANNEL.search(last_word):
        return False
    if NAMED_PILOTS.search(name):
        return True
    shape = (channel.rrh.max() + 1, channel.user.max() + 1)
    if min(shape) < 2 or max(shape) > LONGEST_PILOT:
        return False
    matrix = np.zeros(shape, complex)
    matrix[channel.rrh, channel.user] = next(channel.snapshots())
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    return bool(singular_values.min() > LEAST_SINGULAR_RATIO * singular_values.max())
