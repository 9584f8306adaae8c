"""How well `auto` chooses: the time of its method over that of the better one, on one core and after the analysis."""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

import mpidnc
from benchmarks.cases import Job, faded
from benchmarks.timing import in_turn, median_ratio, timed, zgemm_rate
from mpidnc.engine import Batch, Demand, Powers
from mpidnc.engine.iterative.conjugate_gradients import AT_ONCE

DECIBELS, VECTORS = (0, 4, 8), (1, 190)
SLOW = 2  # seconds, from which a run is not repeated


def measure(networks: dict[str, Callable[..., Job]]) -> dict[str, object]:
    results, rate = {}, zgemm_rate()
    for (name, make), decibels in product(networks.items(), DECIBELS):
        race = Race(make(shadowing_db=decibels), rate)
        for vectors in VECTORS:
            results[case := f"{name}, {decibels} dB, T = {vectors}"] = race.run(vectors)
            print(case, results[case], file=sys.stderr)
    return results


class Race:
    def __init__(self, job: Job, rate: float) -> None:
        self._job, self._rate, self._h = job, rate, faded(job, 8, 1)[0]
        self._plans: dict[str, mpidnc.Plan] = {}

    def run(self, vectors: int) -> dict[str, object]:
        """The other method is not run in full where a part of its work already takes longer than `auto`."""
        y = faded(self._job, 1, vectors)[1][0]
        auto = self._run("auto", y)
        method, other = ("iterative", "direct") if auto().steps else ("direct", "iterative")
        seconds = timed(auto)
        if (least := self._least(other, y)) > 1.5 * seconds:
            return {"method": method, "seconds": seconds, "other, at least": least, "ratio": 1}
        rival = self._run(other, y)
        first = timed(rival)
        if seconds > SLOW:
            rounds = {"auto": [seconds], other: [first]}
        else:
            rounds = in_turn({"auto": partial(timed, auto), other: partial(timed, rival)}, 3 if seconds > 0.2 else 7)
        ratio = max(median_ratio(rounds["auto"], rounds[other]), 1)
        return {"method": method, "seconds": min(rounds["auto"]), "other": min(rounds[other]), "ratio": ratio}

    def _least(self, method: str, y: np.ndarray) -> float:
        if method == "direct":
            return self._plan(method)._driver.latest.work.flops / self._rate
        return timed(self._run(method, y[:, :AT_ONCE].copy())) * (y.shape[1] // AT_ONCE) if y.shape[1] > AT_ONCE else 0

    def _run(self, method: str, y: np.ndarray) -> Callable[[], mpidnc.Reception]:
        return partial(self._plan(method).receive, self._h[0], y, self._job.noise_power, self._job.user_power)

    def _plan(self, method: str) -> mpidnc.Plan:
        """Each knows the strengths from eight snapshots, as it would in a file."""
        if method not in self._plans:
            job = self._job
            self._plans[method] = plan = mpidnc.analyze(job.H, job.rrh_xy, job.user_xy, method=method)
            if method != "direct":
                powers = Powers(job.noise_power[None], job.user_power[None])
                plan._driver.choose(Demand(vectors=1), lambda: [Batch(self._h, powers)])
            if method == "iterative":
                plan.receive(self._h[0], job.y[:, 0], job.noise_power, job.user_power)
        return self._plans[method]
