"""Variables as a series of snapshots, whatever the order of their axes. Every value is checked to be finite."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mpidnc.arrays import Complex, Index, Real
from mpidnc.checks import require_finite
from mpidnc.errors import InputError
from mpidnc.radio.links import MOST_LINKS
from mpidnc.readers.channels.axes import AXES
from mpidnc.readers.channels.variable import Entries, Sliceable, Variable, decoding, from_parts, require_memory

BLOCK_VALUES = 2**21  # snapshots are read several at a time, as they may be interleaved in their file
LINK_BYTES = 96  # the peak for each link, beside the array that it comes from

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Series:
    variable: Variable
    axes: str  # a letter for each axis of the variable
    missing: str | None = None  # for a channel, what NaN means: "error" or "zero"

    def where(self, letters: str) -> list[int]:
        """The axes with each of these letters in turn."""
        return [axis for letter in letters for axis, own in enumerate(self.axes) if own == letter]

    def lengths(self, letter: str) -> list[int]:
        return [self.variable.shape[axis] for axis in self.where(letter)]

    def count(self, letter: str) -> int:
        return math.prod(self.lengths(letter))

    def merge(self, letter: str, index: Sequence[Any]) -> Any:
        """From an index or an array of them for each axis, to the number of the antenna, user or snapshot."""
        merged = np.int64(0)
        for axis in self.where(letter):
            merged = merged * self.variable.shape[axis] + index[axis]
        return merged


@dataclass(frozen=True)
class Channel:
    """The links that are not zero in every snapshot, sorted by antenna and then by user."""

    rrh: Index
    user: Index
    gain: Real  # the mean of |h|² over the snapshots
    snapshots: Callable[[], Iterator[Complex]]  # h on these links


def read_whole(variable: Variable) -> Complex:
    return _read_part(Series(variable, ""), _load_dense(variable), (slice(0, None),) * len(variable.shape))


def read_real(variable: Variable) -> Real:
    """Read a whole variable, and refuse it if any value has an imaginary part."""
    values = read_whole(variable)
    if values.imag.any():
        raise InputError(f"{variable.place} holds complex numbers, but must hold real ones")
    return np.asarray(values.real, float)


def read_snapshots(series: Series, order: str) -> Iterator[Complex]:
    """Each snapshot of a dense variable, as a matrix with its axes in this order."""
    return _matrices(series, _load_dense(series.variable), order)


def read_channel(series: Series, progress: Progress) -> Channel:
    contents = series.variable.load()
    with np.errstate(over="ignore"):
        if isinstance(contents, Entries):
            return _sparse_channel(series, contents)
        return _dense_channel(series, contents, progress)


def _dense_channel(series: Series, contents: Sliceable, progress: Progress) -> Channel:
    shape, count = (series.count("n"), series.count("k")), series.count("s")
    energy, linked = np.zeros(shape), np.zeros(shape, bool)
    for done, matrix in enumerate(_matrices(series, contents, "nk")):
        progress(done, count)
        energy += np.abs(matrix) ** 2
        linked |= matrix != 0
    _require_room(series, int(np.count_nonzero(linked)))
    rrh, user = (index.astype(np.int32) for index in np.nonzero(linked))
    return Channel(rrh, user, energy[linked] / count, lambda: (h[linked] for h in _matrices(series, contents, "nk")))


def _sparse_channel(series: Series, entries: Entries) -> Channel:
    values = _as_complex(entries.values)
    if "c" in series.axes:
        is_imaginary = series.merge("c", entries.index) == 1
        values = from_parts(np.where(is_imaginary, 0, values.real), np.where(is_imaginary, values.real, 0))
    index = [np.broadcast_to(series.merge(letter, entries.index), len(values)) for letter in "nks"]
    if series.missing == "zero" and (missing := np.isnan(values)).any():  # so is the value's other part
        _, place = np.unique(np.stack(index), axis=1, return_inverse=True)
        values = np.where(np.isin(place.ravel(), place.ravel()[missing]), 0, values)
    for first in np.flatnonzero(~np.isfinite(values))[:1]:
        _require_finite(series, values[first : first + 1], [int(along[first]) for along in entries.index])
    stored = values != 0
    users, count = series.count("k"), series.count("s")
    pairs, link = np.unique((index[0] * users + index[1])[stored], return_inverse=True)
    snapshot = index[2][stored].astype(np.int32)
    del index
    _require_room(series, len(pairs))
    table = csr_array((values[stored], (snapshot, link)), shape=(count, len(pairs)))
    table.sum_duplicates()  # the constructor of SciPy 1.13.0 leaves them apart
    gain = np.bincount(table.indices, np.abs(table.data) ** 2, len(pairs)) / count

    def snapshots() -> Iterator[Complex]:
        for row in range(count):
            span = slice(table.indptr[row], table.indptr[row + 1])
            h = np.zeros(table.shape[1], np.complex128)
            h[table.indices[span]] = table.data[span]
            yield h

    return Channel((pairs // users).astype(np.int32), (pairs % users).astype(np.int32), gain, snapshots)


def _require_room(series: Series, links: int) -> None:
    if links > MOST_LINKS:
        raise InputError(f"{series.variable.place} has {links:,} links; the limit is {MOST_LINKS:,}")
    require_memory(links * LINK_BYTES, f"{series.variable.place}, with {links:,} links,")


def _load_dense(variable: Variable) -> Sliceable:
    if isinstance(contents := variable.load(), Entries):
        raise InputError(f"{variable.place} is sparse, which only the channel may be; save it as a dense array")
    return contents


def _matrices(series: Series, contents: Sliceable, order: str) -> Iterator[Complex]:
    for part in _blocks(series):
        block = _read_part(series, contents, part).transpose(series.where(f"s{order}c"))
        if "c" in series.axes:
            block = from_parts(block[..., 0].real, block[..., 1].real)
        yield from block.reshape(-1, *map(series.count, order))


def _blocks(series: Series) -> Iterator[tuple[slice, ...]]:
    """Runs of snapshots, in order. The fastest axes of snapshots come whole, as far as a block holds them."""
    shape, outer = series.variable.shape, series.where("s")
    room = max(BLOCK_VALUES * series.count("s") // series.variable.size, 1)
    steps = {}
    for axis in reversed(outer):
        steps[axis], room = room, max(room // shape[axis], 1)
    for counts in np.ndindex(*(math.ceil(shape[axis] / steps[axis]) for axis in outer)):
        spans = {axis: slice(i * steps[axis], (i + 1) * steps[axis]) for axis, i in zip(outer, counts, strict=True)}
        yield tuple(spans.get(axis, slice(0, None)) for axis in range(len(shape)))


def _read_part(series: Series, contents: Sliceable, part: tuple[slice, ...]) -> Complex:
    with decoding(series.variable.place):
        values = _as_complex(contents[part])
    if series.missing == "zero":  # a value is missing if either of its parts is
        values = np.where(np.isnan(values).any(axis=tuple(series.where("c")), keepdims=True), 0, values)
    _require_finite(series, values, [span.start for span in part])
    return values


def _require_finite(series: Series, values: NDArray[Any], offset: list[int]) -> None:
    def describe(index: tuple[int, ...]) -> str:
        numbers = (f"{AXES[letter]} {series.merge(letter, index)}" for letter in dict.fromkeys(series.axes))
        return ", ".join(numbers) + ", counting from 0"

    try:
        require_finite(values, series.variable.place, offset, describe=describe if series.axes else None)
    except InputError as error:
        if series.missing and np.isnan(values).any():
            raise InputError(f'{error}, or give --missing zero if it means "not measured"') from None
        if series.missing and np.isneginf(values.real).any():
            raise InputError(f"{error}; if these are decibels, save the amplitudes 10^(dB/20)") from None
        raise


def _as_complex(values: object) -> Complex:
    with np.errstate(over="ignore", invalid="ignore"):  # the callers check for such values
        return np.asarray(values, np.complex128)
