"""Lets all ranks write one result file together, from its first byte until it gets its name.

Nothing here relies on the hosts' caches. Writers keep a digest of every snapshot, and once the last
byte is written the ranks read the whole file back from its server. The file gets its name only if
all of it matches.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile

import numpy as np

from mpidnc.arrays import Mask
from mpidnc.errors import InputError
from mpidnc.parallel.signals import Stopped, stop_is_asked
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team
from mpidnc.storage.digest import added
from mpidnc.storage.layout import Stretch
from mpidnc.storage.output import writing
from mpidnc.storage.partial.draft import ResultDraft
from mpidnc.storage.partial.journal import OPEN
from mpidnc.storage.partial.skeleton import Attributes
from mpidnc.storage.partial.writer import ResultWriter
from mpidnc.storage.snapshots import EpochShape
from mpidnc.workflows.detect.job import Job

PATIENCE_SECONDS = 5.0  # a signal ends a pass over the file only once the pass has run this long


class SharedResult:
    """All ranks write this result file together, so all of them must call each method.

    The methods come in this order: `begin`, `take_over`, `complete`, `publish` and `close`.
    Every rank has the same `records`, which tell the state of each snapshot.
    """

    def __init__(self, job: Job, world: Team) -> None:
        self._job = job
        self._world = world
        self._draft: ResultDraft | None = None  # only rank 0 has the draft, which names the files
        self._writer: ResultWriter | None = None

    def begin(self, shapes: list[EpochShape], say: Callable[[str], None]) -> None:
        """Open this run's files, and learn what earlier runs have finished."""
        job = self._job
        begun = None
        with self._step():
            if self._world.rank == 0:
                self._draft = ResultDraft(job.output, job.force, [job.input])
                if not self._draft.is_locked:
                    risk = "this file system has no locks, so a second run would go unnoticed"
                    say(f"warning: {job.output}: {risk}")
                begun = self._draft.begin(shapes, job.fields, job.options)
        begun = self._world.collect(begun)[0]
        assert begun is not None
        files, self.records, self._earlier = begun
        with self._step():
            self._writer = ResultWriter(files)
            self._writer.forget_pages()

    @property
    def writer(self) -> ResultWriter:
        assert self._writer is not None
        return self._writer

    @property
    def finished(self) -> Mask:
        """Mark the snapshots that need no more work, whether they were solved or not."""
        return np.asarray(self.records["state"] != OPEN)

    def take_over(self) -> None:
        """Carry finished snapshots into this run's files, which then replace the earlier run's."""
        if self._earlier:
            with self._pass_over_file() as share:
                self.writer.copy(self._earlier, self.finished, share)
        with self._step():
            if self._draft:
                numbers = np.flatnonzero(self.finished).tolist()
                self.writer.record(numbers, self.records[self.finished])
            self.writer.synchronize()
        with self._step():
            if self._draft:
                self._draft.install()
            self.writer.forget_pages()

    def complete(self, attributes: Attributes) -> bool:
        """Add HDF5's own bytes, read the file back, and tell whether it holds what was written.

        Snapshots whose stored bytes differ are marked as open again.
        """
        with self._step():
            if self._draft:
                self._draft.skeleton.add_attributes(attributes)
                self.writer.write_skeleton(self._draft.skeleton)
        digests = np.zeros(len(self.records), np.uint64)
        with self._pass_over_file() as share:
            for number, term in self.writer.stored_digests(share):
                digests[number] = added([int(digests[number]), term])
            has_skeleton = self._draft is None or self.writer.has_skeleton(self._draft.skeleton)
        self._world.sum(digests)
        is_damaged = digests != self.records["result_digest"]
        self.records["state"][is_damaged] = OPEN
        if all(self._world.collect(has_skeleton)) and self.finished.all():
            return True
        with self._step():
            self.writer.forget_pages()
        return False

    def publish(self) -> None:
        """Close the file on all ranks, and then give it the name of the output."""
        with self._step():
            self.writer.close()
        with self._step():
            if self._draft:
                self._draft.publish()

    def stopped(self) -> Stopped:
        """Return the exception that tells the user how far the run came before a signal."""
        done = f"{np.count_nonzero(self.finished)} of {len(self.records)} snapshots"
        return Stopped(f"{self._job.output}: stopped by a signal after {done}; the same command resumes")

    def close(self, ending: BaseException | None) -> None:
        """Close the files after success (None), or after the exception `ending`.

        All ranks know of an `InputError` or a `Stopped`. After any other exception some ranks may
        still be writing, so this rank does not wait for them.
        """
        is_orderly = isinstance(ending, InputError | Stopped | None)
        if is_orderly:
            with suppress(InputError):
                if self._writer:
                    self._writer.close()
            self._world.collect(None)  # waits until every rank has closed its writer
        if not self._draft:
            return
        self._draft.close(writers_are_closed=is_orderly)
        if isinstance(ending, InputError) and self._writer:
            kept = self._draft.count_finished()
            if kept:
                note = f"finished snapshots kept in {self._draft.partial}: {kept}"
                raise InputError(f"{ending} ({note})") from ending

    @contextmanager
    def _step(self) -> Iterator[None]:
        """Run a step of writing. No rank goes on before all have done it, or if one has failed."""
        world = self._world
        with world.agreement(), writing(self._job.output), timed(world.counters, "write"):
            yield

    @contextmanager
    def _pass_over_file(self) -> Iterator[Iterator[Stretch]]:
        """Yield the stretches of the file that this rank is to go through.

        A signal cuts a long pass short, and `Stopped` is then raised on all ranks.
        """
        deadline = time.monotonic() + PATIENCE_SECONDS

        def goes_on() -> bool:
            return not stop_is_asked() or time.monotonic() < deadline

        with self._step():
            share = self.writer.layout.share(self._world.rank, self._world.size)
            yield takewhile(lambda _: goes_on(), share)
        if not all(self._world.collect(goes_on())):
            raise self.stopped()


@contextmanager
def shared_result(
    job: Job, shapes: list[EpochShape], world: Team, say: Callable[[str], None]
) -> Iterator[SharedResult]:
    """Begin or resume the job's result on all ranks, and close it however the run ends."""
    result = SharedResult(job, world)
    try:
        result.begin(shapes, say)
        yield result
    except BaseException as error:
        result.close(error)
        raise
    result.close(None)
