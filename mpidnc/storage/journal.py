"""The journal of a partial result, which tells a later run what is finished.

    a line with the format and its version
    a line of JSON: the `Header`
    a `RECORD` for each snapshot, through all epochs
    a copy of HDF5's own bytes in the partial result, which undoes an edit that a kill cut short

Only the records change once it is written.
"""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

MARK = b"mpidnc-journal 1\n"
OPEN, SOLVED, UNSOLVED = 0, 1, 2
RECORD = np.dtype([("state", "<u8"), ("residual", "<f8"), ("epoch_digest", "<u8"), ("snapshot_digest", "<u8")])
Records = NDArray[np.void]


@dataclass(frozen=True)
class Header:
    options: dict[str, Any]
    shapes: list[dict[str, Any]]
    offsets: dict[str, list[int]]
    size: int  # of the partial result
    gaps: list[tuple[int, int]]  # the start and length of each run of bytes between its datasets

    @property
    def snapshots(self) -> int:
        return sum(shape["snapshots"] for shape in self.shapes)


@dataclass(frozen=True)
class Journal:
    path: Path
    header: Header
    first_record: int  # the byte at which it starts

    @property
    def _first_copy(self) -> int:
        return self.first_record + self.header.snapshots * RECORD.itemsize

    def records(self) -> Records:
        return np.fromfile(self.path, RECORD, self.header.snapshots, offset=self.first_record)

    def is_whole(self) -> bool:
        return self.path.stat().st_size == self._first_copy + sum(length for _, length in self.header.gaps)

    def restore(self, partial: Path) -> None:
        """Put HDF5's own bytes back as they were laid out. The datasets stay as they are."""
        with self.path.open("rb") as file, partial.open("r+b") as result:
            file.seek(self._first_copy)
            for start, length in self.header.gaps:
                result.seek(start)
                result.write(file.read(length))
            result.truncate(self.header.size)


def write_journal(path: Path, header: Header, partial: Path) -> Journal:
    """Fill an empty file with the journal of a result that has just been laid out."""
    text = MARK + json.dumps(vars(header)).encode()
    text += b" " * (-(len(text) + 1) % RECORD.itemsize) + b"\n"  # so that no record lies in two disk sectors
    with path.open("r+b") as file, partial.open("rb") as result:
        file.write(text + bytes(header.snapshots * RECORD.itemsize))
        for start, length in header.gaps:
            file.write(os.pread(result.fileno(), length, start))
        file.flush()
        os.fsync(file.fileno())
    return Journal(path, header, len(text))


def read_journal(path: Path) -> Journal | None:
    """None if its run ended before the header was written. Raises `ValueError` for any other kind of file."""
    with path.open("rb") as file:
        if not MARK.startswith(file.read(len(MARK))):
            raise ValueError("unknown mark")
        line = file.readline()
        try:
            return Journal(path, Header(**json.loads(line)), file.tell()) if line.endswith(b"\n") else None
        except TypeError as error:
            raise ValueError("unknown header") from error
