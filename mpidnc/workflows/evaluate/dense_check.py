"""Holds estimates against the dense formula, as many as a budget allows."""

from collections.abc import Sequence

from mpidnc.arrays import Complex
from mpidnc.radio.quality import dense_estimate, dense_flops, relative_distance
from mpidnc.storage.snapshots import EpochShape, SnapshotFile, StoredEpoch

DENSE_FLOPS = 1.6e11  # a few seconds of one core: two snapshots at N = K = 2,000
# The work that is not arithmetic, as the number of operations that would take as long.
FLOPS_PER_SNAPSHOT = 2e7
FLOPS_PER_ENTRY = 3e3  # also keeps the dense matrix below 1 GB


class DenseCheck:
    """Spends a fixed number of operations on the dense formula, evenly over the file's snapshots."""

    def __init__(self, network: SnapshotFile, budget: float) -> None:
        self.distances: list[float] = []
        self._noise_power = network.noise_power
        self._budget = budget
        self._price_of_all = _price_of_affordable(network.shapes, budget)
        self._passed = self._spent = 0.0

    def offer(self, epoch: StoredEpoch, snapshot: int, x_hat: Complex) -> None:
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
