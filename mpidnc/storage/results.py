"""Writes and reads result files. docs/formats.md describes the format.

Serial HDF5 allows one writer, but many ranks have snapshots to write. So one rank lays out the whole file
and closes it, and then any rank writes plain bytes where its snapshots belong. HDF5's own records do not
change meanwhile, so a rank that dies cannot damage them.
"""

import errno
import math
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpidnc.arrays import Offset
from mpidnc.radio.soft_bits import bits_per_symbol
from mpidnc.storage.container import FORMAT_VERSION, RESULTS, Container, Group, limit_metadata_cache
from mpidnc.storage.datasets import Dataset, Numbers
from mpidnc.storage.output import PathLike, new_output, writing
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


@dataclass(frozen=True)
class ResultDraft:
    layout: ResultLayout
    recorded: dict[str, object] = field(default_factory=dict)

    def record(self, attributes: Attributes) -> None:
        """Add root attributes. They are written when the result is published."""
        self.recorded.update(attributes)


@contextmanager
def new_result(
    path: PathLike,
    shapes: Sequence[EpochShape],
    fields: Collection[str],
    attributes: Attributes,
    *,
    force: bool = False,
    inputs: Iterable[PathLike] = (),
) -> Iterator[ResultDraft]:
    """Lay out a result, and publish it if the block succeeds. Every writer must be closed by then."""
    with new_output(path, force=force, inputs=inputs) as partial:
        with h5py.File(partial, "w", libver=HDF5_1_8, locking=False) as file:
            limit_metadata_cache(file)
            file.attrs.update(attributes, format=RESULTS, version=FORMAT_VERSION, mpidnc_version=VERSION)
            offsets = {name: np.zeros(len(shapes), np.int64) for name in fields}
            for index, shape in enumerate(shapes):
                group = file.create_group(f"epochs/{shape.name}")
                for name in fields:
                    offsets[name][index] = _allocate(group, name, shape)
        _reserve(partial)
        draft = ResultDraft(ResultLayout(Path(path), partial, tuple(shapes), offsets))
        yield draft
        with h5py.File(partial, "r+", libver=HDF5_1_8, locking=False) as file:
            file.attrs.update(draft.recorded)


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
        self._layout = layout
        with writing(layout.output):
            # Write-only, or an NFS client may write back whole pages, with stale bytes of other ranks.
            self._descriptor = os.open(layout.partial, os.O_WRONLY)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with writing(self._layout.output):
            try:
                if failure is None:
                    os.fsync(self._descriptor)
            finally:
                os.close(self._descriptor)

    def write(self, epoch_index: int, snapshot: int, values: Mapping[str, ArrayLike], first_row: int = 0) -> None:
        """Store one snapshot's value of each field named, or its rows from `first_row` on."""
        epoch = self._layout.shapes[epoch_index]
        for name, value in values.items():
            array = np.ascontiguousarray(value, FIELDS[name].dtype)
            # No library stands between these bytes and their neighbours.
            rows, *row = FIELDS[name].shape(epoch) or (1,)
            fits = list(array.shape[1:]) == row and 0 <= first_row <= rows - len(array)
            if not fits or not 0 <= snapshot < epoch.snapshots:
                raise ValueError(f"{name}[{snapshot}] of shape {array.shape} does not fit {epoch}")
            row_bytes = math.prod(row) * array.itemsize
            position = int(self._layout.offsets[name][epoch_index] + (snapshot * rows + first_row) * row_bytes)
            remaining = array.reshape(-1).view(np.uint8).data
            with writing(self._layout.output):
                while remaining:
                    written = os.pwrite(self._descriptor, remaining, position)
                    remaining, position = remaining[written:], position + written
                if array.nbytes >= LARGE_WRITE and hasattr(os, "posix_fadvise"):
                    # Linux then starts on the disk at once, beside the next snapshot's work.
                    os.posix_fadvise(self._descriptor, position - array.nbytes, array.nbytes, os.POSIX_FADV_DONTNEED)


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
