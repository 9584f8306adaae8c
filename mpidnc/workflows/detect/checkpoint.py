"""Brings a group's finished snapshots to the disk every few seconds."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team
from mpidnc.storage.partial.journal import DIGESTS, RECORD, SOLVED, UNSOLVED, Records
from mpidnc.storage.partial.writer import ResultWriter

COMMIT_SECONDS = 3.0  # between commits, and so about the most work that a crash can lose


@dataclass(frozen=True)
class SnapshotOutcome:
    """One rank knows this much about a snapshot whose estimates it has written."""

    solved: bool
    steps: int
    residual: float
    # This rank's terms of the digests of the epoch, of the snapshot and of its result.
    digests: tuple[int, int, int]


class Checkpoint:
    """A checkpoint gathers the outcomes of a group's snapshots, and commits them to the journal."""

    def __init__(self, team: Team, writer: ResultWriter) -> None:
        self._team = team
        self._writer = writer
        self._pending: dict[int, SnapshotOutcome] = {}  # by the snapshot's number in the file
        self._committed_at = time.monotonic()
        # The snapshots' numbers and records of each commit. Only the group's first rank has them.
        self.committed: list[tuple[list[int], Records]] = []

    def add(self, first: int, outcomes: list[SnapshotOutcome]) -> None:
        """Note the outcomes of consecutive snapshots, which begin at the number `first`."""
        self._pending.update(enumerate(outcomes, first))

    def seconds_left(self) -> float:
        """Return the time until the next commit is due, by this rank's clock."""
        return self._committed_at + COMMIT_SECONDS - time.monotonic()

    def commit(self) -> None:
        """Record the pending snapshots in the journal. Every rank of the group must call this.

        All ranks' data is on the disk before the records that vouch for it.
        """
        team = self._team
        pending = self._pending
        self._pending = {}
        if not pending:
            return
        with team.agreement(), timed(team.counters, "write"):
            self._writer.synchronize()

        outcomes = list(pending.values())
        digests = np.array([outcome.digests for outcome in outcomes], np.uint64)
        team.reduce(digests, 0, "collected")
        with team.agreement(), timed(team.counters, "write"):
            if team.rank == 0:
                numbers = list(pending)
                records = _records_of(outcomes, digests)
                self._writer.record(numbers, records)
                self.committed.append((numbers, records))
        self._committed_at = time.monotonic()


def _records_of(outcomes: list[SnapshotOutcome], digests: NDArray[np.uint64]) -> Records:
    """Return the journal's records, still without checksums. `digests` has a row for each."""
    records = np.zeros(len(outcomes), RECORD)
    records["state"] = [SOLVED if outcome.solved else UNSOLVED for outcome in outcomes]
    records["steps"] = [outcome.steps for outcome in outcomes]
    records["residual"] = [outcome.residual for outcome in outcomes]
    for name, column in zip(DIGESTS, digests.T, strict=True):
        records[name] = column
    return records
