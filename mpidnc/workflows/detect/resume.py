"""Checks that the snapshots which earlier runs finished came from this input."""

from collections.abc import Iterator

from mpidnc.arrays import Offset, Part
from mpidnc.parallel.signals import stop_is_asked
from mpidnc.parallel.team import Team
from mpidnc.storage.digest import added, epoch_digest, snapshot_digest
from mpidnc.storage.layout import ResultLayout
from mpidnc.storage.partial.draft import cannot_resume
from mpidnc.storage.partial.journal import OPEN, Records
from mpidnc.storage.snapshots import SnapshotFile
from mpidnc.workflows.detect.job import Job
from mpidnc.workflows.detect.shares import share_of

NUMBERS_AT_ONCE = 1 << 19  # the most complex values of h and y that one read takes, which is 8 MiB


def reopen_changed(
    job: Job,
    source: SnapshotFile,
    layout: ResultLayout,
    records: Records,
    world: Team,
) -> int:
    """Refuse finished snapshots whose input has changed, or with --force mark them as open again.

    Return how many were reopened. Every rank must call this. A signal cuts the check short, so the
    run must not go on after one.
    """
    mine = []
    with world.agreement():
        for number, difference in _changes(source, layout, records, world):
            if not job.force:
                reason = f"it was begun on another input ({difference} in {source.path})"
                raise cannot_resume(job.output, reason)
            mine.append(number)
    changed = [number for numbers in world.collect(mine) for number in numbers]
    records["state"][changed] = OPEN
    return len(changed)


def _changes(
    source: SnapshotFile,
    layout: ResultLayout,
    records: Records,
    world: Team,
) -> Iterator[tuple[int, str]]:
    """Yield the number of each changed snapshot in this rank's share, and what has changed."""
    finished = records["state"] != OPEN
    part = (world.rank / world.size, (world.rank + 1) / world.size)
    for index, snapshots in share_of(source.shapes, finished, part):
        digests = _input_digests(source, index, snapshots)
        if digests is None:
            return
        of_epoch, of_snapshots = digests
        name = source.shapes[index].name
        for snapshot, of_snapshot in of_snapshots.items():
            number = layout.number(index, snapshot)
            if int(records["epoch_digest"][number]) != of_epoch:
                yield number, f"the links, powers or noise of epochs/{name} differ"
            elif int(records["snapshot_digest"][number]) != of_snapshot:
                yield number, f"epochs/{name}/h[{snapshot}] or y[{snapshot}] differs"


def _input_digests(source: SnapshotFile, index: int, snapshots: Offset) -> tuple[int, dict[int, int]] | None:
    """Return the digest of an epoch and those of its `snapshots`, or None after a signal.

    A large epoch is read in parts, whose digests add up to that of the whole.
    """
    shape = source.shapes[index]
    parts = 1 + (shape.links + shape.antennas * shape.vectors) // NUMBERS_AT_ONCE
    of_epoch = 0
    of_snapshots = dict.fromkeys(snapshots.tolist(), 0)
    for part in range(parts):
        epoch = source.epoch(index, Part(part, parts))
        of_epoch = added([of_epoch, epoch_digest(epoch)])
        for snapshot in of_snapshots:
            if stop_is_asked():
                return None
            h = epoch.read_h(snapshot)
            y = epoch.read_y(snapshot)
            term = snapshot_digest(shape, h, y, epoch.links.start, epoch.antennas.start)
            of_snapshots[snapshot] = added([of_snapshots[snapshot], term])
    return of_epoch, of_snapshots
