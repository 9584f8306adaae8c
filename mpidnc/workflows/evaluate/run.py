"""Compares a result with the symbols sent and with the dense formula, one snapshot at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.radio.quality import ErrorCounts, SinrDistribution
from mpidnc.storage.output import PathLike
from mpidnc.storage.results import ResultFile, StoredResultEpoch
from mpidnc.storage.snapshots import SnapshotFile, StoredEpoch
from mpidnc.workflows.evaluate.dense_check import DENSE_FLOPS, DenseCheck
from mpidnc.workflows.evaluate.totals import MeasuredErrors, PredictedErrors, SinrMap


@dataclass(frozen=True)
class Evaluation:
    """The figures cover the solved snapshots, and are None where there is nothing to measure."""

    snapshots: int
    unsolved_snapshots: int
    mse: float | None
    predicted_mse: float | None
    evm: float | None
    errors: ErrorCounts
    sinr: SinrDistribution | None
    sinr_map: SinrMap | None  # of the first epoch that has positions
    lacks_mse: bool  # true if a solved snapshot has no stored MSE
    max_residual: float | None
    dense_snapshots: int  # how many were compared with the dense formula
    dense_distance: float | None  # the largest relative error among those


def evaluate(
    snapshot_path: PathLike,
    result_path: PathLike,
    *,
    budget: float = DENSE_FLOPS,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Evaluation:
    """Measure the quality of a result file, given the snapshot file that it was detected from.

    The comparison with the dense formula takes at most `budget` flops.
    """
    with (
        SnapshotFile(snapshot_path) as network,
        ResultFile(result_path) as result,
        # On busy cores, as beside waiting ranks, BLAS threads lose far more than they could gain.
        threadpool_limits(1),
    ):
        _require_same_shapes(network, result)
        return _evaluate_snapshots(network, result, budget, progress)


def _evaluate_snapshots(
    network: SnapshotFile,
    result: ResultFile,
    budget: float,
    progress: Callable[[int, int], None],
) -> Evaluation:
    total = sum(shape.snapshots for shape in network.shapes)
    dense = DenseCheck(network, budget)
    measured = MeasuredErrors()
    predicted = PredictedErrors(network.rrh_xy)
    unsolved = 0
    lacks_mse = False
    max_residual = np.nan  # until a snapshot has one

    for done, (epoch, estimates, snapshot) in enumerate(_snapshots(network, result)):
        progress(done, total)
        x_hat = estimates.read("x_hat", snapshot)
        if not np.isfinite(x_hat).all():
            unsolved += 1
            dense.skip(epoch.shape)
            continue
        max_residual = np.fmax(max_residual, estimates.read("residual", snapshot))
        mse = _read_mse(estimates, snapshot, f"{result.path}: epochs/{epoch.shape.name}")
        if mse is None:
            lacks_mse = True
        else:
            predicted.add(epoch, mse)
        x = epoch.read_x(snapshot)
        if x is not None:
            measured.add(x_hat, mse, x, epoch.modulation)
        dense.offer(epoch, snapshot, x_hat)

    return Evaluation(
        snapshots=total,
        unsolved_snapshots=unsolved,
        mse=measured.mse(),
        predicted_mse=predicted.mse(),
        evm=measured.evm(),
        errors=measured.counts,
        sinr=predicted.sinr if predicted.sinr.samples else None,
        sinr_map=predicted.map,
        lacks_mse=lacks_mse,
        max_residual=None if np.isnan(max_residual) else float(max_residual),
        dense_snapshots=len(dense.distances),
        dense_distance=float(np.max(dense.distances)) if dense.distances else None,
    )


def _read_mse(estimates: StoredResultEpoch, snapshot: int, place: str) -> Real | None:
    """Return each user's stored MSE, or None if the result has none. Refuse impossible values."""
    if "mse" not in estimates.fields:
        return None
    mse = estimates.read("mse", snapshot)
    is_possible = (mse > 0) & (mse <= 1)
    if not is_possible.all():
        user = np.flatnonzero(~is_possible)[0]
        raise InputError(f"{place}/mse[{snapshot}, {user}] is {mse[user]}; it must be above 0 and at most 1")
    return mse


def _snapshots(network: SnapshotFile, result: ResultFile) -> Iterator[tuple[StoredEpoch, StoredResultEpoch, int]]:
    """Yield for every snapshot its epoch in both files, and its index in that epoch."""
    for index, shape in enumerate(network.shapes):
        epoch = network.epoch(index)
        estimates = result.epoch(index)
        for snapshot in range(shape.snapshots):
            yield epoch, estimates, snapshot


def _require_same_shapes(network: SnapshotFile, result: ResultFile) -> None:
    """Refuse a result whose epochs or sizes are not those of the snapshot file."""
    foreign = f"{result.path}: is not a result of {network.path}"
    in_one_file_only = set(network.names) ^ set(result.names)
    if in_one_file_only:
        name = min(in_one_file_only, key=int)
        owner = network.path if name in network.names else result.path
        raise InputError(f"{foreign}: only {owner} has epochs/{name}")
    for shape, found in zip(network.shapes, result.shapes, strict=True):
        wanted = (shape.snapshots, shape.users, shape.vectors)
        if found != wanted:
            raise InputError(f"{foreign}: epochs/{shape.name}/x_hat has shape {found}, not S x K x T = {wanted}")
