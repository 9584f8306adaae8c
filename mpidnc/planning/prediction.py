"""Predicts the time of one snapshot on ranks that are not there.

The program of `engine/direct/nested.py` is played through, with a clock for each rank.
"""

import math
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.engine.analysis.placement import Placement
from mpidnc.kernels._table import register_bits
from mpidnc.kernels.numbers import DOUBLE, Number, padded
from mpidnc.planning.workload import IterationLoad, LevelLoad, Workload, workload
from mpidnc.solver._dense import STAIR_WIDTH
from mpidnc.solver.fronts import Fronts

# The collective calls among all ranks that each snapshot makes, outside the six steps.
SUMS = 3
AGREEMENTS = 3
TRANSFERS = 3

SUMS_PER_STEP = 2  # of conjugate gradients
COLLECTIVES_PER_SUM = 2  # a sum that all ranks get is priced as a reduction and a broadcast
REAL_BYTES = 8  # such a sum has one real number for each vector

# A step of conjugate gradients is priced, for each vector, in the flops of a substitution that take
# as long. Both constants are fitted to the measured times of iterations.
PRODUCT_FLOPS = 18  # for each link, in the product with all links
ROW_FLOPS = 150  # for each unknown, in the work on the vectors


@dataclass(frozen=True)
class Machine:
    """A machine is described by the seconds that it takes for one of each of these things."""

    flop: float  # in a factorization
    front_entry: float  # to zero, assemble and hand on; a front of m rows has m² entries
    link: float  # to load and scale
    solve_flop: float  # in the substitutions, with their share of the residual
    message: float  # the network's latency
    byte: float  # on the network
    moved_number: float = 0  # to copy into a message, or out of one
    call: float = 0  # Python's work round a collective call
    border_flop: float | None = None  # in the updates on a grid, if it differs from `flop`
    number: Number = DOUBLE  # the type for which these times hold


@dataclass(frozen=True)
class Prediction:
    """A prediction covers one snapshot, without the analysis, the files and any refinement."""

    seconds: float
    rank_seconds: list[float]  # that each rank computes, as opposed to waiting
    rank_bytes_sent: list[int]  # reduced and broadcast


def predict(
    fronts: Fronts,
    run_of: Index,
    placement: Placement,
    vectors: int,
    machine: Machine,
    iteration: IterationLoad | None = None,
) -> tuple[Prediction, Real]:
    """Return the prediction for one snapshot, and each rank's flops in the factorization.

    With an `iteration`, the fronts are those of the strong links.
    """
    load = workload(fronts, run_of, placement)
    width = padded(vectors, machine.number, register_bits())
    clocks = Clocks(len(load.flops), width, machine)
    links = load.links if iteration is None else load.links + iteration.links

    clocks.transfer_input_and_output(links + load.unknowns * vectors)
    clocks.factor(load, links)
    if iteration is None:
        clocks.solve(load)
        clocks.sum_residual(load)
    else:
        for _ in range(iteration.steps):
            clocks.solve(load)
            clocks.multiply(iteration, load.unknowns)
    clocks.small_collectives(COLLECTIVES_PER_SUM * SUMS + AGREEMENTS)

    prediction = Prediction(
        seconds=float(clocks.clock.max()),
        rank_seconds=clocks.busy.tolist(),
        rank_bytes_sent=clocks.sent.astype(int).tolist(),
    )
    flops = load.flops.copy()
    for level in load.levels:
        flops[level.team] += level.flops
    return prediction, flops


class Clocks:
    """These clocks follow all ranks through a snapshot with `width` vectors, padding included.

    Each method plays one part of the program. A team is a slice of all ranks.
    """

    def __init__(self, ranks: int, width: int, machine: Machine) -> None:
        self.clock = np.zeros(ranks)  # the seconds since the start
        self.busy = np.zeros(ranks)  # the seconds of computing
        self.sent = np.zeros(ranks)  # the bytes reduced and broadcast
        self._ranks = ranks
        self._everyone = slice(0, ranks)
        self._width = width
        self._machine = machine
        self._itemsize = machine.number.itemsize

    def transfer_input_and_output(self, numbers: Real) -> None:
        """Bring the values from the ranks that read them, and the estimates to those that write."""
        if self._ranks > 1:
            messages = TRANSFERS * (self._ranks - 1)
            self._exchange(self._everyone, sent=numbers, received=numbers, messages=messages, calls=TRANSFERS)

    def factor(self, load: Workload, links: Real) -> None:
        """Load the links, and factor each rank's own fronts and then the borders."""
        machine = self._machine
        seconds = load.flops * machine.flop + load.entries * machine.front_entry + links * machine.link
        self._compute(self._everyone, seconds)
        for level in load.levels:
            if level.rows:
                self._sum_border(level)
                self._factor_border(level)
        self._meet(self._everyone)

    def solve(self, load: Workload) -> None:
        """Substitute from the clusters to the root, and back."""
        one_direction = load.solve_flops * self._width * self._machine.solve_flop / 2
        self._compute(self._everyone, one_direction)
        for level in load.levels:
            self._substitute(level, forwards=True)
        for level in reversed(load.levels):
            self._substitute(level, forwards=False)
        self._compute(self._everyone, one_direction)

    def sum_residual(self, load: Workload) -> None:
        """Sum each border's rows of the residual on the first rank of its level."""
        for level in load.levels:
            if level.pivots:
                self._reduce(level.team, root=0, size=self._itemsize * level.pivots * self._width)

    def multiply(self, iteration: IterationLoad, unknowns: Real) -> None:
        """Take one step of conjugate gradients, apart from its substitution."""
        guests = iteration.guests * self._width
        hosted = iteration.hosted * self._width
        flops = self._width * (PRODUCT_FLOPS * iteration.links + ROW_FLOPS * unknowns)
        others = self._ranks - 1
        self._exchange(self._everyone, sent=hosted, received=guests, messages=others, calls=1)
        self._compute(self._everyone, flops * self._machine.solve_flop)
        self._exchange(self._everyone, sent=guests, received=hosted, messages=others, calls=1)
        self.small_collectives(COLLECTIVES_PER_SUM * SUMS_PER_STEP)

    def small_collectives(self, count: int) -> None:
        """Make collective calls among all ranks, each with one real number for every vector."""
        for _ in range(count):
            self._collective(self._everyone, REAL_BYTES * self._width)

    def _sum_border(self, level: LevelLoad) -> None:
        """Send all terms of a border to the members of its grid, which get even shares of them."""
        grid = level.grid
        ranks = len(level.terms)
        received = np.zeros(ranks)
        received[: grid.size] = level.terms.sum() / grid.size
        kept = level.terms - level.terms_sent
        self._exchange(level.team, sent=level.terms, received=received, messages=ranks - 1, calls=2, kept=kept)
        zeroed_entries = level.rows**2 / grid.size
        self._compute(_members(level), zeroed_entries * self._machine.moved_number)

    def _factor_border(self, level: LevelLoad) -> None:
        """Factor a border by panels. Its members have almost the same work, and move in step."""
        grid = level.grid
        machine = self._machine
        members = _members(level)
        flop = machine.border_flop or machine.flop
        self.sent[level.team] += self._itemsize * (level.terms_sent + level.panels_sent)

        # A staircase is taken in rectangles, which reach above the diagonal. The measured rate
        # includes that for one grid column, and each further one adds rows to it.
        wasted_rows = STAIR_WIDTH * (grid.columns - 1) / 2

        def update_seconds(pivots: int, first: int, end: int) -> float:
            """Return the time to subtract a panel of so many pivots from the columns `first:end`."""
            mean_rows = level.rows - (first + end) / 2 + wasted_rows
            return 8 * pivots * (end - first) * mean_rows / grid.size * flop

        previous_width = 0
        for panel in grid.panels(level.pivots):
            width = panel.stop - panel.start
            rows_below = (level.rows - panel.stop) / grid.rows  # on each member
            later_columns = (level.rows - panel.stop) / grid.columns  # on each member
            update_panel = update_seconds(previous_width, panel.start, panel.stop)
            update_pivots = update_seconds(previous_width, panel.stop, level.pivots)
            update_boundary = update_seconds(previous_width, level.pivots, level.rows)

            # Each member factors the diagonal block and its own rows below, and makes three calls.
            factor_panel = 4 * width**2 * (rows_below + width / 3) * flop
            self._compute(members, update_panel + factor_panel + 3 * machine.call)
            self._compute(members, 3 * width * (rows_below + later_columns) * machine.moved_number)

            # The calls gather the whole rows, the diagonal block, and the mirror image.
            rest_of_rows = width * rows_below * (1 - 1 / grid.columns)
            self._gather(members, grid.columns, numbers=rest_of_rows, meanwhile=update_pivots)
            self._gather(members, grid.rows, numbers=width**2, meanwhile=0)
            self._gather(members, grid.rows, numbers=width * later_columns, meanwhile=update_boundary)
            previous_width = width
        self._compute(members, update_seconds(previous_width, level.pivots, level.rows))

    def _substitute(self, level: LevelLoad, forwards: bool) -> None:
        """Substitute through a border in one direction.

        On a grid, each panel takes a reduction and a broadcast. A border on one rank needs only the
        reduction forwards, and only the broadcast backwards.
        """
        grid = level.grid
        team = level.team
        flop = self._width * self._machine.solve_flop  # on all vectors
        for panel in grid.panels(level.pivots):
            width = panel.stop - panel.start
            size = self._itemsize * width * self._width
            if forwards or grid.size > 1:
                self._reduce(team, panel.owner, size)
            self._compute(team.start + panel.owner, 4 * width**2 * flop)  # the diagonal block
            if not forwards or grid.size > 1:
                self._broadcast(team, panel.owner, size)
            flops_below = 8 * width * (level.rows - panel.stop) / grid.size
            self._compute(_members(level), flops_below * flop)

    def _compute(self, ranks: slice | int, seconds: Real | float) -> None:
        """Keep these ranks busy for a time."""
        self.clock[ranks] += seconds
        self.busy[ranks] += seconds

    def _meet(self, team: slice, seconds: float = 0) -> None:
        """Let a team wait for its last rank, and then for so many seconds on the network."""
        self.clock[team] = self.clock[team].max() + seconds

    def _exchange(
        self, team: slice, sent: Real, received: Real, messages: int, calls: int, kept: Real | int = 0
    ) -> None:
        """Pack, exchange and unpack numbers, which are counted for each rank of the team.

        Numbers that are `kept` on their rank are packed too, but take no time on the network.
        """
        machine = self._machine
        self._compute(team, sent * machine.moved_number + calls * machine.call)
        most_bytes = self._itemsize * (np.maximum(sent, received) - kept).max()
        self._meet(team, messages * machine.message + most_bytes * machine.byte)
        self._compute(team, received * machine.moved_number)

    def _collective(self, team: slice, size: float) -> None:
        """Reduce or broadcast `size` bytes, by a binomial tree or by a scatter with a gather."""
        machine = self._machine
        ranks = team.stop - team.start
        rounds = math.ceil(math.log2(ranks))
        by_tree = rounds * (machine.message + size * machine.byte)
        by_scatter = 2 * (rounds * machine.message + size * (1 - 1 / ranks) * machine.byte)
        self._compute(team, machine.call)
        self._meet(team, min(by_tree, by_scatter))

    def _reduce(self, team: slice, root: int, size: int) -> None:
        """Reduce `size` bytes, which count as sent by every rank but the root."""
        self._collective(team, size)
        self.sent[team] += size
        self.sent[team.start + root] -= size

    def _broadcast(self, team: slice, root: int, size: int) -> None:
        """Broadcast `size` bytes, which count as sent by the root once for each receiver."""
        self._collective(team, size)
        receivers = team.stop - team.start - 1
        self.sent[team.start + root] += size * receivers

    def _gather(self, members: slice, ranks: int, numbers: float, meanwhile: float) -> None:
        """Gather numbers along lines of so many ranks, which compute for `meanwhile` seconds."""
        machine = self._machine
        on_network = 0.0
        if ranks > 1:
            rounds = math.ceil(math.log2(ranks))
            on_network = rounds * machine.message + self._itemsize * numbers * machine.byte
        self._meet(members, max(on_network - meanwhile, 0))
        self._compute(members, meanwhile)


def _members(level: LevelLoad) -> slice:
    """Return the ranks of a level that form its grid, as a slice of all ranks."""
    return slice(level.team.start, level.team.start + level.grid.size)
