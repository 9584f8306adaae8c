"""Holds all that the snapshots of an import have in common, and chooses the links to keep."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpidnc.arrays import Index, Mask, Real
from mpidnc.readers.channels.series import Channel
from mpidnc.workflows.importing.options import ImportOptions
from mpidnc.workflows.importing.positions import ImportedPositions
from mpidnc.workflows.importing.powers import ReceivedPower


@dataclass(frozen=True)
class ImportedNetwork:
    """The snapshots of an import share these links, positions and powers."""

    channel: Channel  # with all links, the dropped ones too
    kept: Mask  # true for the channel's links that go into the file
    positions: ImportedPositions
    user_power: Real
    noise_power: Real
    received: ReceivedPower

    @cached_property
    def link_rrh(self) -> Index:
        """Return the antenna of each kept link."""
        return self.channel.rrh[self.kept]

    @cached_property
    def link_user(self) -> Index:
        """Return the user of each kept link."""
        return self.channel.user[self.kept]

    @cached_property
    def residual_power(self) -> Real:
        """Return N1, the power that each antenna receives over its dropped links."""
        dropped = ~self.kept
        power = np.bincount(
            self.channel.rrh[dropped],
            weights=self.received.by_link[dropped],
            minlength=len(self.noise_power),
        )
        return power.astype(np.float64)


def choose_links(
    options: ImportOptions,
    channel: Channel,
    positions: ImportedPositions,
    received: ReceivedPower,
    noise_power: Real,
) -> Mask:
    """Mark the links that --d0, --rho or --min-gain-db keeps. Without those, all are kept."""
    if options.d0 is not None:
        return _link_lengths(channel, positions) < options.d0
    if options.rho is not None:
        least_gain = _least_gain(channel, received.by_link, noise_power, options.rho)
    elif options.min_gain_db is not None:
        least_gain = math.pow(10, options.min_gain_db / 10)
    else:
        least_gain = 0
    return channel.gain >= least_gain


def _link_lengths(channel: Channel, positions: ImportedPositions) -> Real:
    assert positions.rrh_xy is not None and positions.user_xy is not None
    with np.errstate(over="ignore"):
        offset = positions.rrh_xy[channel.rrh] - positions.user_xy[channel.user]
        lengths: Real = np.hypot(offset[:, 0], offset[:, 1])
    return lengths


def _least_gain(channel: Channel, link_power: Real, noise_power: Real, rho: float) -> float:
    """Return the highest threshold on the gains that keeps an SINR ratio of `rho`.

    By the paper's Theorem 1, that is the highest with mean(N1 / N0) <= 1/rho - 1.
    """
    weakest_first = np.argsort(channel.gain)
    with np.errstate(over="ignore"):
        link_snr = link_power / noise_power[channel.rrh]
        dropped_snr = np.cumsum(link_snr[weakest_first])
    allowed_snr = len(noise_power) * (1 / rho - 1)
    droppable = np.searchsorted(dropped_snr, allowed_snr, side="right")
    if droppable == len(dropped_snr):
        return math.inf
    return float(channel.gain[weakest_first[droppable]])
