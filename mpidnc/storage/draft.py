"""A result in the making: `NAME.partial` and `NAME.journal`, which outlive a run that does not finish."""

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.errors import InputError
from mpidnc.storage.journal import OPEN, Header, Journal, read_journal, write_journal
from mpidnc.storage.lock import LockedFile
from mpidnc.storage.output import PathLike, publish, require_replaceable, synchronize_directory, target_of, writing
from mpidnc.storage.results import Attributes, ResultLayout, add_attributes, gaps_between_datasets, lay_out
from mpidnc.storage.snapshots import EpochShape
from mpidnc.version import VERSION

LONGEST_NAME = 240  # bytes; most file systems allow 255


@contextmanager
def new_result(
    path: PathLike,
    shapes: Sequence[EpochShape],
    fields: Collection[str],
    attributes: Attributes,
    *,
    options: Mapping[str, object] | None = None,
    force: bool = False,
    inputs: Iterable[PathLike] = (),
    warn: Callable[[str], None] = lambda message: None,
) -> Iterator["ResultDraft"]:
    """Lay out a result, or take up one that was begun with the same shapes, fields and `options`.

    It is published if the block succeeds, and every writer must be closed by then. Otherwise its files stay if
    they hold a finished snapshot, and go if not.
    """
    identity = json.loads(json.dumps({**(options or {}), "datasets": sorted(fields), "mpidnc version": VERSION}))
    with writing(path):
        draft = ResultDraft(Path(path), force, list(inputs))
    with closing(draft):
        if not draft.is_locked:
            warn(f"warning: {path}: this file system has no locks, so a second run on this output would go unnoticed")
        with writing(path):
            draft.begin(shapes, fields, identity)
        draft.record(attributes)
        try:
            yield draft
            with writing(path):
                draft.publish()
        except InputError as error:
            if kept := draft.count_finished():
                raise InputError(f"{error} (finished snapshots kept in {draft.partial}: {kept})") from error
            raise


class ResultDraft:
    """Holds an output against other runs until it is closed."""

    layout: ResultLayout
    journal: Journal

    def __init__(self, output: Path, force: bool, inputs: list[PathLike]) -> None:
        self._output, self._force = output, force
        self._attributes: dict[str, object] = {}
        require_replaceable(output, True, inputs)
        self._target = target_of(output)
        self.partial, self._journal_path = _beside(self._target, "partial"), _beside(self._target, "journal")
        for path in (self.partial, self._journal_path):
            require_replaceable(path, True, inputs)
        self._lock = self._take_lock()
        self.is_locked = self._lock.is_locked

    def begin(self, shapes: Sequence[EpochShape], fields: Collection[str], options: dict[str, Any]) -> None:
        require_replaceable(self._output, self._force, ())
        described = [asdict(shape) for shape in shapes]
        journal = self._earlier_work(described, options)
        if journal is None:
            self._clear()
            starts = lay_out(self.partial, shapes, fields)
            size = self.partial.stat().st_size
            header = Header(options, described, starts, size, gaps_between_datasets(shapes, starts, size))
            journal = write_journal(self._journal_path, header, self.partial)
            synchronize_directory(self._target.parent)
        self.journal = journal
        offsets = {name: np.array(starts, np.int64) for name, starts in journal.header.offsets.items()}
        self.layout = ResultLayout(
            self._output, self.partial, tuple(shapes), offsets, journal.path, journal.first_record
        )

    def record(self, attributes: Attributes) -> None:
        """Add root attributes. They are written when the result is published."""
        self._attributes.update(attributes)

    def publish(self) -> None:
        """A kill at any point leaves either the whole result or a draft that can be published again."""
        self.journal.restore(self.partial)
        add_attributes(self.partial, self._attributes)
        publish(self.partial, self._target, self._output, self._force)

    def count_finished(self) -> int | None:
        """None if the journal cannot tell."""
        try:
            journal = read_journal(self._journal_path)
            if journal is None or not self.partial.exists():
                return 0
            return int(np.count_nonzero(journal.records()["state"] != OPEN))
        except (OSError, ValueError):
            return None

    def close(self) -> None:
        if self._lock.is_open and self.count_finished() == 0:
            with suppress(OSError):
                self.partial.unlink(missing_ok=True)
                self._journal_path.unlink()
        self._lock.close()

    def _take_lock(self) -> LockedFile:
        try:
            return LockedFile(self._journal_path)
        except BlockingIOError:
            raise InputError(
                f"{self._output}: another run is writing it; wait for that run to end, or give another name"
            ) from None

    def _earlier_work(self, shapes: list[dict[str, Any]], options: dict[str, Any]) -> Journal | None:
        finished = self.count_finished()
        if finished == 0:
            return None
        journal = read_journal(self._journal_path) if finished else None
        if journal is None:
            obstacle: str | None = f"{self._journal_path} is not a journal that this version can read"
        elif not journal.is_whole() or self.partial.stat().st_size < journal.header.size:
            obstacle = f"{self.partial} or its journal is truncated"
        else:
            obstacle = _difference(journal.header, shapes, options)
        if obstacle is None:
            return journal
        if self._force:
            return None
        raise cannot_resume(self._output, obstacle)

    def _clear(self) -> None:
        """Use new files, since ranks of a killed run may still have the old ones open."""
        self.partial.unlink(missing_ok=True)
        if self._journal_path.stat().st_size:
            self._journal_path.unlink()
            self._lock.close()
            self._lock = self._take_lock()


def cannot_resume(output: Path, obstacle: str) -> InputError:
    return InputError(
        f"{output}: cannot resume: {obstacle}; discard what does not match with --force, or give another name"
    )


def _difference(header: Header, shapes: list[dict[str, Any]], options: dict[str, Any]) -> str | None:
    comparisons = [
        ("with other options (", header.options, options),
        ("on another input (", {"epochs": len(header.shapes)}, {"epochs": len(shapes)}),
        *((f"on another input (epochs/{a['name']}, ", a, b) for a, b in zip(header.shapes, shapes, strict=False)),
    ]
    for how, then, now in comparisons:
        for key in then | now:
            if then.get(key) != now.get(key):
                return f"it was begun {how}{key}: {json.dumps(then.get(key))} then, {json.dumps(now.get(key))} now)"
    return None


def _beside(target: Path, suffix: str) -> Path:
    name = target.name
    if len(os.fsencode(name)) > LONGEST_NAME:
        name = f"{name[:50]}.{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}"
    return target.with_name(f"{name}.{suffix}")
