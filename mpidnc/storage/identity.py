"""Tells whether the paths that different ranks were given mean the same file."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpidnc.storage.disk import refresh

OUTPUTS = ("output", "plot")  # the options that name something to write
SITE_LISTS = ("sites", "user_sites")
SAMPLE_BYTES = 1 << 20  # from the start of an input that may be too large for every rank to read


@dataclass(frozen=True, eq=False)
class FileIdentity:
    """A file as one rank sees it. Two are equal if they share a mark: a spelling, a real path or a digest."""

    label: str
    marks: frozenset[str]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FileIdentity) and not self.marks.isdisjoint(other.marks)

    def __repr__(self) -> str:
        return self.label


def with_file_identities(options: Mapping[str, object]) -> dict[str, object]:
    """Return the options with each path replaced by a value that other ranks can compare with theirs."""
    return {name: _identity(name, value) if isinstance(value, Path) else value for name, value in options.items()}


def file_of(path: Path) -> Path:
    """Return the file that holds a site list, whose name may have the form FILE:VARIABLE."""
    file, _, _ = str(path).rpartition(":")
    return Path(file) if not os.path.lexists(path) and os.path.lexists(file) else path


def _identity(option: str, path: Path) -> FileIdentity:
    """Outputs must be one place, and inputs may also be copies on the hosts' own disks.

    Every rank reads a site list by itself, so its whole contents decide. Other inputs are only sampled here:
    `detect` compares all bytes of its copies later, and the other commands read on rank 0 alone.
    """
    label = repr(str(path))
    names = {f"path {path}"}
    with suppress(OSError, ValueError):  # the command itself reports a path that it cannot use
        names.add(f"path {os.path.realpath(path)}")
        if option in OUTPUTS:
            return FileIdentity(label, frozenset(names))
        refresh(path)
        stored = file_of(path) if option in SITE_LISTS else path
        if stored.is_file():  # reading a pipe would empty it
            with stored.open("rb") as file:
                if option in SITE_LISTS:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                    variable = str(path).removeprefix(str(stored))
                    return FileIdentity(f"{label} (SHA-256 {digest[:12]})", frozenset([digest + variable]))
                names.add(f"{path.stat().st_size} bytes from {hashlib.sha256(file.read(SAMPLE_BYTES)).hexdigest()}")
    return FileIdentity(label, frozenset(names))
