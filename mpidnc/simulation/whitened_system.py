"""The MMSE system of a setup, as the engine takes it."""

import warnings

import numpy as np
from scipy import sparse

from mpidnc.api.batches import Reception
from mpidnc.api.plan import analyze, factor_flops, solve_flops
from mpidnc.arrays import Complex, Mask, Real
from mpidnc.errors import InputError
from mpidnc.parallel.hosts import HostShare
from mpidnc.radio.estimation import Knowledge
from mpidnc.radio.whitening import whitener
from mpidnc.simulation.flops import MULTIPLY_ADD, Flops, whitening_flops

Positions = tuple[Real, Real]  # of the RRHs and the users


class WhitenedSystem:
    """G = W Ĥ on the `kept` links, or G^H, as the engine takes it. W whitens the errors and the other links."""

    def __init__(
        self,
        knowledge: Knowledge,
        kept: Mask,
        positions: Positions,
        *,
        transposed: bool,
        share: HostShare | None = None,
    ) -> None:
        self.users_in_doubt = 0
        gains, antennas = knowledge.gains, knowledge.antennas
        self.whitening = whitener(knowledge.noise_beside(kept))
        self._kept, self._rrh, self._transposed = np.flatnonzero(kept), gains.rrh[kept], transposed
        rows = np.repeat(self._rrh * antennas, antennas) + np.tile(np.arange(antennas, dtype=np.int32), len(self._rrh))
        columns = np.repeat(gains.user[kept], antennas)
        row_xy, column_xy = np.repeat(positions[0], antennas, axis=0), positions[1]
        if transposed:
            rows, columns, row_xy, column_xy = columns, rows, column_xy, row_xy
        self._order = np.argsort(rows, kind="stable")  # that of the plan's links
        pattern = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(row_xy), len(column_xy)))
        self.plan = analyze(pattern, row_xy, column_xy, method="direct")

    def detect(self, h: Complex, y: Complex) -> Complex:
        return self._receive(h, y).x_hat

    def _receive(self, h: Complex, y: Complex, *, mse: bool = False) -> Reception:
        """y is the same in all snapshots."""
        g = np.einsum("lab,slb->sla", self.whitening[self._rrh], h.take(self._kept, axis=1))
        g = g.reshape(len(h), -1).take(self._order, axis=1)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            values = g.conj() if self._transposed else g
            out = self.plan.receive(values, np.broadcast_to(y, (len(h), *y.shape)), 1.0, mse=mse)
        if np.isnan(out.x_hat).any() or (out.mse is not None and np.isnan(out.mse).any()):
            raise InputError("a snapshot is too ill-conditioned for double precision; lower --snr-db")
        return out

    def mse(self, h: Complex) -> Real:
        """Return each user's error variance under the noise that W whitens: snapshots x users."""
        rrhs, antennas, _ = self.whitening.shape
        return np.asarray(self._receive(h, np.zeros((rrhs * antennas, 1), complex), mse=True).mse)

    def flops(self, symbols: int) -> Flops:
        """Count the whitening of the links, the factorization, and each symbol's whitening and substitution.

        The solver passes over the links twice, and the estimates need only one pass. The other gives the antennas'
        unknowns for the residual check, and no receiver is charged for such a check.
        """
        whitening = whitening_flops(self.whitening.shape[-1])
        factoring = factor_flops(self.plan)
        substitution = solve_flops(self.plan) - MULTIPLY_ADD * len(self._order)
        per_symbol = len(np.unique(self._rrh)) * whitening + substitution
        return Flops(factoring, len(self._rrh) * whitening + factoring + symbols * per_symbol)
