"""Writes a snapshot file, one snapshot at a time."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from mpidnc.arrays import Complex
from mpidnc.storage.container import FORMAT_VERSION, SNAPSHOTS

Named = Mapping[str, object]  # None stands for absent


@contextmanager
def new_snapshot_file(path: Path, datasets: Named, attributes: Named) -> Iterator[h5py.Group]:
    """Write what all epochs share, and yield the group that holds them."""
    with h5py.File(path, "w", locking=False) as file:
        _store(file, datasets, {"format": SNAPSHOTS, "version": FORMAT_VERSION, **attributes})
        yield file.create_group("epochs")


def append_epoch(
    epochs: h5py.Group, datasets: Named, attributes: Named, snapshots: Iterable[Mapping[str, Complex]], count: int
) -> None:
    """`snapshots` yields `count` of them, and only one is held at a time."""
    epoch = epochs.create_group(str(len(epochs)))
    _store(epoch, datasets, attributes)
    stream = iter(snapshots)
    for index in range(count):
        _write_snapshot(epoch, next(stream), index, count)
    next(stream, None)  # lets a generator run to its end


def _store(group: h5py.Group, datasets: Named, attributes: Named) -> None:
    for place, values in ((group.attrs, attributes), (group, datasets)):
        place.update({name: value for name, value in values.items() if value is not None})


def _write_snapshot(epoch: h5py.Group, snapshot: Mapping[str, Complex], index: int, count: int) -> None:
    for name, values in snapshot.items():
        epoch.require_dataset(name, (count, *values.shape), np.complex128)[index] = values
