"""`Team` on a real communicator. Importing this module starts MPI."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.parallel.team import Buffer, Counters, Counts, T, Team

MESSAGE_BYTES = 1 << 30  # MPIs before 4.0 count in 32 bits
MOST_ROWS = (1 << 31) - 1  # in one call, since they count its displacements in 32 bits too
UNSETTLED_CALLS = 4096


def pieces(buffer: Buffer) -> list[Buffer]:
    """Views of a contiguous buffer, each small enough for one message."""
    if not buffer.flags.forc:
        raise BufferError("MPI needs a contiguous buffer")
    if 0 < buffer.nbytes <= MESSAGE_BYTES:
        return [buffer]
    flat = buffer.ravel(order="K")
    step = MESSAGE_BYTES // flat.itemsize
    return [flat[start : start + step] for start in range(0, flat.size, step)]


def _row_type(*buffers: Buffer) -> MPI.Datatype:
    """Counts of rows stay below 2^31 where those of bytes do not. The caller frees it."""
    if not all(buffer.flags.c_contiguous for buffer in buffers):
        raise BufferError("MPI needs a contiguous buffer")
    return MPI.BYTE.Create_contiguous(math.prod(buffers[0].shape[1:]) * buffers[0].itemsize).Commit()


def _by_rank(buffer: Buffer, counts: Counts) -> list[Buffer]:
    """Return a view of each rank's rows."""
    return np.split(buffer, np.cumsum(counts))[:-1]


class MpiTeam(Team):
    uses_mpi = True

    def __init__(self, comm: object = MPI.COMM_WORLD, counters: Counters | None = None) -> None:
        super().__init__(counters)
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise InputError(f"comm is {comm!r}; pass an mpi4py intracommunicator, such as MPI.COMM_WORLD")
        self.comm = comm
        self.rank = comm.Get_rank()
        self.size = comm.Get_size()
        self._pending = MPI.REQUEST_NULL
        self._durations: list[float] = []

    def _count(self, started: float, purpose: str = "collected", sent: int = 0) -> None:
        """Enter a call that has just ended in the counters."""
        self._durations.append(time.perf_counter() - started)
        self.counters["in collectives"] += self._durations[-1]
        self.counters[f"bytes {purpose}"] += sent
        if len(self._durations) == UNSETTLED_CALLS:
            self.separate_waiting()

    def separate_waiting(self) -> None:
        # The last rank to enter a call does not wait, so the shortest stay in it is the communication.
        shortest, self._durations = np.array(self._durations), []
        self.comm.Allreduce(MPI.IN_PLACE, shortest, MPI.MIN)
        self.counters["communication"] += shortest.sum()

    def reduce(self, buffer: Buffer, root: int, purpose: str = "reduced") -> None:
        started = time.perf_counter()
        for piece in pieces(buffer):
            if self.rank == root:
                self.comm.Reduce(MPI.IN_PLACE, piece, root=root)
            else:
                self.comm.Reduce(piece, None, root=root)
        self._count(started, purpose, buffer.nbytes * (self.rank != root))

    def broadcast(self, buffer: Buffer, root: int, purpose: str = "broadcast") -> None:
        started = time.perf_counter()
        for piece in pieces(buffer):
            self.comm.Bcast(piece, root=root)
        self._count(started, purpose, buffer.nbytes * (self.size - 1) * (self.rank == root))

    def sum(self, buffer: Buffer, purpose: str | None = None) -> None:
        # Allreduce may round differently from rank to rank, and ranks branch on these sums.
        self.reduce(buffer, 0, purpose or "reduced")
        self.broadcast(buffer, 0, purpose or "broadcast")

    def start_sum(self, buffer: Real) -> None:
        self._pending = self.comm.Iallreduce(MPI.IN_PLACE, buffer)

    def sum_is_done(self) -> bool:
        return self._pending.Test()

    def maximum(self, buffer: Buffer) -> None:
        started = time.perf_counter()
        for piece in pieces(buffer):
            self.comm.Allreduce(MPI.IN_PLACE, piece, MPI.MAX)
        self._count(started)

    def exchange(self, outgoing: Buffer, sent: Counts, incoming: Buffer, received: Counts, purpose: str) -> None:
        started, row = time.perf_counter(), _row_type(outgoing, incoming)
        sent_rows = sent.tolist()
        received_rows = received.tolist()
        if max(sent_rows + received_rows) <= MOST_ROWS // self.size:
            self.comm.Alltoallv([outgoing, sent_rows, row], [incoming, received_rows, row])
        else:
            self._exchange_in_parts(_by_rank(outgoing, sent), _by_rank(incoming, received), row)
        self._count(started, purpose, outgoing.nbytes - row.size * int(sent[self.rank]))
        row.Free()

    def _exchange_in_parts(self, outgoing: list[Buffer], incoming: list[Buffer], row: MPI.Datatype) -> None:
        """Send long messages directly and in pieces, and pack the short ones into the Alltoallv that all ranks call.

        Both ends know a message's length, so they agree on its way without a further collective call.
        """
        longest = MOST_ROWS // self.size  # so that the short messages together fit in one call
        requests = []
        for messages, start in ((incoming, self.comm.Irecv), (outgoing, self.comm.Isend)):
            for rank, message in enumerate(messages):
                if len(message) > longest:
                    requests += [start([piece, MPI.BYTE], rank, 0) for piece in pieces(message)]

        sent = [len(message) if len(message) <= longest else 0 for message in outgoing]
        received = [len(message) if len(message) <= longest else 0 for message in incoming]
        packed = np.concatenate([message[:count] for message, count in zip(outgoing, sent, strict=True)])
        arrived = np.empty((sum(received), *incoming[0].shape[1:]), incoming[0].dtype)
        self.comm.Alltoallv([packed, sent, row], [arrived, received, row])
        for message, rows in zip(incoming, _by_rank(arrived, np.array(received)), strict=True):
            message[: len(rows)] = rows
        MPI.Request.Waitall(requests)

    def start_gather(self, buffer: Buffer, counts: Counts, purpose: str) -> Callable[[], None]:
        started, row = time.perf_counter(), _row_type(buffer)
        requests = []
        for first in range(0, len(buffer), MOST_ROWS):
            part = buffer[first : first + MOST_ROWS]
            in_part = counts
            if len(part) < len(buffer):
                ends = np.clip(np.cumsum(counts) - first, 0, len(part))
                in_part = np.diff(ends, prepend=0).astype(np.int64)
            requests.append(self.comm.Iallgatherv(MPI.IN_PLACE, [part, in_part.tolist(), row]))
        self._count(started, purpose, row.size * int(counts[self.rank]) * (self.size - 1))

        def wait() -> None:
            started = time.perf_counter()
            for request in requests:
                request.Wait()
            self._count(started)
            row.Free()

        return wait

    def collect(self, value: T) -> list[T]:
        started = time.perf_counter()
        values = self.comm.allgather(value)
        self._count(started)
        return values

    def split(self, colour: int | None) -> Team:
        comm = self.comm.Split(MPI.UNDEFINED if colour is None else colour, self.rank)
        return Team(self.counters) if colour is None else MpiTeam(comm, self.counters)

    def split_by_host(self) -> Team:
        return MpiTeam(self.comm.Split_type(MPI.COMM_TYPE_SHARED, self.rank), self.counters)

    def free(self) -> None:
        self.comm.Free()

    @contextmanager
    def region(self, level: int) -> Iterator[None]:
        if os.environ.get("MPIDNC_PROFILE_REGIONS") != "1":  # most profilers stop recording at level 0
            yield
            return
        MPI.Pcontrol(level)
        try:
            yield
        finally:
            MPI.Pcontrol(0)

    def abort(self) -> None:
        self.comm.Abort(1)
