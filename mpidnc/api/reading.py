"""`read` brings a whole snapshot file or result file into memory."""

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

COMPLEX_BYTES = 16  # of one value in double precision


def read(path: PathLike) -> Contents:
    """Read a whole snapshot file or result file, and check it as the commands do.

    Parameters
    ----------
    path : str or path
        A file that `generate`, `import` or `detect` wrote.

    Returns
    -------
    Contents
        The file's epochs and its attributes.

    Raises
    ------
    InputError
        If the file is absent or damaged, or does not fit in memory.

    Examples
    --------
    >>> epoch = mpidnc.read("data/sample.h5").epochs[0]
    >>> x_hat = mpidnc.detect(epoch.channel(0), epoch.y[0], epoch.noise_power, epoch.user_power)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {path!r}; it must be the name of a file")
    if format_of(path) == RESULTS:
        return _read_results(path)
    return _read_snapshots(path)


def require_memory(what: object, needed: float) -> None:
    """Refuse to hold something in memory unless so many bytes are available."""
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{what}: needs {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is "
            "available; the commands take a file one snapshot at a time"
        )


def _read_snapshots(path: PathLike) -> Contents:
    with SnapshotFile(path) as file:
        values = 0
        for shape in file.shapes:
            per_snapshot = shape.links + (shape.antennas + shape.users) * shape.vectors
            values += shape.snapshots * per_snapshot
        require_memory(file.path, COMPLEX_BYTES * values)
        epochs = [_epoch(file, number) for number in range(len(file.names))]
        return Contents(epochs, file.attributes)


def _epoch(file: SnapshotFile, number: int) -> Epoch:
    """Read one epoch, and sort its links by antenna and then by user."""
    stored = file.epoch(number)
    snapshots = range(stored.shape.snapshots)
    order = np.lexsort((stored.link_user, stored.link_rrh))
    h = stored.read_h(snapshots)
    if (np.diff(order) < 0).any():
        for row in h:  # Sorting all rows at once would take a second copy.
            row[:] = row[order]
    return Epoch(
        link_rrh=stored.link_rrh[order],
        link_user=stored.link_user[order],
        h=h,
        y=stored.read_y(snapshots),
        x=stored.read_x(snapshots),
        noise_power=stored.noise_power + stored.residual_power,
        residual_power=stored.residual_power,
        user_power=stored.user_power,
        rrh_xy=stored.rrh_xy,
        user_xy=stored.user_xy,
        d0=stored.d0,
        modulation=stored.modulation,
    )


def _read_results(path: PathLike) -> Contents:
    with ResultFile(path) as file:
        numbers = range(len(file.names))
        require_memory(Path(path), sum(file.epoch(number).bytes for number in numbers))
        return Contents([_result_epoch(file, number) for number in numbers], file.attributes)


def _result_epoch(file: ResultFile, number: int) -> ResultEpoch:
    stored = file.epoch(number)
    snapshots = range(stored.shape[0])
    return ResultEpoch(**{name: stored.read(name, snapshots) for name in stored.fields})
