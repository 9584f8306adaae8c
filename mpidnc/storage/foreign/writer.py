"""Writes what was imported as a snapshot file of one epoch, in which any optional part may be absent."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import h5py
import numpy as np

from mpidnc.arrays import Complex
from mpidnc.storage.container import FORMAT_VERSION, SNAPSHOTS

Named = Mapping[str, object]  # None stands for absent
SHARED = ("noise_power", "rrh_xy")  # the datasets that belong to the root
OF_THE_EPOCH = ("d0", "modulation", "dropped_links")  # and the attributes that do not


def write_snapshot_file(
    path: Path, attributes: Named, datasets: Named, snapshots: Iterable[Mapping[str, Complex]], count: int
) -> None:
    """`snapshots` yields `count` of them, and only one is held at a time."""
    with h5py.File(path, "w", locking=False) as file:
        epoch = file.create_group("epochs/0")
        for name, value in {"format": SNAPSHOTS, "version": FORMAT_VERSION, **attributes}.items():
            if value is not None:
                (epoch if name in OF_THE_EPOCH else file).attrs[name] = value
        for name, value in datasets.items():
            if value is not None:
                (file if name in SHARED else epoch)[name] = value
        series = {}
        for index, snapshot in enumerate(snapshots):
            for name, values in snapshot.items():
                if index == 0:
                    series[name] = epoch.create_dataset(name, (count, *values.shape), np.complex128)
                series[name][index] = values
