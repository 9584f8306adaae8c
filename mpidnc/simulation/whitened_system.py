"""The MMSE system of a setup, as the engine takes it."""

import numpy as np

from mpidnc.arrays import Complex, Mask, Real
from mpidnc.engine import Batch, Demand, Driver, Estimates, Powers, Stream
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.parallel.hosts import HostShare
from mpidnc.parallel.team import Team
from mpidnc.radio.estimation import Knowledge
from mpidnc.radio.whitening import whitener
from mpidnc.simulation.flops import MULTIPLY_ADD, Flops, whitening_flops


class WhitenedSystem:
    """The system of G = W Ĥ on the `kept` links, or of G^H.

    W whitens the estimation errors and the other links.

    Its methods take channel estimates h on all simulated links, as snapshots x links x A.
    """

    def __init__(
        self,
        knowledge: Knowledge,
        kept: Mask,
        positions: tuple[Real, Real],
        *,
        transposed: bool,
        share: HostShare,
    ) -> None:
        """Analyse the system, and refuse it if it would not fit in this rank's `share` of the memory.

        The `positions` are those of the RRHs and those of the users.
        """
        self.whitening = whitener(knowledge.noise_beside(kept))
        self.users_in_doubt = 0  # whose MSE the engine's limit on flops has left unchecked, over all calls
        self._kept = np.flatnonzero(kept)
        self._rrh = knowledge.gains.rrh[kept]
        self._transposed = transposed

        antennas = knowledge.antennas
        rrh_xy, user_xy = positions
        rows = (self._rrh[:, None] * antennas + np.arange(antennas)).ravel().astype(np.int32)
        columns = np.repeat(knowledge.gains.user[kept], antennas).astype(np.int32)
        row_xy = np.repeat(rrh_xy, antennas, axis=0)
        column_xy = user_xy
        if transposed:
            rows, columns = columns, rows
            row_xy, column_xy = column_xy, row_xy
        self._order = np.argsort(rows, kind="stable")  # of the engine's links, which go row by row
        topology = Topology(len(row_xy), len(column_xy), rows[self._order], columns[self._order], row_xy, column_xy)
        self._powers = Powers.of_one(topology.antennas, topology.users)
        self._driver = Driver(topology, SolverSettings(method="direct"), Team(), share, where="a setup")
        self._driver.expect(Demand(vectors=1))

    def detect(self, h: Complex, y: Complex) -> Complex:
        """Return the estimates for vectors y that are the same in all snapshots."""
        vectors = np.broadcast_to(np.ascontiguousarray(y), (len(h), *y.shape))
        found = self._solve(Batch(self._whitened(h), self._powers, vectors), vectors=y.shape[1])
        assert found.x_hat is not None
        return found.x_hat

    def mse(self, h: Complex) -> Real:
        """Return each user's error variance under the noise that W whitens, as snapshots x users."""
        found = self._solve(Batch(self._whitened(h), self._powers, needs_mse=True), vectors=1)
        self.users_in_doubt += int(found.users_in_doubt.sum())
        assert found.mse is not None
        return found.mse

    def flops(self, symbols: int) -> Flops:
        """Count the whitening of the links, the factorization, and each symbol's whitening and substitution.

        The solver passes over the links twice, and the estimates need only one pass. The other
        gives the antennas' unknowns for the residual check, and no receiver is charged for such a
        check.
        """
        assert self._driver.latest is not None
        work = self._driver.latest.work
        whitening = whitening_flops(self.whitening.shape[-1])
        substitution = work.solve_flops - MULTIPLY_ADD * len(self._order)
        per_symbol = len(np.unique(self._rrh)) * whitening + substitution
        return Flops(work.flops, len(self._rrh) * whitening + work.flops + symbols * per_symbol)

    def _whitened(self, h: Complex) -> Complex:
        """Return the matrix's values on the engine's links, as snapshots x links."""
        g: Complex = np.einsum("lab,slb->sla", self.whitening[self._rrh], h.take(self._kept, axis=1))
        g = g.reshape(len(h), -1).take(self._order, axis=1)
        return g.conj() if self._transposed else g

    def _solve(self, batch: Batch, vectors: int) -> Estimates:
        found = self._driver.solve(batch, Stream(Demand(vectors, len(batch.h), batch.needs_mse)))
        if not found.solved.all():
            raise InputError("a snapshot is too ill-conditioned for double precision; lower --snr-db")
        return found
