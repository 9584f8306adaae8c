"""One snapshot whose factor is kept, so that any number of vectors can follow."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpidnc.api import arguments
from mpidnc.api.arguments import Shape
from mpidnc.arrays import Complex, Reals
from mpidnc.checks import require_finite
from mpidnc.engine import Batch, Demand, Driver, Estimates, Powers, Stream, doubt_warning
from mpidnc.errors import AccuracyError
from mpidnc.kernels.numbers import SINGLE

TOO_HARD = "the system is too ill-conditioned for double precision"
BROKEN = f"{TOO_HARD}: a pivot is lost in rounding, or a number overflows"
STALLED = "the iteration has stalled, and there is too little memory to factor more links"
NO_ROOM = "single precision misses its tolerance, and there is too little memory for double"
TOO_LARGE = 'the answer overflows single precision; use precision="double"'


class Detector:
    """What `Plan.factor` returns: the factor of one snapshot.

    It stays valid when the plan factors another.

    Each method raises `AccuracyError` if its answer cannot be held to its tolerance.
    """

    def __init__(self, driver: Driver, h: Complex, powers: Powers, whitening: Any = None) -> None:
        """Factor a snapshot.

        With a `whitening` matrix W, h is on the links of W H, and the noise is 1.
        """
        self._driver = driver
        # A fallback or a copy factors h again, and the caller may have changed its own by then.
        self._h = h[None].copy()
        self._powers = powers
        self._whitening = whitening
        self._stream = driver.keep(Batch(self._h, powers))

    def __getstate__(self) -> dict[str, Any]:
        """Leave the factor out of a copy, which factors the snapshot again at its first use."""
        return vars(self) | {"_stream": Stream(self._stream.demand, factors={})}

    def detect(self, y: ArrayLike) -> Complex:
        """Estimate the users' symbols: x̂ = P^(1/2) H^H (H P H^H + D)^-1 y, where D is the noise.

        For y of N antennas, or of N x T, the result has K users, or K x T.
        """
        with self._driver.turn():
            vectors, vector_axis = self._checked(y, "y", self._powers.noise.shape[1])
            if self._whitening is not None:
                vectors = (self._whitening @ vectors[0])[None]
            demand = self._stream.demand.and_another_call(vectors.shape[2])
            x_hat = self._solve(Batch(self._h, self._powers, vectors), demand).x_hat
        assert x_hat is not None
        return x_hat.reshape(x_hat.shape[1], *vector_axis)

    def precode(self, s: ArrayLike) -> Complex:
        """Return the downlink signal (H P H^H + D)^-1 H P^(1/2) s, which is not normalized.

        For s of K users, or of K x T, the result has N antennas, or N x T.
        """
        with self._driver.turn():
            vectors, vector_axis = self._checked(s, "s", self._powers.user.shape[1])
            demand = self._stream.demand.and_another_call(vectors.shape[2])
            signal = self._solve(Batch(self._h, self._powers, vectors, is_downlink=True), demand).omega
        assert signal is not None
        signal = signal.reshape(signal.shape[1], *vector_axis)
        if self._whitening is None:
            return signal
        return np.asarray(self._whitening.conj().T @ signal, signal.dtype)

    def mse(self) -> Reals:
        """Return each user's error variance, in (0, 1].

        Its SINR is 1/mse - 1, and its unbiased symbol x̂ / (1 - mse).

        The relative error of each value is at most 1e-6, or 1e-3 in single precision. A warning
        counts any users for whom that could not be ensured.
        """
        with self._driver.turn():
            demand = self._stream.demand._replace(needs_mse=True)
            found = self._solve(Batch(self._h, self._powers, needs_mse=True), demand)
        if found.users_in_doubt[0]:
            warnings.warn(doubt_warning(found.users_in_doubt[0]), stacklevel=2)
        assert found.mse is not None
        return np.asarray(found.mse[0], np.finfo(self._driver.settings.number).dtype)

    def _checked(self, given: ArrayLike, name: str, rows: int) -> tuple[Complex, Shape]:
        """Return an argument as 1 x rows x T, and the shape of its axis T."""
        team = self._driver.team
        with team.agreement():
            vectors, vector_axis = arguments.vectors(given, name, rows)
            require_finite(vectors.reshape(rows, *vector_axis), name)
        arguments.require_same(team, [len(vector_axis), vectors.shape[2]], f"the shape of {name}")
        return vectors, vector_axis

    def _solve(self, batch: Batch, demand: Demand) -> Estimates:
        """Solve with the kept factors.

        The `demand` is all that has been asked of the snapshot, this call included.
        """
        stream = Stream(demand, self._stream.factors, self._stream.method, self._stream.single)
        found = self._driver.solve(batch, stream)
        self._stream = stream  # not before, since a demand may be refused for its memory
        if not found.solved[0]:
            raise AccuracyError(self._reason_for_failure(found))
        return found

    def _reason_for_failure(self, found: Estimates) -> str:
        if found.overflows[0]:
            return TOO_LARGE
        if self._driver.settings.number == SINGLE and not found.redone[0]:
            return NO_ROOM
        if found.mse is not None or not np.isfinite(found.error[0]):
            return BROKEN
        reason = STALLED if found.steps[0] else TOO_HARD
        return f"{reason}: the relative error may be {found.error[0]:.0e}"
