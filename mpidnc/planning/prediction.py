"""The time of one snapshot on ranks that are not there: `nested.py` played through with a clock for each rank."""

import math
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.engine.analysis.placement import Placement
from mpidnc.engine.analysis.process_grid import ProcessGrid
from mpidnc.kernels._table import register_bits
from mpidnc.kernels.numbers import DOUBLE, Number, padded
from mpidnc.planning.workload import IterationLoad, LevelLoad, workload
from mpidnc.solver._dense import STAIR_WIDTH
from mpidnc.solver.fronts import Fronts

SUMS, AGREEMENTS, TRANSFERS = 3, 3, 3  # among all ranks, in each snapshot
PRODUCT_FLOPS, ROW_FLOPS = 18, 150  # of a substitution, that take as long as a link in a step, and a row of its vectors


@dataclass(frozen=True)
class Machine:
    """Seconds for one of each."""

    flop: float  # in a factorization
    front_entry: float  # to zero, assemble and hand on; a front of m rows has m²
    link: float  # to load and scale
    solve_flop: float  # in the substitutions, with their share of the residual
    message: float
    byte: float
    moved_number: float = 0  # into a message, or out of one
    call: float = 0  # Python's work round a collective call
    border_flop: float | None = None  # in the updates on a grid, if not that of other fronts
    number: Number = DOUBLE  # the type for which these hold


@dataclass(frozen=True)
class Prediction:
    """Of one snapshot, without the analysis, the files and any refinement."""

    seconds: float
    rank_seconds: list[float]  # computing
    rank_bytes_sent: list[int]  # reduced and broadcast


def predict(
    fronts: Fronts,
    run_of: Index,
    placement: Placement,
    vectors: int,
    machine: Machine,
    iteration: IterationLoad | None = None,
) -> tuple[Prediction, Real]:
    """With each rank's flops in the factorization. With an `iteration`, the fronts are those of the strong links."""
    load, width = workload(fronts, run_of, placement), padded(vectors, machine.number, register_bits())
    clocks, everyone = Clocks(len(load.flops), width, machine), slice(0, len(load.flops))
    links = load.links + (iteration.links if iteration else 0)
    if len(load.flops) > 1:  # values come from the ranks that read them, and estimates go to those that write them
        numbers = links + load.unknowns * vectors
        clocks.exchange(everyone, numbers, numbers, TRANSFERS * (len(load.flops) - 1), TRANSFERS)
    clocks.compute(everyone, load.flops * machine.flop + load.entries * machine.front_entry + links * machine.link)
    for level in load.levels:
        if level.rows:
            clocks.factor(level)
    clocks.meet(everyone)
    half = load.solve_flops * width * machine.solve_flop / 2
    for _ in range(iteration.steps if iteration else 1):
        clocks.compute(everyone, half)
        for level in load.levels:
            clocks.substitute(level, forwards=True)
        for level in reversed(load.levels):
            clocks.substitute(level, forwards=False)
        clocks.compute(everyone, half)
        if iteration:
            clocks.multiply(iteration, load.unknowns)
    for level in load.levels if not iteration else ():
        if level.pivots:
            clocks.reduce(level.team, 0, machine.number.itemsize * level.pivots * width)  # the residual
    for _ in range(2 * SUMS + AGREEMENTS):
        clocks.collective(everyone, 8 * width)
    flops = load.flops.copy()
    for level in load.levels:
        flops[level.team] += level.flops
    return Prediction(float(clocks.clock.max()), clocks.busy.tolist(), clocks.sent.astype(int).tolist()), flops


class Clocks:
    """Collectives take the better of a binomial tree, and a scatter with a gather."""

    def __init__(self, ranks: int, width: int, machine: Machine) -> None:
        self.clock, self.busy, self.sent = np.zeros((3, ranks))
        self._width, self._machine, self._itemsize = width, machine, machine.number.itemsize

    def compute(self, ranks: slice | int, seconds: Real | float) -> None:
        self.clock[ranks] += seconds
        self.busy[ranks] += seconds

    def meet(self, team: slice, seconds: float = 0) -> None:
        self.clock[team] = self.clock[team].max() + seconds

    def exchange(
        self, team: slice, sent: Real, received: Real, messages: int, calls: int, kept: Real | int = 0
    ) -> None:
        """Numbers that are `kept` on their rank are packed too, but take no time on the wire."""
        machine = self._machine
        self.compute(team, sent * machine.moved_number + calls * machine.call)
        self.meet(
            team, messages * machine.message + self._itemsize * (np.maximum(sent, received) - kept).max() * machine.byte
        )
        self.compute(team, received * machine.moved_number)

    def collective(self, team: slice, size: float) -> None:
        ranks, machine = team.stop - team.start, self._machine
        steps = math.ceil(math.log2(ranks))
        tree = steps * (machine.message + size * machine.byte)
        self.compute(team, machine.call)
        self.meet(team, min(tree, 2 * (steps * machine.message + size * (1 - 1 / ranks) * machine.byte)))

    def reduce(self, team: slice, root: int, size: int) -> None:
        self.collective(team, size)
        self.sent[team] += size
        self.sent[team.start + root] -= size

    def broadcast(self, team: slice, root: int, size: int) -> None:
        self.collective(team, size)
        self.sent[team.start + root] += size * (team.stop - team.start - 1)

    def factor(self, level: LevelLoad) -> None:
        """The ranks of a grid have almost the same work, and move in step."""
        grid, rows, machine = level.grid, level.rows, self._machine
        flop = machine.border_flop or machine.flop
        members, received = slice(level.team.start, level.team.start + grid.size), np.zeros(len(level.terms))
        received[: grid.size] = level.terms.sum() / grid.size
        self.exchange(level.team, level.terms, received, len(received) - 1, 2, level.terms - level.terms_sent)
        self.compute(members, rows**2 / grid.size * machine.moved_number)  # zeros
        self.sent[level.team] += self._itemsize * (level.terms_sent + level.panels_sent)

        def update(width: int, first: int, end: int) -> float:
            waste = STAIR_WIDTH * (grid.columns - 1) / 2  # beyond that in the measured rate
            return 8 * width * (end - first) * (rows - (first + end) / 2 + waste) / grid.size * flop

        before = 0  # the width of the last panel
        for start, stop, _ in grid.panels(level.pivots):
            width, down, across = stop - start, (rows - stop) / grid.rows, (rows - stop) / grid.columns
            own = 4 * width**2 * (down + width / 3) * flop  # the diagonal block, and its own rows below
            self.compute(members, update(before, start, stop) + own + 3 * machine.call)
            self.compute(members, 3 * width * (down + across) * machine.moved_number)
            self._gather(
                members, grid.columns, width * down * (1 - 1 / grid.columns), update(before, stop, level.pivots)
            )
            self._gather(members, grid.rows, width**2, 0)
            self._gather(members, grid.rows, width * across, update(before, level.pivots, rows))
            before = width
        self.compute(members, update(before, level.pivots, rows))

    def substitute(self, level: LevelLoad, forwards: bool) -> None:
        grid: ProcessGrid = level.grid
        flop, team = self._width * self._machine.solve_flop, level.team
        for start, stop, owner in grid.panels(level.pivots):
            size = self._itemsize * (stop - start) * self._width
            if forwards or grid.size > 1:
                self.reduce(team, owner, size)
            self.compute(team.start + owner, 4 * (stop - start) ** 2 * flop)
            if not forwards or grid.size > 1:
                self.broadcast(team, owner, size)
            below = 8 * (stop - start) * (level.rows - stop) / grid.size
            self.compute(slice(team.start, team.start + grid.size), below * flop)

    def multiply(self, iteration: IterationLoad, unknowns: Real) -> None:
        """A step of conjugate gradients, but for its substitution."""
        everyone, width, machine = slice(0, len(unknowns)), self._width, self._machine
        guests, hosted = iteration.guests * width, iteration.hosted * width
        self.exchange(everyone, hosted, guests, len(unknowns) - 1, 1)
        self.compute(everyone, width * (PRODUCT_FLOPS * iteration.links + ROW_FLOPS * unknowns) * machine.solve_flop)
        self.exchange(everyone, guests, hosted, len(unknowns) - 1, 1)
        for _ in range(4):  # two sums
            self.collective(everyone, 8 * width)

    def _gather(self, members: slice, ranks: int, numbers: float, meanwhile: float) -> None:
        machine = self._machine
        wire = (
            math.ceil(math.log2(ranks)) * machine.message + self._itemsize * numbers * machine.byte if ranks > 1 else 0
        )
        self.meet(members, max(wire - meanwhile, 0))
        self.compute(members, meanwhile)
