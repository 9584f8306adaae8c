"""The datasets of HDF5 files, for each of the formats that are built on it."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpidnc.readers.channels.variable import (
    DENSE,
    EMPTY,
    ENTRY_BYTES,
    LOGICAL,
    SPARSE,
    TEXT,
    Entries,
    Sliced,
    Variable,
    from_columns,
    from_parts,
)
from mpidnc.storage.container import Hdf5Group
from mpidnc.storage.datasets import COMPLEX_PARTS, Dataset


def text_of(value: object) -> str:
    """An attribute or a scalar dataset, however its text was stored."""
    items = np.ravel(np.asarray(value, object))
    first = items[0] if len(items) else ""
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)


def dense(dataset: h5py.Dataset, *, reverse: bool = False, has_fill: bool = False) -> Variable:
    """It is read a part at a time. `reverse` is for writers that keep arrays by columns."""
    if dataset.shape is None:
        return Variable((), EMPTY)
    is_complex = dataset.dtype.kind == "c" or _parts(dataset.dtype) is not None
    if not (is_complex or dataset.dtype.kind in "iuf"):
        other = LOGICAL if dataset.dtype.kind == "b" else f"an array of type {dataset.dtype}"
        return Variable((), TEXT if h5py.check_string_dtype(dataset.dtype) else other)

    def read_part(part: tuple[slice, ...]) -> NDArray[Any]:
        values = _numbers(np.asarray(dataset[part[::-1] if reverse else part]))
        return values.T if reverse else values

    def read() -> Sliced:
        if not has_fill:
            _checked(dataset)
        return Sliced(read_part)

    return Variable(dataset.shape[::-1] if reverse else dataset.shape, DENSE, 0, read, is_complex)


def sparse(rows: int, group: h5py.Group, names: tuple[str, str, str]) -> Variable:
    """Compressed columns, with these names for their starts, rows and values. All zeros need only the first."""
    starts, indices, values = (group.get(name) for name in names)
    shape = (rows, starts.size - 1)

    def read() -> Entries:
        if not (first := _checked(starts).read().ravel()).any():
            return from_columns(shape, first, np.zeros(0), np.zeros(0))
        return from_columns(shape, first, _checked(indices).read().ravel(), _numbers(_checked(values).read()).ravel())

    memory = sum(part.size for part in (indices, values) if part is not None) * ENTRY_BYTES // 2 + 32 * shape[1]
    return Variable(shape, SPARSE, memory, read, values is not None and values.dtype.kind not in "iuf")


def _checked(dataset: h5py.Dataset) -> Dataset:
    """Refuses what was never written, which HDF5 would give as zeros."""
    return Dataset(Hdf5Group(dataset.file.id, f"{dataset.file.filename}: "), dataset.name.lstrip("/"), "complex")


def _parts(dtype: np.dtype[Any]) -> list[str] | None:
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    pairs = (pair for pair in COMPLEX_PARTS if len(dtype.names or ()) == 2 and names.keys() == set(pair))
    return next(([names[part] for part in pair] for pair in pairs), None)


def _numbers(stored: NDArray[Any]) -> NDArray[Any]:
    parts = _parts(stored.dtype)
    return from_parts(stored[parts[0]], stored[parts[1]]) if parts else stored
