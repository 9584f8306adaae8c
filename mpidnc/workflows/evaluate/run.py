"""Holds a result against the symbols sent and against the dense formula, a snapshot at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from mpidnc.arrays import Complex, Real
from mpidnc.errors import InputError
from mpidnc.radio.modulation import BITS_PER_SYMBOL
from mpidnc.radio.quality import ErrorCounts, SinrDistribution, sinr_decibels, squared_error, unbiased
from mpidnc.storage.output import PathLike
from mpidnc.storage.results import ResultFile, StoredResultEpoch
from mpidnc.storage.snapshots import SnapshotFile, StoredEpoch
from mpidnc.workflows.evaluate.dense_check import DENSE_FLOPS, DenseCheck


class SinrMap:
    """One epoch's users, each with the steady SINR that would give its mean spectral efficiency."""

    def __init__(self, epoch: str, user_xy: Real, rrh_xy: Real | None) -> None:
        self.epoch, self.user_xy, self.rrh_xy = epoch, user_xy, rrh_xy
        self.snapshots = 0
        self._log_mse = np.zeros(len(user_xy))

    def add(self, mse: Real) -> None:
        self.snapshots += 1
        self._log_mse += np.log(mse)

    def sinr_db(self) -> Real:
        return sinr_decibels(np.exp(self._log_mse / self.snapshots))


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
    lacks_mse: bool
    max_residual: float | None
    dense_snapshots: int
    dense_distance: float | None  # the largest


def evaluate(
    snapshot_path: PathLike,
    result_path: PathLike,
    *,
    budget: float = DENSE_FLOPS,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Evaluation:
    # One thread: on busy cores, as beside waiting ranks, BLAS threads lose many times what they could gain.
    with SnapshotFile(snapshot_path) as network, ResultFile(result_path) as result, threadpool_limits(1):
        _require_same_shapes(network, result)
        total = sum(shape.snapshots for shape in network.shapes)
        dense, measured, predicted = DenseCheck(network, budget), Measured(), Predicted(network.rrh_xy)
        unsolved, lacks_mse, max_residual = 0, False, np.nan
        for done, (epoch, estimates, snapshot) in enumerate(_snapshots(network, result)):
            progress(done, total)
            x_hat = estimates.read("x_hat", snapshot)
            if not np.isfinite(x_hat).all():
                unsolved += 1
                dense.skip(epoch.shape)
                continue
            max_residual = np.fmax(max_residual, estimates.read("residual", snapshot))
            if (mse := _read_mse(estimates, snapshot, f"{result.path}: epochs/{epoch.shape.name}")) is None:
                lacks_mse = True
            else:
                predicted.add(epoch, mse)
            if (x := epoch.read_x(snapshot)) is not None:
                measured.add(x_hat, mse, x, epoch.modulation)
            dense.offer(epoch, snapshot, x_hat)
    return Evaluation(
        snapshots=total,
        unsolved_snapshots=unsolved,
        mse=measured.error / measured.symbols if measured.symbols else None,
        predicted_mse=predicted.error / predicted.symbols if predicted.symbols else None,
        evm=math.sqrt(measured.error / measured.energy) if measured.energy else None,
        errors=measured.counts,
        sinr=predicted.sinr if predicted.sinr.samples else None,
        sinr_map=predicted.map,
        lacks_mse=lacks_mse,
        max_residual=None if np.isnan(max_residual) else float(max_residual),
        dense_snapshots=len(dense.distances),
        dense_distance=float(np.max(dense.distances)) if dense.distances else None,
    )


class Measured:
    """What the symbols sent tell."""

    def __init__(self) -> None:
        self.symbols, self.error, self.energy = 0, 0.0, 0.0
        self.counts = ErrorCounts()

    def add(self, x_hat: Complex, mse: Real | None, x: Complex, modulation: str | None) -> None:
        self.symbols += x.size
        self.error += squared_error(x_hat, x)
        self.energy += float(np.vdot(x, x).real)
        if modulation == "qpsk":  # its decisions are signs, which the bias does not change
            self.counts.add(x_hat, x, modulation)
        elif modulation in BITS_PER_SYMBOL and mse is not None:
            self.counts.add(unbiased(x_hat, mse), x, modulation)


class Predicted:
    """What the users' error variances tell."""

    def __init__(self, rrh_xy: Real | None) -> None:
        self.symbols, self.error = 0, 0.0
        self.sinr = SinrDistribution()
        self.map: SinrMap | None = None
        self._rrh_xy = rrh_xy

    def add(self, epoch: StoredEpoch, mse: Real) -> None:
        self.symbols += len(mse) * epoch.shape.vectors
        self.error += float(mse.sum()) * epoch.shape.vectors
        self.sinr.add(mse)
        if self.map is None and epoch.user_xy is not None and len(mse):
            self.map = SinrMap(epoch.shape.name, epoch.user_xy, self._rrh_xy)
        if self.map is not None and self.map.epoch == epoch.shape.name:
            self.map.add(mse)


def _read_mse(estimates: StoredResultEpoch, snapshot: int, place: str) -> Real | None:
    if "mse" not in estimates.fields:
        return None
    mse = estimates.read("mse", snapshot)
    if (outside := np.flatnonzero(~((mse > 0) & (mse <= 1)))).size:
        user = outside[0]
        raise InputError(f"{place}/mse[{snapshot}, {user}] is {mse[user]}; it must be above 0 and at most 1")
    return mse


def _snapshots(network: SnapshotFile, result: ResultFile) -> Iterator[tuple[StoredEpoch, StoredResultEpoch, int]]:
    for index, shape in enumerate(network.shapes):
        epoch, estimates = network.epoch(index), result.epoch(index)
        for snapshot in range(shape.snapshots):
            yield epoch, estimates, snapshot


def _require_same_shapes(network: SnapshotFile, result: ResultFile) -> None:
    foreign = f"{result.path}: is not a result of {network.path}"
    if strays := set(network.names) ^ set(result.names):
        name = min(strays, key=int)
        raise InputError(f"{foreign}: only {(network if name in network.names else result).path} has epochs/{name}")
    for shape, found in zip(network.shapes, result.shapes, strict=True):
        if found != (wanted := (shape.snapshots, shape.users, shape.vectors)):
            raise InputError(f"{foreign}: epochs/{shape.name}/x_hat has shape {found}, not S x K x T = {wanted}")
