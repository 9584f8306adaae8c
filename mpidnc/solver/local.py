"""The fronts that one process holds, and the memory to factor them."""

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
    snapshots: int  # the last block's spare lanes repeat the last of them
    entries: Blocks  # blocks x L x 1, of the matrix; the sparse columns of L are among them
    panels: Blocks  # the dense columns of L, front after front


class FactorGains(NamedTuple):
    """Sums over the entries of L, which tell how large its rounding errors are. Both are blocks x n x lanes."""

    by_column: Real  # of |L_ij|², times a weight for row i
    by_row: Real  # of |L_ij|²


class LocalSolver:
    """Factors and substitutes through the first `count` fronts. The others are borders, which are the caller's.

    Vectors are blocks x n x T in the factor's number type, with a row for each of `fronts.unknown`.
    """

    def __init__(self, fronts: Fronts, count: int, register_bits: int) -> None:
        self.fronts = fronts
        self.register_bits = register_bits  # to which vectors are padded; at least this processor's
        is_own = np.arange(len(fronts.parent)) < count
        self._factor_start = np.append(0, np.cumsum(is_own * fronts.pivots * (fronts.pivots + fronts.boundary_size)))
        self._update_start, self._stack_size = _symbolic.stack_updates(fronts.parent, is_own * fronts.boundary_size**2)
        self.seconds = np.zeros((len(is_own), len(Phase)))
        self._forest = _forest.Forest(fronts, count, self._factor_start, self._update_start, self.seconds)
        self._stack, self._scratch, self._vectors = Room(), Room(), Room()
        self._spare: list[Room] = []
        self.is_local = np.arange(len(fronts.unknown)) < fronts.first[count]  # all its links are here

    def workspace(self, factor: LocalFactor, count: int, room: Room | None = None) -> Blocks:
        """Two arrays for `count` vectors. Unless they have a `room` of their own, the next call overwrites them."""
        number, rows = factor.entries.dtype, len(self.fronts.unknown)
        width = padded(count, number, self.register_bits)
        return (room or self._vectors).take((2, len(factor.entries), rows, width), number)

    def numbers_for(self, vectors: int) -> int:
        """That a block takes: the factor, the updates, a front of the inverse, and vectors here and at the caller's."""
        links, rows = len(self.fronts.entry_row), len(self.fronts.unknown)
        return 2 * links + int(self._factor_start[-1]) + self._stack_size + self._forest.widest**2 + 3 * rows * vectors

    def new_factor(self, snapshots: int, number: Number) -> LocalFactor:
        """Room for a factor: that of a dead one, if there is one."""
        room, links = self._spare.pop() if self._spare else Room(), len(self.fronts.entry_row)
        both = room.take((-(-snapshots // lanes_of(number)), links + int(self._factor_start[-1]), 1), number)
        factor = LocalFactor(snapshots, both[:, :links], both[:, links:])
        weakref.finalize(factor, self._spare.__setitem__, slice(None), [room])
        return factor

    def entry_scale(self, scale: Real) -> Real:
        """Snapshots x L, from snapshots x n: the factors that `copy` takes to turn the edges' values into entries."""
        return _forest.entry_scale(self._forest, scale)

    def factor(self, factor: LocalFactor) -> None:
        batch = self._scratch.take((_forest.BATCH_COLUMNS, self._forest.widest), factor.entries.dtype)
        _forest.factor(self._forest, factor, self._updates(factor), batch)

    def on_boundary(self, factor: LocalFactor, front: int) -> Blocks:
        """Of a border's child: its update on the way up, and the inverse on its boundary on the way down.

        For a boundary of b rows it is b² numbers: a matrix by columns, of which only the lower triangle counts.
        """
        return self._updates(factor)[self._update_start[front] :][: self.fronts.boundary_size[front] ** 2]

    def invert(self, factor: LocalFactor, diagonal: Reals) -> None:
        """Fill in the `diagonal` (blocks x n x lanes) of the inverse, from what is `on_boundary` of the borders."""
        front = self._scratch.take((self._forest.widest,) * 2, factor.entries.dtype)
        _forest.invert(self._forest, factor, self._updates(factor), front, diagonal)
        diagonal[:, ~self.fronts.is_pivot & (self.fronts.diagonal < 0)] -= 1

    def forward(self, factor: LocalFactor, z: Blocks) -> None:
        _forest.forward(self._forest, factor, z)

    def backward(self, factor: LocalFactor, z: Blocks) -> None:
        _forest.backward(self._forest, factor, z)

    def subtract_product(self, factor: LocalFactor, z: Blocks, residual: Blocks) -> None:
        _forest.subtract_product(self._forest, factor, z, residual)

    def gains(self, factor: LocalFactor) -> Real:
        """Return the sum of |a|² over each unknown's entries, as blocks x n x lanes."""
        gains = np.zeros((len(factor.entries), len(self.fronts.unknown), lanes_of(factor.entries.dtype)))
        _forest.add_gains(self._forest, factor, gains)
        return gains

    def factor_gains(self, factor: LocalFactor, weights: Real) -> FactorGains:
        """Sum the squares of the entries of L over these fronts. The `weights` are blocks x n x lanes."""
        is_sparse = ~self.fronts.is_pivot[:, None]  # such a column has 1 on the diagonal
        gains = FactorGains(by_column=weights * is_sparse, by_row=np.ones_like(weights) * is_sparse)
        _forest.add_factor_gains(self._forest, factor, weights, gains.by_column, gains.by_row)
        return gains

    def lower_influence(self, factor: LocalFactor, gains: Real, bounds: Real) -> None:
        """Lower the `bounds` on the squared norms of the inverse's columns, where a link outweighs its neighbours."""
        _forest.lower_influence(self._forest, factor, gains, bounds)

    def _updates(self, factor: LocalFactor) -> Blocks:
        return self._stack.take((self._stack_size,), factor.entries.dtype)
