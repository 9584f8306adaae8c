"""A time counts only if its answer is right."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mpidnc.engine.settings import SolverSettings
from mpidnc.storage.results import ResultFile
from mpidnc.studies.scaling.measurements import Run

LARGEST_RESIDUAL = 1e-9  # of a generated network, whose SNR is moderate, in double precision


def difference(result: Path, reference: Path) -> float:
    """The largest relative distance between a snapshot's two x_hat. NaN stays."""
    with ResultFile(result) as ours, ResultFile(reference) as theirs:
        if ours.shapes != theirs.shapes:
            return np.inf
        distances = [0.0]
        for index, (snapshots, *_) in enumerate(ours.shapes):
            epochs = ours.epoch(index), theirs.epoch(index)
            for snapshot in range(snapshots):
                x_hat, expected = (epoch.read("x_hat", snapshot) for epoch in epochs)
                if apart := float(np.linalg.norm(x_hat - expected)):
                    distances.append(apart / float(max(np.linalg.norm(expected), np.linalg.norm(x_hat))))
    return float(np.max(distances))


def first_wrong_answer(runs: Iterable[Run], weak: bool, settings: SolverSettings) -> str | None:
    tolerance = settings.tolerance.estimate
    allowed = 2 * tolerance  # each of two answers may be that far from the truth
    for run in runs:
        place = f"repeat {run.repeat} with -n {run.ranks}"
        if run.difference is not None and not run.difference <= allowed:
            return (
                f"the answers differ: x_hat of {place} is {run.difference:.1e} from the first run's, and "
                f"{allowed:.0e} is allowed; check that the input did not change, and the MPI and BLAS in use"
            )
        largest = tolerance if run.steps else LARGEST_RESIDUAL  # an iteration stops at the tolerance
        if weak and settings.precision == "double" and not run.max_residual <= largest:
            return f"{place} is not solved: its residual is {run.max_residual:.1e}, above {largest:.0e}"
    return None
