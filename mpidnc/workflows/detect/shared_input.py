"""Opens the input on all ranks, and checks that its name means the same file on every host."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mpidnc.errors import InputError
from mpidnc.parallel.team import Team, freeing
from mpidnc.storage.container import reading
from mpidnc.storage.digest import added, file_digest
from mpidnc.storage.snapshots import SnapshotFile


@contextmanager
def shared_input(path: Path, world: Team) -> Iterator[SnapshotFile]:
    """Open the same snapshot file, or exact copies of it. Every rank must call this."""
    with ExitStack() as files:
        with world.agreement():
            source = files.enter_context(SnapshotFile(path, in_slices=True))
        stamps = world.collect(source.stamp)
        if len(set(stamps)) > 1:
            _require_same_bytes(source, stamps.index(source.stamp), world)
        yield source


def _require_same_bytes(source: SnapshotFile, copy: int, world: Team) -> None:
    """Refuse copies of the input that differ in any byte.

    Ranks that see the same file pass the same number as `copy`, and each reads a part of it.
    """
    readers = world.split(copy)
    with freeing([readers]):
        with world.agreement(), reading(f"{source.path}:"):
            terms = [file_digest(path, readers.rank, readers.size) for path in source.files]
        digest = added(readers.collect(added(terms)))
    by_rank = world.collect((socket.gethostname(), digest))
    first_host, expected = by_rank[0]
    for host, found in by_rank:
        if found != expected:
            raise InputError(
                f"{source.path}: is not the same file on {first_host} and on {host}; "
                "if it has just been replaced, run again, "
                "and if these are local copies, copy it again"
            )
