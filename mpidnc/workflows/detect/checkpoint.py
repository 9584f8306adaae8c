"""Brings a group's finished snapshots to the disk every few seconds."""

import time
from dataclasses import dataclass

import numpy as np

from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team
from mpidnc.storage.partial.journal import RECORD, SOLVED, UNSOLVED, Records
from mpidnc.storage.partial.writer import ResultWriter

COMMIT_SECONDS = 3.0


@dataclass(frozen=True)
class SnapshotOutcome:
    """What one rank knows of a snapshot that it has written."""

    solved: bool
    steps: int
    residual: float
    digests: tuple[int, int, int]  # its terms of those of the epoch, of the input and of the result


class Checkpoint:
    def __init__(self, team: Team, writer: ResultWriter) -> None:
        self._team, self._writer = team, writer
        self._pending: dict[int, SnapshotOutcome] = {}
        self._committed_at = time.monotonic()
        self.committed: list[tuple[list[int], Records]] = []  # on the group's first rank

    def add(self, first: int, outcomes: list[SnapshotOutcome]) -> None:
        self._pending.update(enumerate(outcomes, first))

    def seconds_left(self) -> float:
        """Until a commit is due, by this rank's clock."""
        return self._committed_at + COMMIT_SECONDS - time.monotonic()

    def commit(self) -> None:
        """Collective. All ranks' data is on the disk before the records that vouch for it."""
        team, pending, self._pending = self._team, self._pending, {}
        if not pending:
            return
        with team.agreement(), timed(team.counters, "write"):
            self._writer.synchronize()
        digests = np.array([outcome.digests for outcome in pending.values()], np.uint64)
        team.reduce(digests, 0, "collected")
        with team.agreement(), timed(team.counters, "write"):
            if team.rank == 0:
                rows = [
                    (SOLVED if outcome.solved else UNSOLVED, outcome.steps, outcome.residual, *sums, 0)
                    for outcome, sums in zip(pending.values(), digests.tolist(), strict=True)
                ]
                numbers, records = list(pending), np.array(rows, RECORD)
                self._writer.record(numbers, records)
                self.committed.append((numbers, records))
        self._committed_at = time.monotonic()
