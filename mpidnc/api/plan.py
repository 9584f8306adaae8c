"""The Python API: analyze once per link pattern, then receive a batch of snapshots, or factor them one by one."""

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpidnc.api import arguments, batches, covariance
from mpidnc.api.analysed import Analysed
from mpidnc.api.batches import Reception
from mpidnc.api.detector import Detector
from mpidnc.api.links import Channel, LinkPattern, as_channel
from mpidnc.arrays import Complex, Index
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.settings import METHODS, SolverSettings
from mpidnc.kernels.numbers import PRECISIONS
from mpidnc.parallel.hosts import blas_threads
from mpidnc.parallel.launch import team_of

USUAL_VECTORS = 14  # the symbols of a slot: a guess for the choice of method, until a call tells


def analyze(
    H: Channel,
    rrh_xy: ArrayLike | None = None,
    user_xy: ArrayLike | None = None,
    *,
    comm: Any = None,
    precision: str = "double",
    method: str = "auto",
) -> "Plan":
    """Cluster the links of H (N antennas x K users, sparse or dense), for any channel on those links.

    A dense H may be a batch, (..., N, K). The positions, N x 2 and K x 2, are optional and only help to find thin
    borders. With `precision="single"`, estimates are complex64 and within 1e-4 of |x̂|. The `method` "direct" factors
    all links, "iterative" only the strong ones, and "auto" takes the faster. With an mpi4py communicator `comm`, this
    and all later calls are collective: every rank passes the same arguments and gets the whole result.
    """
    return _analyze(H, rrh_xy, user_xy, comm, precision, method, None)


def _analyze(
    H: Channel, rrh_xy: ArrayLike | None, user_xy: ArrayLike | None, comm: Any, precision: str, method: str, y: Any
) -> "Plan":
    """`y` is what will be received, if that is known."""
    team = team_of(comm)
    with blas_threads(1), team.agreement():
        precision = arguments.choice(precision, "precision", PRECISIONS)
        settings = SolverSettings(precision=precision, method=arguments.choice(method, "method", METHODS))
        links = LinkPattern.of(H)
        antennas, users = links.shape
        rrh_xy = arguments.positions(rrh_xy, "rrh_xy", antennas)
        user_xy = arguments.positions(user_xy, "user_xy", users)
        vectors = USUAL_VECTORS
        if y is not None:
            vectors = math.prod(arguments.numbers(y, "y", "biufc").shape[as_channel(H).ndim - 1 :])
    if team.size > 1:
        parts = [b"" if part is None else part.tobytes() for part in (links.start, links.user, rrh_xy, user_xy)]
        arguments.require_same(team, [*links.shape, *map(zlib.crc32, parts)], "the links of H or the positions")
        arguments.require_same(team, [settings.number.itemsize], "the precision")
        arguments.require_same(team, [METHODS.index(settings.method)], "the method")
        arguments.require_same(team, [vectors], "the shape of y")
    topology = Topology(antennas, users, links.rrh, links.user, rrh_xy, user_xy)
    return Plan(Analysed(links, topology, settings, Demand(vectors), team), topology)


def detect(
    H: Channel,
    y: ArrayLike,
    noise_power: ArrayLike,
    user_power: ArrayLike = 1.0,
    *,
    rrh_xy: ArrayLike | None = None,
    user_xy: ArrayLike | None = None,
    comm: Any = None,
    precision: str = "double",
    method: str = "auto",
) -> Complex:
    """`analyze`, `Plan.factor` and `Detector.detect` in one call; for a dense batch, `analyze` and `Plan.receive`."""
    plan = _analyze(H, rrh_xy, user_xy, comm, precision, method, y)
    if (channel := as_channel(H)).ndim > 2:
        h = plan._analysed.links.values_of_batch(channel)
        return plan.receive(h, y, noise_power, user_power).x_hat
    return plan.factor(channel, noise_power, user_power).detect(y)


class Plan:
    """What `analyze` returns: the cluster tree of a link pattern, placed on ranks."""

    def __init__(self, analysed: Analysed, topology: Topology) -> None:
        self._analysed, self._topology = analysed, topology
        self._whitened: dict[int, Analysed] = {}  # by the antennas of each RRH

    def __repr__(self) -> str:
        analysed = self._analysed
        (antennas, users), ranks = analysed.links.shape, analysed.team.size
        scheme = analysed.receivers.latest
        work = f"{scheme.method}, {factor_flops(self):.3g} flops per factorization" if scheme else "no method yet"
        return (
            f"<mpidnc.Plan: {antennas} antennas, {users} users, {len(analysed.links.user)} links; "
            f"{work}, in {analysed.settings.precision} precision "
            f"on {ranks} rank{'s' * (ranks > 1)}>"
        )

    @property
    def links(self) -> tuple[Index, Index]:
        """Each link's antenna and user, in the order of the last axis of `receive`'s h: row by row."""
        return self._analysed.links.rrh.copy(), self._analysed.links.user.copy()

    def factor(self, H: Channel, noise_power: ArrayLike, user_power: ArrayLike = 1.0) -> Detector:
        """Factor one channel snapshot. A link that H lacks is a zero; one that was not analysed is an error.

        `noise_power` (N0 + N1, above 0) is a scalar, N numbers, or R x A x A: a covariance for each RRH, whose A
        antennas are neighbouring rows of H. `user_power` is a scalar or K numbers.
        """
        analysed, whitening, antennas = self._analysed, None, 0
        with analysed.turn():
            with analysed.team.agreement():
                h = analysed.links.values(H)
                if covariance.is_covariance(noise_power):
                    whitening, antennas = covariance.whitening_of(noise_power, analysed.links.shape[0])
                noise = arguments.powers(1.0 if antennas else noise_power, "noise_power", analysed.links.shape[0])
                power = arguments.powers(user_power, "user_power", analysed.links.shape[1], may_be_zero=True)
            arguments.require_same(analysed.team, [antennas], "the shape of noise_power")
            if whitening is None:
                return Detector(analysed, h, analysed.powers(noise, power))
            whitened, analysed = whitening @ analysed.links.matrix(h), self._for_whitened(antennas)
        with analysed.turn():
            with analysed.team.agreement():
                h = analysed.links.values(whitened)
            return Detector(analysed, h, analysed.powers(noise, power), whitening)

    def _for_whitened(self, antennas: int) -> Analysed:
        """This plan's own analysis, if the antennas of each RRH share their links, as they mostly do."""
        own = self._analysed
        if antennas not in self._whitened:
            links = covariance.whitened_links(own.links, antennas)
            topology = replace(self._topology, link_rrh=links.rrh, link_user=links.user)
            is_same = np.array_equal(links.start, own.links.start)
            self._whitened[antennas] = own if is_same else Analysed(links, topology, own.settings, own.demand, own.team)
        return self._whitened[antennas]

    def receive(
        self,
        h: ArrayLike,
        y: ArrayLike,
        noise_power: ArrayLike,
        user_power: ArrayLike = 1.0,
        mse: bool = False,
        modulation: str | None = None,
    ) -> Reception:
        """Detect a batch of snapshots: h is (..., L) on the `links`, and y is (..., N, T) or (..., N).

        The powers are as in `factor`, or broadcast to (..., N) and (..., K). A `modulation`, such as "16qam", asks
        for soft bits. A snapshot that cannot be solved accurately holds NaN, with a warning, and spoils no other.
        """
        with self._analysed.turn():
            return batches.receive(self._analysed, h, y, noise_power, user_power, mse, modulation)


def factor_flops(plan: Plan) -> float:
    """Real operations of one factorization, by the method that was used last."""
    scheme = plan._analysed.receivers.latest
    return float(scheme.outline.flops.sum()) if scheme else 0.0


def solve_flops(plan: Plan) -> float:
    """Count the real operations to substitute one vector through the factors of the method that was used last."""
    scheme = plan._analysed.receivers.latest
    return float(scheme.outline.solve_flops.sum()) if scheme else 0.0
