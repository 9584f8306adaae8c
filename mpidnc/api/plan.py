"""The Python API: analyze once per link pattern, then receive a batch of snapshots, or factor them one by one."""

import math
import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpidnc.api import arguments, covariance
from mpidnc.api.batches import Reception, checked_request, reception_of
from mpidnc.api.detector import Detector
from mpidnc.api.links import Channel, LinkPattern, as_channel
from mpidnc.arrays import Complex, Index
from mpidnc.engine import Demand, Driver, Powers, Stream
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import METHODS, SolverSettings
from mpidnc.kernels.numbers import PRECISIONS
from mpidnc.parallel.hosts import blas_threads, share_of_host
from mpidnc.parallel.launch import team_of
from mpidnc.parallel.orphans import free_orphans, free_when_dropped
from mpidnc.parallel.sameness import require_same
from mpidnc.parallel.team import Team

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
    """Cluster the links of a channel, and return a `Plan` for any channel on those links.

    Parameters
    ----------
    H
        N antennas x K users, sparse or dense. A dense H may be a batch, (..., N, K).
    rrh_xy, user_xy
        Positions, N x 2 and K x 2. They are optional, and only help to find thin borders.
    comm
        An mpi4py communicator. This and all later calls are then collective: every rank passes the same arguments
        and gets the whole result.
    precision
        With "single", estimates are complex64 and within 1e-4 of |x̂|.
    method
        "direct" factors all links, "iterative" only the strong ones, and "auto" takes the faster.
    """
    return _analyze(H, rrh_xy, user_xy, comm=comm, precision=precision, method=method, y=None)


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
    """Return x̂ in one call: `analyze`, then `Plan.factor` and `Detector.detect`, or for a batch `Plan.receive`."""
    plan = _analyze(H, rrh_xy, user_xy, comm=comm, precision=precision, method=method, y=y)
    channel = as_channel(H)
    if channel.ndim > 2:
        return plan.receive(plan._links.values_of_batch(channel), y, noise_power, user_power).x_hat
    return plan.factor(channel, noise_power, user_power).detect(y)


class Whitened(NamedTuple):
    """The links that a channel has once its noise is whitened, and their driver."""

    links: LinkPattern
    driver: Driver


class Plan:
    """What `analyze` returns: the cluster tree of a link pattern, placed on ranks."""

    def __init__(self, links: LinkPattern, topology: Topology, driver: Driver) -> None:
        self._links = links
        self._topology = topology
        self._driver = driver
        self._whitened: dict[int, Whitened] = {}  # by the antennas of each RRH

    def __repr__(self) -> str:
        antennas, users = self._links.shape
        method = self._driver.latest
        work = f"{method.name}, {method.work.flops:.3g} flops per factorization" if method else "no method yet"
        ranks = "1 rank" if self._driver.team.size == 1 else f"{self._driver.team.size} ranks"
        return (
            f"<mpidnc.Plan: {antennas} antennas, {users} users, {len(self._links.user)} links; "
            f"{work}, in {self._driver.settings.precision} precision on {ranks}>"
        )

    @property
    def links(self) -> tuple[Index, Index]:
        """Each link's antenna and user, row by row.

        This is the order of the last axis of `receive`'s h.
        """
        return self._links.rrh.copy(), self._links.user.copy()

    def receive(
        self,
        h: ArrayLike,
        y: ArrayLike,
        noise_power: ArrayLike,
        user_power: ArrayLike = 1.0,
        mse: bool = False,
        modulation: str | None = None,
    ) -> Reception:
        """Detect a batch of snapshots.

        One that cannot be solved accurately holds NaN, with a warning.

        Parameters
        ----------
        h
            The channel on the plan's `links`, (..., L).
        y
            The received vectors, (..., N, T) or (..., N).
        noise_power, user_power
            Linear powers as in `factor`, or by snapshot: anything that broadcasts to (..., N) and (..., K).
        mse
            Whether to give each user's error variance too.
        modulation
            A name such as "16qam", which asks for soft bits.
        """
        driver = self._driver
        with driver.turn():
            request = checked_request(
                self._links,
                driver.team,
                h=h,
                y=y,
                noise_power=noise_power,
                user_power=user_power,
                mse=mse,
                modulation=modulation,
            )
            batch = request.batch
            demand = Demand(vectors=request.y.shape[2], snapshots=len(batch.h), needs_mse=batch.needs_mse)
            estimates = driver.solve(batch, Stream(demand))
            return reception_of(request, estimates, self._links, driver.team)

    def factor(self, H: Channel, noise_power: ArrayLike, user_power: ArrayLike = 1.0) -> Detector:
        """Factor one channel snapshot, and return its `Detector`.

        Parameters
        ----------
        H
            N x K. A link that H lacks is a zero, and one that was not analysed is an error.
        noise_power
            N0 + N1, linear and above 0: a scalar, N numbers, or R x A x A. The last is a covariance for each RRH,
            whose A antennas are neighbouring rows of H.
        user_power
            A scalar or K numbers, linear.
        """
        antennas, users = self._links.shape
        team = self._driver.team
        whitening = None
        antennas_per_rrh = 0
        with self._driver.turn():
            with team.agreement():
                h = self._links.values(H)
                if covariance.is_covariance(noise_power):
                    whitening, antennas_per_rrh = covariance.whitening_of(noise_power, antennas)
                    noise_power = 1.0
                powers = Powers(
                    noise=arguments.powers(noise_power, "noise_power", antennas),
                    user=arguments.powers(user_power, "user_power", users, may_be_zero=True),
                )
            arguments.require_same(team, [antennas_per_rrh], "the shape of noise_power")
            if whitening is None:
                return Detector(self._driver, h, powers)
            links, driver = self._for_whitened(antennas_per_rrh)
        with driver.turn():
            with driver.team.agreement():
                h = links.values(whitening @ self._links.matrix(h))
            return Detector(driver, h, powers, whitening)

    def _for_whitened(self, antennas_per_rrh: int) -> Whitened:
        """Return the links and the driver for whitened channels.

        They are the plan's own if the antennas of each RRH share their links, as they mostly do.
        """
        if antennas_per_rrh not in self._whitened:
            links = covariance.whitened_links(self._links, antennas_per_rrh)
            driver = self._driver
            if not np.array_equal(links.start, self._links.start):
                topology = replace(self._topology, link_rrh=links.rrh, link_user=links.user)
                driver = _new_driver(topology, driver.settings, driver.team, driver.expected)
            self._whitened[antennas_per_rrh] = Whitened(links, driver)
        return self._whitened[antennas_per_rrh]


def _analyze(
    H: Channel,
    rrh_xy: ArrayLike | None,
    user_xy: ArrayLike | None,
    *,
    comm: Any,
    precision: str,
    method: str,
    y: Any,
) -> Plan:
    """Do the work of `analyze`. `y` is what will be received, if that is known."""
    team = team_of(comm)
    with blas_threads(1), team.agreement():
        settings = SolverSettings(
            precision=arguments.choice(precision, "precision", PRECISIONS),
            method=arguments.choice(method, "method", METHODS),
        )
        links = LinkPattern.of(H)
        antennas, users = links.shape
        rrh_xy = arguments.positions(rrh_xy, "rrh_xy", antennas)
        user_xy = arguments.positions(user_xy, "user_xy", users)
        vectors = USUAL_VECTORS
        if y is not None:
            vector_axis = arguments.numbers(y, "y", "biufc").shape[as_channel(H).ndim - 1 :]
            vectors = math.prod(vector_axis)
    if team.size > 1:
        require_same(team, {"precision": settings.precision, "method": settings.method})
        arrays = links.start, links.user, rrh_xy, user_xy
        digests = [0 if array is None else zlib.crc32(array.tobytes()) for array in arrays]
        arguments.require_same(team, [antennas, users, *digests], "the links of H or the positions")
        arguments.require_same(team, [vectors], "the shape of y")
    topology = Topology(antennas, users, links.rrh, links.user, rrh_xy, user_xy)
    return Plan(links, topology, _new_driver(topology, settings, team, Demand(vectors)))


def _new_driver(
    topology: Topology,
    settings: SolverSettings,
    world: Team,
    expected: Demand,
) -> Driver:
    """Collective. Users never close a plan, so a dropped driver's communicators are freed when the next is made."""
    free_orphans(world)
    driver = Driver(topology, settings, world, share_of_host(world))
    free_when_dropped(driver, driver.teams, driver.team)
    driver.expect(expected)
    return driver
