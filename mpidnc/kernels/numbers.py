"""The number types, as NumPy's dtypes, and arrays of them.

A lone snapshot has ordinary complex numbers. A number in lanes holds a register of real parts and one of imaginary
parts, with a snapshot in each lane. The first axis of every array counts blocks, of as many snapshots as it has lanes.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Real, Reals
from mpidnc.kernels import _table

Number = np.dtype[Any]
Blocks = NDArray[Any]  # blocks x rows x vectors, of a `Number`
DOUBLE, SINGLE = np.dtype(np.complex128), np.dtype(np.complex64)
PRECISIONS: dict[str, Number] = {"double": DOUBLE, "single": SINGLE}
LINE = 64  # bytes


def in_lanes(plain: Number) -> Number:
    """Return the type of this precision that has as many lanes as this processor's registers."""
    return _in_lanes(plain, _table.register_bits())


@cache
def _in_lanes(plain: Number, bits: int) -> Number:
    register = np.finfo(plain).dtype, (bits // np.finfo(plain).bits,)
    return np.dtype([("re", *register), ("im", *register)])


@cache
def plain_of(number: Number) -> Number:
    """Return the ordinary complex type that has this type's precision."""
    return number if number.kind == "c" else np.result_type(number[0].base, np.complex64)


def lanes_of(number: Number) -> int:
    return number.itemsize // plain_of(number).itemsize


def padded(vectors: int, number: Number, bits: int) -> int:
    """Round a count of vectors up to whole registers of so many bits, which is how the kernels take them."""
    per_register = max(bits // (8 * number.itemsize), 1)
    return vectors + -vectors % per_register


def reals_of(blocks: Blocks) -> Reals:
    """View the same memory as reals, which lengthens the last axis."""
    return blocks.view(np.finfo(plain_of(blocks.dtype)).dtype)


def parts(blocks: Blocks) -> Reals:
    """View the same memory as blocks x lanes x rows x vectors x 2 reals."""
    return reals_of(blocks).reshape(*blocks.shape, 2, lanes_of(blocks.dtype)).transpose(0, 4, 1, 2, 3)


def zeroed(blocks: Blocks) -> Blocks:
    blocks.view(np.uint8).fill(0)
    return blocks


def assign(target: Blocks, source: Blocks) -> None:
    """Copy an array as bytes, since NumPy would copy lanes field by field."""
    target.view(np.uint8)[:] = source.view(np.uint8)


def real_zeros(like: Blocks, rows: int) -> Reals:
    """Return real zeros for the snapshots of an array, as blocks x rows x lanes."""
    reals = Room().take((len(like), rows, lanes_of(like.dtype)), np.finfo(plain_of(like.dtype)).dtype)
    reals.fill(0)
    return reals


def by_snapshot(reals: Reals, snapshots: int) -> Real:
    """Turn blocks x rows x lanes into snapshots x rows."""
    blocks, rows, lanes = reals.shape
    by_lane = np.ascontiguousarray(reals.transpose(0, 2, 1), float)
    return by_lane.reshape(blocks * lanes, rows)[:snapshots]


class Room:
    """Memory that starts on a cache line and is used again, since fresh pages cost a tenth of a factorization."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)

    def take(self, shape: tuple[int, ...], number: Number) -> Blocks:
        """Return an array. The same request gives the same memory, until a larger one is made."""
        size = math.prod(shape) * number.itemsize
        if len(self._bytes) < max(size, 1):
            self._bytes = np.empty(0, np.uint8)  # the old pages go first
            fresh = np.empty(size + LINE, np.uint8)
            self._bytes = fresh[-fresh.ctypes.data % LINE :]
        return np.ndarray(shape, number, self._bytes)


@contextmanager
def arithmetic(number: Number) -> Iterator[None]:
    """Overflows are silent, since they show in the residual.

    Single precision flushes subnormal numbers to 0: the fill between far unknowns reaches them, and they are slow.
    """
    before = _table.flush_subnormals(plain_of(number) == SINGLE)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _table.flush_subnormals(before)
