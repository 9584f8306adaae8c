"""From a caller's snapshots to their estimates: in lanes where those pay, and again in double where single misses."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpidnc.engine.iterative.conjugate_gradients import IterativeSolver
from mpidnc.engine.system import JointSystem, Scale
from mpidnc.kernels.numbers import DOUBLE, SINGLE, Blocks, Number, in_lanes, lanes_of
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.transfer import Transfer

# Each has the snapshots on its first axis. x_hat is K x T, mse is K, and omega is N x T and lacks its D^(-1/2).
Estimates = dict[str, NDArray[Any]]

BATCH_BYTES = 6 << 20  # of several blocks: enough to hide Python's time, and few enough for the last cache
CALL_FLOPS = 2e6  # Python's time for a batch, in flops of equal duration
LANES_GAIN = 1.2  # their speed over a lone snapshot's, on small fronts
FEW_VECTORS = 4  # below which an iteration has too few to fill the registers without lanes
MISSES = 4  # that single precision may always have
LARGE_FRONTS = 550  # the rows of the average flop's front, from which BLAS does better


def new_estimates(shape: tuple[int, ...], users: int, number: Number, extras: Collection[str]) -> Estimates:
    """For a y of this shape."""
    snapshots, _, vectors = shape
    estimates: Estimates = {
        "x_hat": np.empty((snapshots, users, vectors), number),
        "residual": np.empty(snapshots),
        "steps": np.zeros(snapshots, np.int64),  # 0 for the direct method
        "solved": np.zeros(snapshots, bool),
        "redone": np.zeros(snapshots, bool),
    }
    if "mse" in extras:
        estimates["mse"] = np.empty((snapshots, users))
    if "omega" in extras:
        estimates["omega"] = np.empty(shape, number)
    return estimates


class Ports(NamedTuple):
    """The ways between a caller's arrays, whole or sliced, and the system's rows."""

    take_h: Transfer
    take_y: Transfer
    take_s: Transfer
    give_x: Transfer
    give_omega: Transfer


@dataclass
class Batching:
    """The way through a series of snapshots, and how single precision has fared on them so far."""

    number: Number
    snapshots: int  # at a time
    tried: int = 0
    missed: int = 0

    @property
    def is_worth_trying(self) -> bool:
        """A miss costs its attempt too, so a network on which most miss is left to double precision."""
        return self.missed < MISSES or 2 * self.missed <= self.tried


@dataclass(frozen=True)
class Receiver:
    system: JointSystem
    ports: Ports
    precision: Number
    has_room_for_double: bool

    def batching(self, snapshots: int, vectors: int, room: float) -> Batching:
        """The fastest way through so many snapshots with `room` bytes free. Lanes serve one rank only."""
        solver, number = self.system.solver, in_lanes(self.precision)
        lanes, block_bytes = lanes_of(number), number.itemsize * solver.numbers_for(vectors)
        if isinstance(solver, IterativeSolver):
            gain = FEW_VECTORS / max(vectors, 2)
        else:
            gain = LANES_GAIN * (solver.local.typical_front <= LARGE_FRONTS)
        if solver.team.size > 1 or block_bytes > room / 2 or gain <= 1 or snapshots < 2:
            return Batching(self.precision, 1)
        work, blocks = solver.local.flops + vectors * solver.solve_flops, math.ceil(snapshots / lanes)
        if CALL_FLOPS + blocks * lanes * work / gain >= snapshots * (CALL_FLOPS + work):
            return Batching(self.precision, 1)
        return Batching(number, lanes * max(BATCH_BYTES // max(block_bytes, 1), 1))

    def receive(self, h: Blocks, y: Blocks, scale: Scale, batching: Batching, estimates: Estimates) -> None:
        """Collective. One batch: h is S x links, and y is S x antennas x T. What cannot be solved becomes NaN."""
        solved = estimates["solved"]
        solved[:] = False
        if batching.is_worth_trying:
            self._attempt(h, y, scale, batching.number, estimates)
            batching.tried += len(solved)
        if solved.all():
            return
        if self.precision == SINGLE and self.has_room_for_double:
            batching.missed += int(np.count_nonzero(~solved))
            self._redo(h, y, scale, lanes_of(batching.number) > 1, estimates)
        for name in estimates.keys() & {"x_hat", "omega", "mse"}:
            estimates[name][~solved] = np.nan

    def _attempt(self, h: Blocks, y: Blocks, scale: Scale, number: Number, estimates: Estimates) -> None:
        system, ports = self.system, self.ports
        with timed(system.team.counters, "factor"):
            factor = system.factor(h, ports.take_h, scale, number)
        with timed(system.team.counters, "detect"):
            solution = system.detect(factor, y, ports.take_y, scale)
            estimates["residual"][:], estimates["solved"][:] = solution.residual, solution.is_accurate
            estimates["steps"][:] = solution.steps * (factor.strong is not None)
            ports.give_x(solution.z, estimates["x_hat"])
            if "omega" in estimates:
                ports.give_omega(solution.z, estimates["omega"])
            if "mse" in estimates and solution.is_accurate.any():
                estimates["mse"][:], is_sure = system.mse(factor, ports.give_x)
                estimates["solved"] &= is_sure

    def _redo(self, h: Blocks, y: Blocks, scale: Scale, may_use_lanes: bool, estimates: Estimates) -> None:
        """A block in double takes as many bytes as one in single."""
        missed, double = np.flatnonzero(~estimates["solved"]), replace(self, precision=DOUBLE)
        batching = double.batching(len(missed), y.shape[2], math.inf if may_use_lanes else 0)
        for chosen in np.split(missed, range(batching.snapshots, len(missed), batching.snapshots)):
            again = new_estimates((len(chosen), *y.shape[1:]), estimates["x_hat"].shape[1], DOUBLE, estimates)
            double.receive(h[chosen], y[chosen], scale.of(chosen), batching, again)
            again["redone"][:] = True
            with np.errstate(over="ignore"):
                for name, values in again.items():
                    estimates[name][chosen] = values
            overflows = np.array(np.isinf(estimates["x_hat"][chosen]).any(axis=(1, 2)), np.uint8)
            self.system.team.maximum(overflows)
            estimates["solved"][chosen] &= overflows == 0
