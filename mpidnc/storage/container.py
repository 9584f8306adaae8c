"""What snapshot and result files share: the format's mark, attributes and numbered epochs."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Self, TypeVar

import h5py
import numpy as np

from mpidnc.errors import InputError
from mpidnc.storage.disk import refresh
from mpidnc.storage.output import PathLike, system_cause

SNAPSHOTS, RESULTS = "mpidnc-snapshots", "mpidnc-results"
FORMAT_VERSION = 1
KINDS = {SNAPSHOTS: "a snapshot file", RESULTS: "a result file"}

CHUNK_CACHE_BYTES = 32 << 20  # a compressed chunk often spans several snapshots
METADATA_CACHE_BYTES = 256 << 10

# HDF5 opens a file a second time in one process only with the same setting. We prefer no lock, because Lustre and NFS
# often refuse one even for reading.
LOCKING_SETTINGS = (False, "best-effort", True)
Locking = bool | str
T = TypeVar("T")


class LockingConflict(InputError):
    """This process already has a file open with another of the `LOCKING_SETTINGS`."""


class Container:
    """An open file of one of the two formats, with its epochs' `names` in numeric order.

    Hosts that have the same `stamp` read the same bytes.
    """

    def __init__(self, path: PathLike, expected_format: str) -> None:
        self.path = Path(path)
        self._file_names = dict.fromkeys([os.fsencode(self.path)])  # in the order in which they are met
        _with_matching_locks(lambda locking: self._load(expected_format, locking))
        if len(self._file_names) > 1:  # HDF5 has followed links through names that this host may have cached
            self.close()
            _with_matching_locks(lambda locking: self._load(expected_format, locking))

    @property
    def files(self) -> list[Path]:
        """This one, and those that hold its external and virtual datasets."""
        return [Path(os.fsdecode(name)) for name in self._file_names]

    @property
    def attributes(self) -> dict[str, object]:
        """The root's."""
        with reading(f"{self.path}:"):
            return dict(self._file.attrs)

    def _load(self, expected_format: str, locking: Locking) -> None:
        """Open and inspect the file. HDF5 gives its `locking` to the files behind links and virtual datasets too."""
        for path in self.files:
            refresh(path)
        self._file = _open(self.path, locking)
        try:
            with reading(f"{self.path}:"):
                self._require_format(expected_format)
                self.names = self._epoch_names()
                self._inspect()
                statuses = os.fstat(self._file.id.get_vfd_handle()), *map(Path.stat, self.files[1:])
                self.stamp = tuple((s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in statuses)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def _inspect(self) -> None:
        """Check the rest of the file, as far as that is cheap."""

    def _root(self) -> "Hdf5Group":
        return Hdf5Group(self._file.id, f"{self.path}: ", self._file_names)

    def _epoch_group(self, name: str) -> "Hdf5Group":
        return self._root().group(f"epochs/{name}")

    def _require_format(self, expected: str) -> None:
        root = self._root()
        found = root.attribute("format")
        if found in KINDS and found != expected:
            raise InputError(f"{self.path}: is {KINDS[str(found)]}, but {KINDS[expected]} belongs here")
        if found != expected:
            state = "missing" if found is None else repr(found)
            raise InputError(f"{root.about('format')} is {state}; {KINDS[expected]} has {expected!r}")
        version = root.attribute("version")
        if version is None:
            raise InputError(f"{root.about('version')} is missing; set it to {FORMAT_VERSION}")
        if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
            raise InputError(
                f"{root.about('version')} is {version!r}, an unknown format version; "
                f"this mpidnc reads version {FORMAT_VERSION}, and later versions need a later mpidnc"
            )

    def _epoch_names(self) -> list[str]:
        names = [name.decode(errors="replace") for name in self._root().group("epochs").handle]
        if not names:
            raise InputError(f"{self.path}: epochs is empty; it needs at least the group epochs/0")
        for name in names:
            if not (name.isascii() and name.isdecimal()):
                raise InputError(f"{self.path}: epochs/{name} is not a number; name the epochs 0, 1, 2, ...")
        names.sort(key=int)
        for first, second in pairwise(names):
            if int(first) == int(second):
                raise InputError(f"{self.path}: epochs/{first} and epochs/{second} have the same number")
        return names


def format_of(path: PathLike) -> object:
    """What a file's mark says that it is."""
    refresh(Path(path))
    with open_hdf5(Path(path)) as file, reading(f"{path}:"):
        return Hdf5Group(file.id, f"{path}: ").attribute("format")


class Hdf5Group:
    """A group that knows its place. It uses h5py's low level, as files may hold thousands of epochs."""

    def __init__(self, handle: h5py.h5g.GroupID, prefix: str, file_names: dict[bytes, None] | None = None) -> None:
        self.handle = handle
        self.file_names = file_names or {}  # of all that has been opened from the same root
        self.prefix = prefix  # as in "net.h5: epochs/0/"

    def __contains__(self, name: str) -> bool:
        with reading(self.prefix + name):
            return bool(self.handle.links.exists(name.encode()))

    def member(self, name: str) -> h5py.h5g.GroupID | h5py.h5d.DatasetID:
        with reading(self.prefix + name):
            try:
                handle = h5py.h5o.open(self.handle, name.encode())
                self.file_names[h5py.h5f.get_name(handle)] = None
                return handle
            except (KeyError, OSError, RuntimeError) as error:
                if _is_locking_conflict(error):
                    raise
                link = h5py.Group(self.handle).get(name, getlink=True)
                if isinstance(link, h5py.HardLink):
                    raise
        if link is None:
            raise InputError(f"{self.prefix}{name} is missing")
        target = f"{link.path} in {link.filename}" if isinstance(link, h5py.ExternalLink) else link.path
        raise InputError(f"{self.prefix}{name} is a link to {target}, which is missing or unreadable")

    def group(self, name: str) -> "Hdf5Group":
        handle = self.member(name)
        if not isinstance(handle, h5py.h5g.GroupID):
            raise InputError(f"{self.prefix}{name} is a dataset, but must be a group")
        return Hdf5Group(handle, f"{self.prefix}{name}/", self.file_names)

    def attribute(self, name: str) -> object:
        """One number or string, however it was stored; None if there is none."""
        with reading(self.about(name)):
            if not h5py.h5a.exists(self.handle, name.encode()):
                return None
            values = np.asarray(h5py.Group(self.handle).attrs[name])
        if values.size != 1:
            raise InputError(f"{self.about(name)} holds {values.size} values, but must hold one")
        value = values.item()
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return value.strip() if isinstance(value, str) else value  # Fortran pads with spaces

    def about(self, attribute: str) -> str:
        if self.prefix.endswith("/"):
            return f"{self.prefix[:-1]}: attribute {attribute}"
        return f"{self.prefix}root attribute {attribute}"


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Report a failure of HDF5 as bad input. h5py raises any of these types for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        if _is_locking_conflict(error):
            raise LockingConflict(
                f"{place} cannot be read: this process has the file, or files that it links to, open with different "
                "settings of HDF5's file locking; close them, or open them all with the same `locking`"
            ) from error
        detail = " ".join(str(error).strip("'\"").split())
        cause = system_cause(error) or f"the file is damaged or in a form that is not supported ({detail})"
        raise InputError(f"{place} cannot be read: {cause}") from error


def open_hdf5(path: Path) -> h5py.File:
    """Open a file for reading, even if h5py already has it open in this process."""
    return _with_matching_locks(lambda locking: _open(path, locking))


def _with_matching_locks(attempt: Callable[[Locking], T]) -> T:
    for locking in LOCKING_SETTINGS[:-1]:
        with suppress(LockingConflict):
            return attempt(locking)
    return attempt(LOCKING_SETTINGS[-1])


def _is_locking_conflict(error: Exception) -> bool:
    return "file locking" in str(error) and "don't match" in str(error)


def _open(path: Path, locking: Locking) -> h5py.File:
    with reading(f"{path}:"):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # HDF5 would wait for ever on a pipe
            kind = "a directory" if stat.S_ISDIR(status.st_mode) else "not a regular file"
            raise InputError(f"{path}: is {kind}; give the name of an HDF5 file")
        try:
            file = h5py.File(path, "r", locking=locking, rdcc_nbytes=CHUNK_CACHE_BYTES)
        except OSError as error:
            if "truncated file" in str(error):
                raise InputError(
                    f"{path}: is truncated after {status.st_size} bytes; copy or write it again"
                ) from error
            if "signature not found" in str(error):
                raise InputError(f"{path}: is {'not an HDF5 file' if status.st_size else 'empty'}") from error
            raise
    if h5py.h5f.get_obj_count(file.id, h5py.h5f.OBJ_FILE) == 1:  # the caller's handle would share the cache
        limit_metadata_cache(file)
    return file


def limit_metadata_cache(file: h5py.File) -> None:
    """Left alone, HDF5 keeps the header of every dataset it has seen, at many times its size on disk."""
    cache = file.id.get_mdc_config()
    cache.set_initial_size = True
    cache.initial_size = cache.min_size = cache.max_size = METADATA_CACHE_BYTES
    file.id.set_mdc_config(cache)
