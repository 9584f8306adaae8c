"""Datasets of numbers, in whatever form another program stored them."""

import math
import os
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Complex, Real
from mpidnc.errors import InputError
from mpidnc.storage.container import Hdf5Group, reading

Numbers = Literal["whole", "real", "complex"]
COMPLEX_PARTS = (("r", "i"), ("real", "imag"), ("re", "im"))


class Dataset:
    """A dataset that exists, holds numbers of the right kind, and was written."""

    def __init__(self, group: Hdf5Group, name: str, numbers: Numbers) -> None:
        self.place = group.prefix + name
        self._handle = group.member(name)
        if not isinstance(self._handle, h5py.h5d.DatasetID):
            raise InputError(f"{self.place} is a group, but must be a dataset")
        with reading(self.place):
            if (shape := self._handle.shape) is None:
                raise InputError(f"{self.place} has no shape and no values")
            self.shape: tuple[int, ...] = shape
            self.size: int = math.prod(self.shape)
            self._dtype: np.dtype[Any] = self._handle.dtype
            self._parts = _complex_parts(self._dtype)
            is_complex = self._dtype.kind == "c" or self._parts is not None
            if not (self._dtype.kind in "iuf" or (is_complex and numbers == "complex")):
                found = "text" if h5py.check_string_dtype(self._dtype) else f"values of type {self._dtype}"
                raise InputError(f"{self.place} holds {found}, but must hold {numbers} numbers")
            if self.size:
                _require_written(self._handle, self.place, group.file_names)

    def require_shape(self, **axes: int | None) -> None:
        """Each axis has its letter and its size, or None for any size."""

        def fits(shape: tuple[int, ...]) -> bool:
            sizes = zip(axes.values(), shape, strict=True)
            return len(shape) == len(axes) and all(wanted in (None, size) for wanted, size in sizes)

        if not fits(self.shape):
            known = ", ".join(f"{letter} = {size}" for letter, size in axes.items() if size is not None)
            raise InputError(
                f"{self.place} has shape {self.shape}, but must be {' x '.join(axes)}"
                + (f" with {known}" if known else "")
                + ("; its axes seem to be in reverse order" if fits(self.shape[::-1]) else "")
            )

    def require_vector(self, letter: str, size: int | None = None) -> None:
        """A row or a column will do, as MATLAB has nothing else."""
        if sum(extent != 1 for extent in self.shape) > 1 and self.size:
            self.require_shape(**{letter: size})
        if size not in (None, self.size):
            raise InputError(f"{self.place} has shape {self.shape}, but must hold {letter} = {size} values")

    def read(self, snapshots: int | range | None = None, rows: slice | None = None) -> NDArray[Any]:
        """All of it, or `[snapshots]`, or `[snapshots, rows]`, in the type that the file has.

        NumPy converts types many times faster than HDF5 does.
        """
        if snapshots is None:
            return self._read_block(None, self.shape)
        if not isinstance(snapshots, range):
            first = range(self.shape[0])[snapshots]
            return self.read(range(first, first + 1), rows)[0, ...]
        start, count = [snapshots.start] + [0] * len(self.shape[1:]), [len(snapshots), *self.shape[1:]]
        if rows is not None:
            span = range(self.shape[1])[rows]
            start[1], count[1] = span.start, len(span)
        return self._read_block(tuple(start), tuple(count))

    def read_items(self, items: slice | None, axis: int | None = None) -> NDArray[Any]:
        """All of it, or consecutive items along an axis: by default the longest, as of a row or a column."""
        if items is None or self.size <= 1:
            return self.read() if items is None else self.read().ravel()[items]
        start, count = [0] * len(self.shape), list(self.shape)
        axis = int(np.argmax(self.shape)) if axis is None else axis
        start[axis], count[axis] = items.start, items.stop - items.start
        return self._read_block(tuple(start), tuple(count))

    def read_real(self, items: slice | None = None, axis: int | None = None) -> Real:
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks for such values
            return self.read_items(items, axis).astype(np.float64, copy=False)

    def read_complex(self, snapshots: int | range, rows: slice | None = None) -> Complex:
        stored = self.read(snapshots, rows)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._parts is None:
                return stored.astype(np.complex128, copy=False)
            values = np.empty(stored.shape, np.complex128)
            values.real, values.imag = (stored[part] for part in self._parts)
            return values

    def _read_block(self, start: tuple[int, ...] | None, count: tuple[int, ...]) -> NDArray[Any]:
        values = np.empty(count, self._dtype)
        if values.size == 0:
            return values
        in_memory = in_file = h5py.h5s.ALL
        if start is not None:
            in_memory, in_file = h5py.h5s.create_simple(count), self._handle.get_space()
            in_file.select_hyperslab(start, count)
        span = "" if start is None else f"[{start[0]}]" if count[0] == 1 else f"[{start[0]}:{start[0] + count[0]}]"
        with reading(self.place + span):
            try:
                self._handle.read(in_memory, in_file, values)
            except OSError:
                _require_filters(self._handle, self.place)
                raise
        return values


def _complex_parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The names of the real and the imaginary member, if this compound type is a complex number."""
    members = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in COMPLEX_PARTS:
        if members.keys() == {real, imaginary} and all(dtype[i].kind in "iuf" for i in (0, 1)):
            return members[real], members[imaginary]
    return None


def _require_filters(handle: h5py.h5d.DatasetID, place: str) -> None:
    properties = handle.get_create_plist()
    for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            label = f" ({name.decode(errors='replace')})" if name else ""
            raise InputError(
                f"{place} needs HDF5 filter {code}{label}, which is not installed; "
                "set HDF5_PLUGIN_PATH to its directory, or store the dataset with gzip"
            )


def _require_written(handle: h5py.h5d.DatasetID, place: str, file_names: dict[bytes, None]) -> None:
    """HDF5 reads absent values as zeros, which would pass for a valid channel."""
    if handle.get_offset() is None and handle.get_create_plist().get_layout() == h5py.h5d.VIRTUAL:
        _require_sources(h5py.Dataset(handle), place, file_names)
    elif (status := handle.get_space_status()) != h5py.h5d.SPACE_STATUS_ALLOCATED:
        how = "never" if status == h5py.h5d.SPACE_STATUS_NOT_ALLOCATED else "only partly"
        raise InputError(f"{place} was created but {how} written; write all its values, zeros too")


def _require_sources(virtual: h5py.Dataset, place: str, file_names: dict[bytes, None]) -> None:
    home = Path(virtual.file.filename)
    mapped = 0
    for region, file_name, name, _ in virtual.virtual_sources():
        if "%b" in file_name + name:  # a numbered series, whose length is that of the sources found
            return
        source_place = f"{place} is a virtual dataset whose source, {name} in {file_name},"
        path = home if file_name == "." else _find_source(Path(file_name.replace("%%", "%")), home.parent)
        if path is None:
            raise InputError(f"{source_place} is missing")
        file_names[os.fsencode(path)] = None
        # HDF5 will open the source with the virtual file's settings, and may read zeros if that fails.
        settings = virtual.file.id.get_access_plist()
        with reading(source_place), h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, settings)) as file:
            source = file.get(name)
            if not isinstance(source, h5py.Dataset):
                raise InputError(f"{source_place} is missing")
            if source.size:
                _require_written(source.id, source_place, file_names)
            mapped += source.size if _is_unlimited(region) else min(source.size, region.get_select_npoints())
    if mapped < virtual.size:
        raise InputError(f"{place} is a virtual dataset with sources for {mapped} of {virtual.size} values")


def _find_source(name: Path, home: Path) -> Path | None:
    """Look where HDF5 does: at an absolute name, under the prefix, beside the file, and here."""
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(home)).split(os.pathsep)
    relative = Path(name.name) if name.is_absolute() else name
    candidates = [Path(folder) / relative for folder in (*prefixes, str(home), ".") if folder]
    return next(filter(Path.is_file, [name, *candidates] if name.is_absolute() else candidates), None)


def _is_unlimited(region: h5py.h5s.SpaceID) -> bool:
    if region.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not region.is_regular_hyperslab():
        return False
    _, _, count, block = region.get_regular_hyperslab()
    return h5py.h5s.UNLIMITED in (*count, *block)
