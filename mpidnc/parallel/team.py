"""A set of ranks that act together."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Mask, Real
from mpidnc.errors import InputError

T = TypeVar("T")
Buffer = NDArray[Any]
Counts = NDArray[np.int64]  # of rows, for each rank
Counters = defaultdict[str, float]  # a rank's seconds and counts, shared by a team and all that are split from it


class Team:
    """One rank, with nothing to send and no need of MPI. `MpiTeam` is the same for many.

    Every method is collective. Buffers are contiguous and are changed in place. The bytes that a call sends
    are counted under its `purpose`.
    """

    rank = 0
    size = 1
    uses_mpi = False

    def __init__(self, counters: Counters | None = None) -> None:
        self.counters: Counters = defaultdict(float) if counters is None else counters

    def separate_waiting(self) -> None:
        """Tell communication from waiting, in the calls so far."""

    def reduce(self, buffer: Buffer, root: int, purpose: str = "reduced") -> None:
        """Leave the sum over all ranks in the buffer of `root`."""

    def broadcast(self, buffer: Buffer, root: int, purpose: str = "broadcast") -> None:
        """Copy the buffer of `root` to all ranks."""

    def sum(self, buffer: Buffer, purpose: str | None = None) -> None:
        """Leave the sum over all ranks in every buffer."""

    def start_sum(self, buffer: Real) -> None:
        """Begin a `sum` that `sum_is_done` ends."""

    def sum_is_done(self) -> bool:
        """Whether the last `start_sum` has ended. Never waits, and is not collective."""
        return True

    def maximum(self, buffer: Buffer) -> None:
        """Leave the largest value over all ranks in every buffer."""

    def any(self, *flags: bool) -> list[bool]:
        """For each flag, whether any rank has it set."""
        if self.size == 1:  # this saves a small snapshot a per cent of its time
            return [bool(flag) for flag in flags]
        return [bool(flag) for flag in self.any_of(np.array(flags))]

    def any_of(self, flags: Mask) -> Mask:
        """Tell for each entry of an array whether any rank has it set."""
        buffer = flags.astype(np.uint8)
        self.maximum(buffer)
        return buffer.view(bool)

    def exchange(self, outgoing: Buffer, sent: Counts, incoming: Buffer, received: Counts, purpose: str) -> None:
        """Send `sent[r]` rows to each rank r and take `received[r]` from it, both in the order of the ranks."""
        incoming[...] = outgoing

    def start_gather(self, buffer: Buffer, counts: Counts, purpose: str) -> Callable[[], None]:
        """Begin to fill the buffer with `counts[r]` rows from each rank r, which has them in place. Returns a wait."""
        return lambda: None

    def counts(self, own: int) -> Counts:
        """Every rank's number."""
        counts = np.zeros(self.size, np.int64)
        counts[self.rank] = own
        self.maximum(counts)
        return counts

    def concatenate(self, rows: Buffer, counts: Counts | None = None) -> Buffer:
        """Every rank's rows, one after the other."""
        counts = self.counts(len(rows)) if counts is None else counts
        whole = np.empty((counts.sum(), *rows.shape[1:]), rows.dtype)
        whole[counts[: self.rank].sum() :][: len(rows)] = rows
        self.start_gather(whole, counts, "exchanged")()
        return whole

    def collect(self, value: T) -> list[T]:
        """Every rank's value. It is pickled, so it is for set-up and not for the numerical phases."""
        return [value]

    def split(self, colour: int | None) -> "Team":
        """The ranks that give the same colour. A rank that gives None is left on its own."""
        return Team(self.counters)

    def split_by_host(self) -> "Team":
        """The ranks that share this rank's memory."""
        return Team(self.counters)

    def free(self) -> None:
        """Give the communicator back to MPI."""

    @contextmanager
    def region(self, level: int) -> Iterator[None]:
        """Mark a block for MPI's profilers, if MPIDNC_PROFILE_REGIONS is 1. Not collective."""
        yield

    def abort(self) -> None:
        """End all other ranks at once. Not collective."""

    @contextmanager
    def agreement(self) -> Iterator[None]:
        """Raise any rank's `InputError` on all ranks. The block must hold no collective call."""
        failure = None
        try:
            yield
        except InputError as error:
            failure = error
        if self.any(failure is not None)[0]:
            messages = self.collect(None if failure is None else str(failure))
            raise InputError(next(message for message in messages if message is not None)) from failure


class HasTeams(Protocol):
    def free(self) -> None: ...


@contextmanager
def freeing(teams: Sequence[HasTeams]) -> Iterator[None]:
    """Free the teams where all their ranks leave the block together: at its end, or on an agreed `InputError`."""
    with ExitStack() as agreed:
        for team in reversed(teams):
            agreed.callback(team.free)
        try:
            yield
        except BaseException as error:
            if not isinstance(error, InputError):
                agreed.pop_all()
            raise
