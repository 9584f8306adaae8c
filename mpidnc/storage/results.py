"""Writes and reads result files. docs/formats.md describes the format.

Serial HDF5 allows one writer, but many ranks have snapshots to write. So one rank lays out the whole file
and closes it, and then any rank writes plain bytes where its snapshots belong. HDF5's own records do not
change meanwhile, so a rank that dies cannot damage them.
"""

import errno
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpidnc.arrays import Offset
from mpidnc.radio.soft_bits import bits_per_symbol
from mpidnc.storage.container import FORMAT_VERSION, RESULTS, Container, Group, limit_metadata_cache
from mpidnc.storage.datasets import Dataset, Numbers
from mpidnc.storage.journal import RECORD, Records
from mpidnc.storage.output import PathLike, writing
from mpidnc.storage.snapshots import EpochShape
from mpidnc.version import VERSION

Attributes = Mapping[str, object]  # strings, numbers and arrays
HDF5_1_8 = ("v108", "v108")  # the oldest file format that takes attributes above 64 KiB
LARGE_WRITE = 1 << 20  # bytes


@dataclass(frozen=True)
class Field:
    dtype: np.dtype[Any]
    shape: Callable[[EpochShape], tuple[int, ...]]  # of one snapshot


FIELDS = {
    "x_hat": Field(np.dtype("<c16"), lambda epoch: (epoch.users, epoch.vectors)),
    "residual": Field(np.dtype("<f8"), lambda epoch: ()),
    "omega": Field(np.dtype("<c16"), lambda epoch: (epoch.antennas, epoch.vectors)),
    "mse": Field(np.dtype("<f8"), lambda epoch: (epoch.users,)),
    "llr": Field(np.dtype("<f8"), lambda epoch: (epoch.users, epoch.vectors, bits_per_symbol(str(epoch.modulation)))),
}


@dataclass(frozen=True)
class ResultLayout:
    """All that a rank needs to write its snapshots."""

    output: Path  # the name that the user knows
    partial: Path  # the name until it is complete
    shapes: tuple[EpochShape, ...]
    offsets: dict[str, Offset]  # for each field, the byte at which each epoch's dataset starts
    journal: Path
    first_record: int  # the byte at which the journal's records start

    def number(self, epoch_index: int, snapshot: int) -> int:
        """A snapshot's place in the count through all epochs, which the journal goes by."""
        return int(self._first_numbers[epoch_index]) + snapshot

    @cached_property
    def _first_numbers(self) -> Offset:
        return np.cumsum([0, *(shape.snapshots for shape in self.shapes)])


def lay_out(path: Path, shapes: Sequence[EpochShape], fields: Collection[str]) -> dict[str, list[int]]:
    """Create a result with room for all values. Returns the `offsets` of its layout."""
    offsets: dict[str, list[int]] = {name: [] for name in fields}
    with h5py.File(path, "w", libver=HDF5_1_8, locking=False) as file:
        limit_metadata_cache(file)
        file.attrs.update(format=RESULTS, version=FORMAT_VERSION, mpidnc_version=VERSION)
        for shape in shapes:
            group = file.create_group(f"epochs/{shape.name}")
            for name in fields:
                offsets[name].append(_allocate(group, name, shape))
    _reserve(path)
    return offsets


def gaps_between_datasets(
    shapes: Sequence[EpochShape], offsets: dict[str, list[int]], size: int
) -> list[tuple[int, int]]:
    """The start and length of each run of HDF5's own bytes, in a result of this size."""
    datasets = sorted(
        (start, start + length)
        for name, starts in offsets.items()
        for start, shape in zip(starts, shapes, strict=True)
        if (length := shape.snapshots * math.prod(FIELDS[name].shape(shape)) * FIELDS[name].dtype.itemsize)
    )
    edges = [0, *(edge for dataset in datasets for edge in dataset), size]
    return [(start, end - start) for start, end in zip(edges[::2], edges[1::2], strict=True) if end > start]


def add_attributes(path: Path, attributes: Attributes) -> None:
    with h5py.File(path, "r+", libver=HDF5_1_8, locking=False) as file:
        file.attrs.update(attributes)


def _allocate(group: h5py.Group, name: str, shape: EpochShape) -> int:
    """Give a dataset one run of bytes, without writing them, and return where it starts."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_layout(h5py.h5d.CONTIGUOUS)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    space = h5py.h5s.create_simple((shape.snapshots, *FIELDS[name].shape(shape)))
    dataset = h5py.h5d.create(group.id, name.encode(), h5py.h5t.py_create(FIELDS[name].dtype), space, properties)
    return dataset.get_offset() or 0  # an empty dataset has no place


def _reserve(path: Path) -> None:
    """Claim the disk space now, so that a full disk shows before the work and not after it."""
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
            except OSError as error:
                if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                    raise


class ResultWriter:
    """One rank's way into a result that is laid out. Ranks may write different parts at once."""

    def __init__(self, layout: ResultLayout) -> None:
        self.layout = layout
        with writing(layout.output), ExitStack() as files:
            # Write-only, or an NFS client may write back whole pages, with stale bytes of other ranks.
            self._descriptor = os.open(layout.partial, os.O_WRONLY)
            files.callback(os.close, self._descriptor)
            self._journal = os.open(layout.journal, os.O_WRONLY)
            files.callback(os.close, self._journal)
            self._files = files.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with writing(self.layout.output):
            self._files.close()

    def synchronize(self) -> None:
        """Wait until the values written are on the disk."""
        with writing(self.layout.output):
            os.fsync(self._descriptor)

    def record(self, numbers: Sequence[int], records: Records) -> None:
        """Put these snapshots' records in the journal, and wait until they are on the disk."""
        with writing(self.layout.output):
            for number, record in zip(numbers, records, strict=True):
                _write_all(self._journal, record.tobytes(), self.layout.first_record + number * RECORD.itemsize)
            os.fsync(self._journal)

    def write(self, epoch_index: int, snapshot: int, values: Mapping[str, ArrayLike], first_row: int = 0) -> None:
        """Store one snapshot's value of each field named, or its rows from `first_row` on."""
        epoch = self.layout.shapes[epoch_index]
        for name, value in values.items():
            array = np.ascontiguousarray(value, FIELDS[name].dtype)
            # No library stands between these bytes and their neighbours.
            rows, *row = FIELDS[name].shape(epoch) or (1,)
            fits = list(array.shape[1:]) == row and 0 <= first_row <= rows - len(array)
            if not fits or not 0 <= snapshot < epoch.snapshots:
                raise ValueError(f"{name}[{snapshot}] of shape {array.shape} does not fit {epoch}")
            row_bytes = math.prod(row) * array.itemsize
            position = int(self.layout.offsets[name][epoch_index] + (snapshot * rows + first_row) * row_bytes)
            with writing(self.layout.output):
                _write_all(self._descriptor, array.reshape(-1).view(np.uint8).data, position)
                if array.nbytes >= LARGE_WRITE and hasattr(os, "posix_fadvise"):
                    # Linux then starts on the disk at once, beside the next snapshot's work.
                    os.posix_fadvise(self._descriptor, position, array.nbytes, os.POSIX_FADV_DONTNEED)


def _write_all(descriptor: int, remaining: bytes | memoryview, position: int) -> None:
    while remaining:
        written = os.pwrite(descriptor, remaining, position)
        remaining, position = remaining[written:], position + written


class ResultFile(Container):
    """Opening checks the structure of the whole file."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(path, RESULTS)

    def _inspect(self) -> None:
        self.attributes: dict[str, object] = dict(self._file.attrs)
        self.shapes = [self.epoch(index).shape for index in range(len(self.names))]

    def epoch(self, index: int) -> "ResultEpoch":
        return ResultEpoch(self._epoch_group(self.names[index]))


class ResultEpoch:
    """One epoch of a result, whose `shape` is that of x_hat: S x K x T."""

    def __init__(self, group: Group) -> None:
        x_hat, residual = Dataset(group, "x_hat", "complex"), Dataset(group, "residual", "real")
        x_hat.require_shape(S=None, K=None, T=None)
        self.shape = x_hat.shape
        residual.require_shape(S=self.shape[0])
        self._datasets = {"x_hat": x_hat, "residual": residual}
        snapshots, users, vectors = self.shape
        optional: list[tuple[str, Numbers, dict[str, int | None]]] = [
            ("omega", "complex", {"N": None, "T": vectors}),
            ("mse", "real", {"K": users}),
            ("llr", "real", {"K": users, "T": vectors, "bits": None}),
        ]
        for name, numbers, axes in optional:
            if name in group:
                self._datasets[name] = Dataset(group, name, numbers)
                self._datasets[name].require_shape(S=snapshots, **axes)
        self.fields = tuple(self._datasets)

    def read(self, name: str, snapshot: int) -> NDArray[Any]:
        """One snapshot of one of the `fields`. NaN is no error here: it marks an unsolved snapshot."""
        dataset = self._datasets[name]
        if FIELDS[name].dtype.kind == "c":
            return dataset.read_complex(snapshot)
        return dataset.read(snapshot).astype(np.float64)
