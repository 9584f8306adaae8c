"""One epoch on one group of ranks: each rank reads a slice of some snapshots, and writes a slice of their results."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Offset
from mpidnc.engine import Batch, Demand, Driver, Estimates, Stream, doubt_warning
from mpidnc.parallel.stopwatch import timed
from mpidnc.radio.soft_bits import soft_bits
from mpidnc.storage.digest import added, epoch_digest, snapshot_digest
from mpidnc.storage.partial.writer import ResultWriter
from mpidnc.storage.snapshots import SnapshotFile, StoredEpoch
from mpidnc.workflows.detect.checkpoint import SnapshotOutcome
from mpidnc.workflows.detect.job import Job
from mpidnc.workflows.epochs import first_snapshots, powers_of


class EpochDetector:
    """Reads, detects and writes the snapshots of one epoch. It is collective throughout."""

    def __init__(
        self,
        job: Job,
        index: int,
        epoch: StoredEpoch,
        driver: Driver,
        demand: Demand,
        say: Callable[[str], None],
    ) -> None:
        """`epoch` is this rank's slice of the epoch with this `index` in the file."""
        self._job = job
        self._index = index
        self._epoch = epoch
        self._driver = driver
        self._team = driver.team
        self._stream = Stream(demand)
        self._say = say
        self._powers = powers_of(epoch)
        self._epoch_digest = epoch_digest(epoch)

    def analyze(self, source: SnapshotFile) -> int:
        """Analyse the epoch, and return how many snapshots to take at a time."""
        sample = partial(first_snapshots, self._epoch, self._powers, self._team)
        size = self._driver.batch_size(self._stream, sample)
        with self._team.agreement():
            if self._driver.repeats_a_link:
                source.epoch(self._index)  # reading the whole epoch raises the error that names the link
        return size

    def run(self, snapshots: range, writer: ResultWriter) -> list[SnapshotOutcome]:
        """Detect and store a batch.

        A snapshot that cannot be solved accurately is stored as NaN.
        """
        epoch = self._epoch
        team = self._team
        with team.agreement(), timed(team.counters, "read"):
            h = epoch.read_h(snapshots)
            y = epoch.read_y(snapshots)
            input_digests = [
                snapshot_digest(epoch.shape, one_h, one_y, epoch.links.start, epoch.antennas.start)
                for one_h, one_y in zip(h, y, strict=True)
            ]

        extras = self._job.extras
        batch = Batch(h, self._powers, y, needs_omega="omega" in extras, needs_mse="mse" in extras)
        found = self._driver.solve(batch, self._stream)
        with timed(team.counters, "detect"):
            datasets = self._datasets(found)

        with team.agreement(), timed(team.counters, "write"):
            digests_by_dataset = [
                writer.write(self._index, snapshots.start, name, values, self._first_row(name))
                for name, values in datasets.items()
            ]
        if team.rank == 0:
            self._report(snapshots, found)
        result_digests = [added(terms) for terms in zip(*digests_by_dataset, strict=True)]
        return [
            SnapshotOutcome(
                solved=bool(found.solved[place]),
                steps=int(found.steps[place]),
                residual=float(found.residual[place]),
                digests=(self._epoch_digest, input_digests[place], result_digests[place]),
            )
            for place in range(len(snapshots))
        ]

    def _datasets(self, found: Estimates) -> dict[str, NDArray[Any]]:
        """Return what this rank writes, by the names in the result file."""
        datasets: dict[str, NDArray[Any] | None] = {
            "x_hat": found.x_hat,
            "omega": found.omega,
            "mse": found.mse,
        }
        if self._team.rank == 0:
            datasets["residual"] = found.residual
        if "llr" in self._job.extras:
            assert found.x_hat is not None and found.mse is not None
            with np.errstate(over="ignore"):
                datasets["llr"] = soft_bits(found.x_hat, found.mse, str(self._epoch.modulation))
        return {name: values for name, values in datasets.items() if values is not None}

    def _first_row(self, dataset: str) -> int:
        """Return where this rank's slice of a dataset begins."""
        if dataset == "residual":
            return 0
        rows = self._epoch.antennas if dataset == "omega" else self._epoch.users
        return int(rows.start)

    def _report(self, snapshots: range, found: Estimates) -> None:
        """Count the redone snapshots.

        Warn of users in doubt now, since their count is not saved for a resumed run.
        """
        self._team.counters["redone"] += np.count_nonzero(found.redone)
        for place in np.flatnonzero(found.users_in_doubt):
            where = f"{self._job.output}: epochs/{self._epoch.shape.name}/mse[{snapshots[place]}]"
            self._say(f"warning: {where}: {doubt_warning(found.users_in_doubt[place])}")


def in_batches(snapshots: Offset, most: int) -> list[range]:
    """Split ascending snapshots into runs of consecutive ones, with at most so many in each."""
    batches = []
    for run in np.split(snapshots, np.flatnonzero(np.diff(snapshots) != 1) + 1):
        end = run[-1] + 1
        batches += [range(first, min(first + most, end)) for first in range(run[0], end, most)]
    return batches
