"""A result in the making: `NAME.partial` and `NAME.journal`, which outlive a run that does not finish.

A run reaches its partial result only through a second name of its own, `NAME.TOKEN.partial`. No host has that name
cached, so it cannot lead to another file. The name goes when all ranks have closed the file. A file that still has
one may yet be written by ranks that outlived a kill, so the next run copies from it and does not write to it.
"""

import errno
import hashlib
import json
import os
import re
import secrets
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.errors import InputError
from mpidnc.storage.disk import reserve
from mpidnc.storage.output import PathLike, publish, require_replaceable, synchronize_directory, target_of
from mpidnc.storage.partial.journal import RECORD, ForeignJournal, Header, Journal, Records, read_journal
from mpidnc.storage.partial.lock import LockedFile
from mpidnc.storage.partial.skeleton import Skeleton
from mpidnc.storage.partial.writer import EarlierResult, RunFiles
from mpidnc.storage.snapshots import EpochShape
from mpidnc.version import VERSION

LONGEST_NAME = 248  # bytes; most file systems allow 255
OWN_SUFFIX = re.compile(r"[0-9a-f]{16}\.(partial|journal|pending)")


class ResultDraft:
    """Holds an output against other runs until it is closed. One rank has it: `begin`, `install`, `publish`."""

    skeleton: Skeleton

    def __init__(self, output: Path, force: bool, inputs: Iterable[PathLike] = ()) -> None:
        self._output, self._force, self._inputs = output, force, list(inputs)
        require_replaceable(output, True, self._inputs)
        self._target, token = target_of(output), secrets.token_hex(8)
        self.partial, self._journal = self._beside("partial"), self._beside("journal")
        self._own, self._own_journal, self._pending = (
            self._beside(f"{token}.{suffix}") for suffix in ("partial", "journal", "pending")
        )
        for path in (self.partial, self._journal):
            require_replaceable(path, True, self._inputs)
        self._lock = self._take_lock(self._journal)
        self.is_locked, self._is_published = self._lock.is_locked, False

    def begin(
        self, shapes: Sequence[EpochShape], fields: Collection[str], options: Mapping[str, object]
    ) -> tuple[RunFiles, Records, EarlierResult | None]:
        """This run's files, the records of earlier work, and where that work is if not in those files.

        Earlier work with the same shapes, fields and `options` stays as it is until `install`.
        """
        require_replaceable(self._output, self._force, ())
        identity = json.loads(json.dumps({**options, "datasets": sorted(fields), "mpidnc version": VERSION}))
        described = [asdict(shape) for shape in shapes]
        journal = self._earlier_work(described, identity)
        if journal is None:
            self.partial.unlink(missing_ok=True)
        for path in self._leftovers():
            if journal is None or not path.samefile(self.partial):
                path.unlink()
        self.skeleton = Skeleton(shapes, fields, str(options.get("precision", "double")))
        layout, earlier = self.skeleton.layout, None
        if journal is None or not self._take_over(journal.header):
            self._create(is_copy=journal is not None)
            if journal is not None:
                earlier = EarlierResult(self.partial, replace(layout, offsets=journal.header.offsets))
        header = Header(identity, described, layout.offsets, self.skeleton.size, self._own.stat().st_ino).encoded()
        self._own_journal.write_bytes(header + bytes(layout.snapshots * RECORD.itemsize))
        files = RunFiles(self._output, self._own, layout, self._own_journal, len(header))
        return files, journal.records if journal else np.zeros(layout.snapshots, RECORD), earlier

    def install(self) -> None:
        """Make this run's files the ones to resume from. All ranks have them open, with the earlier work in them."""
        try:
            os.link(self._own, self._pending)
        except OSError:  # no hard links here, so every resumed run copies
            self._own = self._own.replace(self.partial)
        else:
            self._pending.replace(self.partial)
        self._lock.close()  # first, as NFS replaces an open file in two steps
        self._lock = self._take_lock(self._own_journal)
        self._own_journal.replace(self._journal)
        for path in self._leftovers():
            if path != self._own:
                path.unlink()
        synchronize_directory(self._target.parent)

    def publish(self) -> None:
        publish(self._own, self._target, self._output, self._force)
        self._is_published = True

    def count_finished(self) -> int | None:
        """None if the journal cannot tell."""
        try:
            journal = read_journal(self._journal)
        except (OSError, ForeignJournal):
            return None
        return int(np.count_nonzero(journal.records["state"])) if journal and self.partial.exists() else 0

    def close(self, *, writers_are_closed: bool) -> None:
        """The files stay if they hold a finished snapshot that is not published."""
        doomed = [self._own_journal, self._pending]
        if is_done := self._is_published or self.count_finished() == 0:
            doomed += [self.partial, self._journal] * self._lock.holds(self._journal)
        if (is_done or writers_are_closed) and self._own != self.partial:
            doomed.append(self._own)
        for path in doomed:
            with suppress(OSError):
                path.unlink()
        self._lock.close()

    def _take_lock(self, path: Path) -> LockedFile:
        try:
            return LockedFile(path)
        except BlockingIOError:
            raise InputError(
                f"{self._output}: another run is writing it; wait for that run to end, or give another name"
            ) from None

    def _earlier_work(self, shapes: list[dict[str, Any]], options: dict[str, Any]) -> Journal | None:
        try:
            journal = read_journal(self._journal)
        except ForeignJournal as error:
            obstacle: str | None = str(error)
        else:
            if journal is None or not journal.records["state"].any() or not self.partial.exists():
                return None
            with self.partial.open("rb") as file:  # opening brings the size up to date
                is_whole = journal.is_whole and os.fstat(file.fileno()).st_size >= journal.header.size
            truncated = f"{self.partial} or its journal is truncated"
            if (obstacle := _difference(journal.header, shapes, options) if is_whole else truncated) is None:
                return journal
        if self._force:
            return None
        raise cannot_resume(self._output, str(obstacle))

    def _take_over(self, header: Header) -> bool:
        """Give the earlier file this run's name, if it is the journal's and no other run or copy has a name on it."""
        try:
            os.link(self.partial, self._own)
        except OSError:
            return False
        with self._own.open("rb") as file:
            status = os.fstat(file.fileno())
        if (status.st_ino, status.st_nlink, header.offsets) == (header.inode, 2, self.skeleton.layout.offsets):
            return True
        self._own.unlink()
        return False

    def _create(self, is_copy: bool) -> None:
        try:
            with self._own.open("xb") as file:
                reserve(file.fileno(), self.skeleton.size)
        except OSError as error:
            names = [str(path) for path in self._leftovers() if path != self._own]
            if is_copy and names and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise InputError(
                    f"{self._output}: no room to copy the work of a run that was killed; make room, or, "
                    f"if none of its ranks is left, delete {' and '.join(names)} to resume without a copy"
                ) from error
            raise

    def _leftovers(self) -> list[Path]:
        """The names that runs on this output have made for themselves."""
        inputs = {Path(path).resolve() for path in self._inputs}
        return [
            path
            for path in self._target.parent.iterdir()
            if OWN_SUFFIX.fullmatch(suffix := path.name[-24:]) and path == self._beside(suffix) and path not in inputs
        ]

    def _beside(self, suffix: str) -> Path:
        name = self._target.name
        if len(os.fsencode(f"{name}.{suffix}")) > LONGEST_NAME:
            name = f"{name[:50]}.{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}"
        return self._target.with_name(f"{name}.{suffix}")


def cannot_resume(output: Path, obstacle: str) -> InputError:
    return InputError(
        f"{output}: cannot resume: {obstacle}; discard what does not match with --force, or give another name"
    )


def _as_of_today(options: dict[str, Any]) -> dict[str, Any]:
    """Let this version resume a run of 0.2.0, unless that run stores the MSE, which 0.2.0 did not check."""
    if options.get("mpidnc version") == "0.2.0" and not options.get("mse"):
        return options | {"mpidnc version": VERSION}
    return options


def _difference(header: Header, shapes: list[dict[str, Any]], options: dict[str, Any]) -> str | None:
    comparisons = [
        ("with other options (", _as_of_today(header.options), options),
        ("on another input (", {"epochs": len(header.shapes)}, {"epochs": len(shapes)}),
        *((f"on another input (epochs/{a['name']}, ", a, b) for a, b in zip(header.shapes, shapes, strict=False)),
    ]
    for how, then, now in comparisons:
        for key in then | now:
            if then.get(key) != now.get(key):
                return f"it was begun {how}{key}: {json.dumps(then.get(key))} then, {json.dumps(now.get(key))} now)"
    return None
