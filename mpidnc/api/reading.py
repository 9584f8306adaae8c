"""Reads a whole snapshot or result file."""

import os
from pathlib import Path

import numpy as np

from mpidnc.api.contents import Contents, Epoch, ResultEpoch
from mpidnc.errors import InputError
from mpidnc.parallel.hosts import available_memory
from mpidnc.storage.container import RESULTS, format_of
from mpidnc.storage.output import PathLike
from mpidnc.storage.results import ResultFile
from mpidnc.storage.snapshots import SnapshotFile


def read(path: PathLike) -> Contents:
    """A snapshot file or a result file, checked as the commands check it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {path!r}; it must be the name of a file")
    if format_of(path) == RESULTS:
        with ResultFile(path) as result:
            numbers = range(len(result.names))
            require_memory(Path(path), sum(result.epoch(number).bytes for number in numbers))
            return Contents([_result_epoch(result, number) for number in numbers], result.attributes)
    with SnapshotFile(path) as file:
        values = (each.snapshots * (each.links + (each.antennas + each.users) * each.vectors) for each in file.shapes)
        require_memory(file.path, 16 * sum(values))
        return Contents([_epoch(file, number) for number in range(len(file.names))], file.attributes)


def require_memory(what: object, needed: float) -> None:
    if needed > (available := available_memory()):
        raise InputError(
            f"{what}: needs {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is available; "
            "the commands take a file one snapshot at a time"
        )


def _epoch(file: SnapshotFile, number: int) -> Epoch:
    epoch = file.epoch(number)
    snapshots, order = range(epoch.shape.snapshots), np.lexsort((epoch.link_user, epoch.link_rrh))
    h = epoch.read_h(snapshots)
    if (np.diff(order) < 0).any():
        for row in h:
            row[:] = row[order]
    return Epoch(
        epoch.link_rrh[order],
        epoch.link_user[order],
        h,
        epoch.read_y(snapshots),
        epoch.read_x(snapshots),
        epoch.noise_power + epoch.residual_power,
        epoch.residual_power,
        epoch.user_power,
        epoch.rrh_xy,
        epoch.user_xy,
        epoch.d0,
        epoch.modulation,
    )


def _result_epoch(file: ResultFile, number: int) -> ResultEpoch:
    epoch = file.epoch(number)
    return ResultEpoch(**{name: epoch.read(name, range(epoch.shape[0])) for name in epoch.fields})
