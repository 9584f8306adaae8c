"""One snapshot's factors, for any number of vectors."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpidnc.api import arguments
from mpidnc.api.analysed import Analysed
from mpidnc.api.powers import WholePowers
from mpidnc.arrays import Complex, Real, Reals
from mpidnc.checks import require_finite
from mpidnc.engine.accuracy.refinement import Solution
from mpidnc.engine.direct.nested import Factor
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.policy.method import Scheme
from mpidnc.engine.receiver import Receiver
from mpidnc.engine.receivers import sample_of
from mpidnc.engine.system import Scale
from mpidnc.errors import AccuracyError
from mpidnc.kernels.numbers import DOUBLE, SINGLE, Number
from mpidnc.parallel.transfer import Transfer

TOO_HARD = "the system is too ill-conditioned for double precision"
BROKEN = f"{TOO_HARD}: a pivot is lost in rounding, or a number overflows"
STALLED = "the iteration has stalled, and there is too little memory to factor more links"
NO_ROOM = "single precision misses its tolerance, and there is too little memory for double"
TOO_LARGE = 'the answer overflows single precision; use precision="double"'

Solve = Callable[[Receiver, Scale, Factor, Complex], tuple[Solution, Transfer]]


class Factored(NamedTuple):
    receiver: Receiver
    scale: Scale
    factor: Factor


class Detector:
    """What `Plan.factor` returns: the factors of one snapshot. They stay valid when the plan factors another."""

    def __init__(self, analysed: Analysed, h: Complex, powers: WholePowers, whitening: Any = None) -> None:
        """With a `whitening` W, h is on the links of W H, and the noise is 1."""
        self._whitening = whitening
        self._analysed, self._h, self._powers, self._precision = analysed, h[None], powers, analysed.settings.number
        self._scheme = analysed.receivers.scheme_for(analysed.demand, self._h, powers)
        self._demand = Demand(0)  # all that has been asked of this snapshot
        self._factors: dict[tuple[Scheme, Number], Factored] = {}
        self._factored(self._scheme, self._precision, analysed.demand)
        may_factor_again = self._scheme.split or self._precision == SINGLE
        self._h = self._h[: 1 if may_factor_again else 0].copy()

    def detect(self, y: ArrayLike) -> Complex:
        """x̂ = P^(1/2) H^H (H P H^H + D)^-1 y, with D the noise: N or N x T in, K or K x T out."""

        def solve(receiver: Receiver, scale: Scale, factor: Factor, columns: Complex) -> tuple[Solution, Transfer]:
            if self._whitening is not None:
                columns = (self._whitening @ columns[0])[None]
            return receiver.system.detect(factor, columns, receiver.ports.take_y, scale), receiver.ports.give_x

        return self._apply(solve, y, "y", self._analysed.links.shape[0], None)

    def precode(self, s: ArrayLike) -> Complex:
        """The downlink signal (H P H^H + D)^-1 H P^(1/2) s: K or K x T in, N or N x T out. It is not normalized."""

        def solve(receiver: Receiver, _: Scale, factor: Factor, columns: Complex) -> tuple[Solution, Transfer]:
            return receiver.system.precode(factor, columns, receiver.ports.take_s), receiver.ports.give_omega

        signal = self._apply(solve, s, "s", self._analysed.links.shape[1], self._powers.noise**-0.5)
        return signal if self._whitening is None else np.asarray(self._whitening.conj().T @ signal, signal.dtype)

    def mse(self) -> Reals:
        """Each user's error variance, in (0, 1]. Its SINR is 1/mse - 1, and its unbiased symbol x̂ / (1 - mse)."""
        with self._analysed.turn():
            for receiver, _, factor in self._each_factor(self._demand._replace(needs_mse=True)):
                mse, is_sure = receiver.system.mse(factor, receiver.ports.give_x)
                if is_sure[0]:
                    return np.array(mse[0], np.finfo(self._precision).dtype)
        raise AccuracyError(BROKEN)

    def _apply(self, solve: Solve, given: ArrayLike, name: str, count: int, scale: Real | None) -> Complex:
        team = self._analysed.team
        with self._analysed.turn():
            with team.agreement():
                columns, tail = arguments.vectors(given, name, count)
                require_finite(columns.reshape(count, *tail), name)
            arguments.require_same(team, [len(tail), columns.shape[2]], f"the shape of {name}")
            for factored in self._each_factor(self._demand.and_another_call(columns.shape[2])):
                solution, give = solve(*factored, columns)
                if solution.is_accurate[0]:
                    answer = np.empty((1, give.target.size, columns.shape[2]), self._precision)
                    give(solution.z, answer, scale)
                    if self._precision == SINGLE and not np.isfinite(answer.view(np.float32)).all():
                        raise AccuracyError(TOO_LARGE)
                    return answer.reshape(give.target.size, *tail)
        error, reason = solution.error[0], STALLED if self._scheme.split else TOO_HARD
        raise AccuracyError(f"{reason}: the relative error may be {error:.0e}" if np.isfinite(error) else BROKEN)

    def _each_factor(self, demand: Demand) -> Iterator[Factored]:
        """In the plan's precision, after single in double, and after a stalled iteration with more links.

        A snapshot of which so much is asked that it repays a factor of all links gets one.
        """
        chooser, first = self._analysed.receivers.chooser, self._scheme
        if first.split and not chooser.choose(demand, sample_of(self._h, self._powers)).split:
            first = chooser.direct
        for scheme in chooser.attempts(first):
            factored = self._factored(scheme, self._precision, demand)
            self._scheme, self._demand = scheme, demand
            self._analysed.demand = demand
            yield factored
            if self._precision == SINGLE:
                if not factored.receiver.has_room_for_double:
                    raise AccuracyError(NO_ROOM)
                yield self._factored(scheme, DOUBLE, demand)

    def _factored(self, scheme: Scheme, number: Number, demand: Demand) -> Factored:
        if (scheme, number) not in self._factors:
            receiver = self._analysed.receivers.of(scheme, demand)
            scale = self._powers.scale(receiver.system)
            factor = receiver.system.factor(self._h, receiver.ports.take_h, scale, number)
            self._factors[scheme, number] = Factored(receiver, scale, factor)
        return self._factors[scheme, number]
