"""Holds a result against the symbols sent and against the dense formula, a snapshot at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from mpidnc.arrays import Complex
from mpidnc.errors import InputError
from mpidnc.radio.quality import dense_estimate, dense_flops, relative_distance, squared_error
from mpidnc.storage.output import PathLike
from mpidnc.storage.results import ResultEpoch, ResultFile
from mpidnc.storage.snapshots import Epoch, EpochShape, SnapshotFile

DENSE_FLOPS = 1.6e11  # a few seconds of one core: two snapshots at N = K = 2,000
# The work that is not arithmetic, as the number of operations that would take as long.
FLOPS_PER_SNAPSHOT = 2e7
FLOPS_PER_ENTRY = 3e3  # also keeps the dense matrix below 1 GB


@dataclass(frozen=True)
class Evaluation:
    """The figures cover the solved snapshots, and are None where there is nothing to measure."""

    snapshots: int
    unsolved_snapshots: int
    mse: float | None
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
        dense = DenseCheck(network, budget)
        unsolved, symbols, error = 0, 0, 0.0
        max_residual = np.nan
        for done, (epoch, estimates, snapshot) in enumerate(_snapshots(network, result)):
            progress(done, total)
            x_hat = estimates.read("x_hat", snapshot)
            if not np.isfinite(x_hat).all():
                unsolved += 1
                dense.skip(epoch.shape)
                continue
            max_residual = np.fmax(max_residual, estimates.read("residual", snapshot))
            if (x := epoch.read_x(snapshot)) is not None:
                symbols += x.size
                error += squared_error(x_hat, x)
            dense.offer(epoch, snapshot, x_hat)
    return Evaluation(
        snapshots=total,
        unsolved_snapshots=unsolved,
        mse=error / symbols if symbols else None,
        max_residual=None if np.isnan(max_residual) else float(max_residual),
        dense_snapshots=len(dense.distances),
        dense_distance=float(np.max(dense.distances)) if dense.distances else None,
    )


class DenseCheck:
    """Spends a fixed number of operations on the dense formula, evenly over the file's snapshots."""

    def __init__(self, network: SnapshotFile, budget: float) -> None:
        self.distances: list[float] = []
        self._noise_power = network.noise_power
        self._budget = budget
        self._price_of_all = _price_of_affordable(network.shapes, budget)
        self._passed = self._spent = 0.0

    def offer(self, epoch: Epoch, snapshot: int, x_hat: Complex) -> None:
        price = _price(epoch.shape)
        on_pace = self._spent * self._price_of_all <= self._budget * self._passed
        if on_pace and self._spent + price <= self._budget:
            self._spent += price
            h, y = epoch.read_h(snapshot), epoch.read_y(snapshot)
            noise_power = self._noise_power + epoch.residual_power
            reference = dense_estimate(epoch.link_rrh, epoch.link_user, h, y, noise_power, epoch.user_power)
            self.distances.append(relative_distance(x_hat, reference))
        self.skip(epoch.shape)

    def skip(self, shape: EpochShape) -> None:
        if _price(shape) <= self._budget:
            self._passed += _price(shape)


def _price(shape: EpochShape) -> float:
    overhead = FLOPS_PER_SNAPSHOT + FLOPS_PER_ENTRY * shape.antennas * shape.users
    return dense_flops(shape.antennas, shape.users, shape.vectors) + overhead


def _price_of_affordable(shapes: Sequence[EpochShape], budget: float) -> float:
    return sum(shape.snapshots * _price(shape) for shape in shapes if _price(shape) <= budget)


def _snapshots(network: SnapshotFile, result: ResultFile) -> Iterator[tuple[Epoch, ResultEpoch, int]]:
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
