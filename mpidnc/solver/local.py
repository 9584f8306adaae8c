"""The fronts that one process holds, and the memory to factor them."""

import math
import weakref
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Real, Reals
from mpidnc.kernels.numbers import Blocks, Number, Room, lanes_of, padded
from mpidnc.solver import _forest, _symbolic
from mpidnc.solver.fronts import Fronts
from mpidnc.solver.steps import Phase


@dataclass(frozen=True)
class LocalFactor:
    """The numbers of some snapshots: the matrix's entries, and the room for its factor."""

    snapshots: int  # the last block's spare lanes repeat the last of them
    entries: Blocks  # blocks x L x 1; the sparse columns of L are among them
    panels: Blocks  # the dense columns of L, front after front


class FactorGains(NamedTuple):
    """Sums over the entries of L, which tell how large its rounding errors are.

    Both are blocks x n x lanes.
    """

    by_column: Real  # of |L_ij|², times a weight for row i
    by_row: Real  # of |L_ij|²


class LocalSolver:
    """Factors and substitutes through the first `count` fronts. The caller handles the others.

    Vectors are blocks x n x T in the factor's number type, with a row for each of `fronts.unknown`.
    """

    def __init__(self, fronts: Fronts, count: int, register_bits: int) -> None:
        """Vectors are padded to `register_bits`, which must be at least this processor's."""
        self.fronts = fronts
        self.register_bits = register_bits
        self.seconds = np.zeros((len(fronts.parent), len(Phase)))  # by front and phase
        # An unknown is local if this process has all its links.
        self.is_local = np.arange(len(fronts.unknown)) < fronts.first[count]

        is_own = np.arange(len(fronts.parent)) < count
        panel_size = np.where(is_own, fronts.pivots * (fronts.pivots + fronts.boundary_size), 0)
        update_size = np.where(is_own, fronts.boundary_size**2, 0)
        panel_start = np.append(0, np.cumsum(panel_size))
        self._panels_size = int(panel_start[-1])
        self._update_start, self._stack_size = _symbolic.stack_updates(fronts.parent, update_size)
        self._forest = _forest.Forest(fronts, count, panel_start, self._update_start, self.seconds)

        self._stack = Room()
        self._scratch = Room()
        self._vectors = Room()
        self._spare: list[Room] = []  # holds the memory of the latest factor that was dropped

    def workspace(self, factor: LocalFactor, count: int, room: Room | None = None) -> Blocks:
        """Return two arrays of `count` vectors. Without a `room`, the next call overwrites them."""
        number = factor.entries.dtype
        width = padded(count, number, self.register_bits)
        shape = 2, len(factor.entries), len(self.fronts.unknown), width
        return (room or self._vectors).take(shape, number)

    def numbers_for(self, vectors: int) -> int:
        """Count the numbers that one block of snapshots takes, here and in the caller's arrays."""
        entries = 2 * len(self.fronts.entry_row)
        fronts = self._panels_size + self._stack_size + self._forest.widest**2
        return entries + fronts + 3 * len(self.fronts.unknown) * vectors

    def new_factor(self, snapshots: int, number: Number) -> LocalFactor:
        """Return room for a factor. It takes the memory of a dropped one, if there is one."""
        room = self._spare.pop() if self._spare else Room()
        links = len(self.fronts.entry_row)
        blocks = math.ceil(snapshots / lanes_of(number))
        numbers = room.take((blocks, links + self._panels_size, 1), number)
        factor = LocalFactor(snapshots, entries=numbers[:, :links], panels=numbers[:, links:])
        weakref.finalize(factor, _keep_only, self._spare, room)
        return factor

    def entry_scale(self, scale: Real) -> Real:
        """Turn a scale for each unknown into the factors that take an edge's value to its entry.

        The `scale` is snapshots x n, and the result is snapshots x L, as `copy` takes it.
        """
        return _forest.entry_scale(self._forest, scale)

    def factor(self, factor: LocalFactor) -> None:
        """Factor the fronts from the entries, and leave the borders' updates `on_boundary`."""
        shape = _forest.BATCH_COLUMNS, self._forest.widest
        batch = self._scratch.take(shape, factor.entries.dtype)
        _forest.factor(self._forest, factor, self._updates(factor), batch)

    def on_boundary(self, factor: LocalFactor, front: int) -> Blocks:
        """Return what a border's child shares with that border.

        On the way up that is its update, and on the way down the inverse on its boundary. For a
        boundary of b rows it is a b x b matrix by columns, of which only the lower triangle counts.
        """
        start = self._update_start[front]
        return self._updates(factor)[start : start + self.fronts.boundary_size[front] ** 2]

    def invert(self, factor: LocalFactor, diagonal: Reals) -> None:
        """Fill in the `diagonal` (blocks x n x lanes) of the inverse, from what is `on_boundary`."""
        widest = self._forest.widest
        front = self._scratch.take((widest, widest), factor.entries.dtype)
        _forest.invert(self._forest, factor, self._updates(factor), front, diagonal)
        is_negative_sparse_column = ~self.fronts.is_pivot & (self.fronts.diagonal < 0)
        diagonal[:, is_negative_sparse_column] -= 1

    def forward(self, factor: LocalFactor, z: Blocks) -> None:
        """Replace z with L^-1 z."""
        _forest.forward(self._forest, factor, z)

    def backward(self, factor: LocalFactor, z: Blocks) -> None:
        """Replace z with L^-H S z."""
        _forest.backward(self._forest, factor, z)

    def subtract_product(self, factor: LocalFactor, z: Blocks, residual: Blocks) -> None:
        """Subtract this process's terms of A z from the residual."""
        _forest.subtract_product(self._forest, factor, z, residual)

    def gains(self, factor: LocalFactor) -> Real:
        """Return the sum of |a|² over each unknown's entries, as blocks x n x lanes."""
        gains = np.zeros((len(factor.entries), len(self.fronts.unknown), lanes_of(factor.entries.dtype)))
        _forest.add_gains(self._forest, factor, gains)
        return gains

    def factor_gains(self, factor: LocalFactor, weights: Real) -> FactorGains:
        """Sum the squares of the entries of L over these fronts.

        The `weights` are blocks x n x lanes.
        """
        is_sparse = ~self.fronts.is_pivot[:, None]  # such a column has 1 on the diagonal
        gains = FactorGains(by_column=weights * is_sparse, by_row=np.ones_like(weights) * is_sparse)
        _forest.add_factor_gains(self._forest, factor, weights, gains.by_column, gains.by_row)
        return gains

    def lower_influence(self, factor: LocalFactor, gains: Real, bounds: Real) -> None:
        """Lower the `bounds` on the squared norms of the inverse's columns, where a link outweighs its neighbours."""
        _forest.lower_influence(self._forest, factor, gains, bounds)

    def _updates(self, factor: LocalFactor) -> Blocks:
        return self._stack.take((self._stack_size,), factor.entries.dtype)


def _keep_only(spare: list[Room], room: Room) -> None:
    spare[:] = [room]
