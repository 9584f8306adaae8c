"""Writes a snapshot file, one snapshot at a time."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from mpidnc.arrays import Offset, Real
from mpidnc.radio.sparsification import Network, Sparsification
from mpidnc.radio.uplink import Snapshot
from mpidnc.storage.container import FORMAT_VERSION, SNAPSHOTS

Attributes = Mapping[str, object]


@contextmanager
def new_snapshot_file(path: Path, rrh_xy: Real, noise_power: float, attributes: Attributes) -> Iterator[h5py.Group]:
    """Write what all epochs share, and yield the group that holds them."""
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update({"format": SNAPSHOTS, "version": FORMAT_VERSION, **attributes})
        file["noise_power"] = np.full(len(rrh_xy), noise_power)
        file["rrh_xy"] = rrh_xy
        yield file.create_group("epochs")


def append_epoch(
    epochs: h5py.Group,
    network: Network,
    sparse: Sparsification,
    snapshots: Iterable[Snapshot],
    count: int,
    attributes: Attributes,
    user_id: Offset | None = None,
) -> None:
    """`snapshots` yields `count` of them, and only one is held at a time."""
    epoch = epochs.create_group(str(len(epochs)))
    epoch.attrs.update({"d0": sparse.d0, **attributes})
    if user_id is not None:
        epoch["user_id"] = user_id
    epoch["user_xy"] = network.user_xy
    epoch["user_power"] = network.user_power
    epoch["link_rrh"] = sparse.links.rrh
    epoch["link_user"] = sparse.links.user
    epoch["residual_power"] = sparse.residual_power
    stream = iter(snapshots)
    for index in range(count):
        _write_snapshot(epoch, next(stream), index, count)


def _write_snapshot(epoch: h5py.Group, snapshot: Snapshot, index: int, count: int) -> None:
    for name, values in (("h", snapshot.h), ("y", snapshot.y), ("x", snapshot.x)):
        epoch.require_dataset(name, (count, *values.shape), np.complex128)[index] = values
