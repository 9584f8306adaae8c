"""Adds up a result's measured and predicted errors, one snapshot at a time."""

import math

import numpy as np

from mpidnc.arrays import Complex, Real
from mpidnc.radio.modulation import BITS_PER_SYMBOL
from mpidnc.radio.quality import ErrorCounts, SinrDistribution, sinr_decibels, squared_error, unbiased
from mpidnc.storage.snapshots import StoredEpoch


class MeasuredErrors:
    """These totals come from comparing the estimates with the symbols that were sent."""

    def __init__(self) -> None:
        self.counts = ErrorCounts()
        self._symbols = 0
        self._squared_error = 0.0
        self._energy = 0.0

    def add(self, x_hat: Complex, mse: Real | None, x: Complex, modulation: str | None) -> None:
        """Add a snapshot. Beyond QPSK, wrong decisions can be counted only with the users' MSE."""
        self._symbols += x.size
        self._squared_error += squared_error(x_hat, x)
        self._energy += float(np.vdot(x, x).real)
        if modulation == "qpsk":  # its decisions are signs, which the bias does not change
            self.counts.add(x_hat, x, modulation)
        elif modulation in BITS_PER_SYMBOL and mse is not None:
            self.counts.add(unbiased(x_hat, mse), x, modulation)

    def mse(self) -> float | None:
        """Return the mean squared error over all symbols, or None if there were none."""
        return self._squared_error / self._symbols if self._symbols else None

    def evm(self) -> float | None:
        """Return the rms of the errors over that of the symbols, or None if nothing was sent."""
        return math.sqrt(self._squared_error / self._energy) if self._energy else None


class SinrMap:
    """This map holds the positions and the SINRs of one epoch's users, for a plot."""

    def __init__(self, epoch: str, user_xy: Real, rrh_xy: Real | None) -> None:
        self.epoch = epoch
        self.user_xy = user_xy
        self.rrh_xy = rrh_xy
        self.snapshots = 0
        self._log_mse = np.zeros(len(user_xy))  # summed over the snapshots

    def add(self, mse: Real) -> None:
        self.snapshots += 1
        self._log_mse += np.log(mse)

    def sinr_db(self) -> Real:
        """Return for each user the steady SINR that would give its mean spectral efficiency."""
        return sinr_decibels(np.exp(self._log_mse / self.snapshots))


class PredictedErrors:
    """These totals come from the MSE that the detector has stored for each user."""

    def __init__(self, rrh_xy: Real | None) -> None:
        self.sinr = SinrDistribution()
        self.map: SinrMap | None = None  # of the first epoch that has users with positions
        self._rrh_xy = rrh_xy
        self._symbols = 0
        self._squared_error = 0.0

    def add(self, epoch: StoredEpoch, mse: Real) -> None:
        """Add the users' MSE in one snapshot of the epoch."""
        self._symbols += len(mse) * epoch.shape.vectors
        self._squared_error += float(mse.sum()) * epoch.shape.vectors
        self.sinr.add(mse)
        if self.map is None and epoch.user_xy is not None and len(mse):
            self.map = SinrMap(epoch.shape.name, epoch.user_xy, self._rrh_xy)
        if self.map is not None and self.map.epoch == epoch.shape.name:
            self.map.add(mse)

    def mse(self) -> float | None:
        """Return the mean of the stored MSE over all symbols, or None if there were none."""
        return self._squared_error / self._symbols if self._symbols else None
