"""Compares estimates with the dense formula, on as many snapshots as a budget of flops allows."""

from collections.abc import Sequence

from mpidnc.arrays import Complex
from mpidnc.radio.quality import dense_estimate, dense_flops, relative_distance
from mpidnc.storage.snapshots import EpochShape, SnapshotFile, StoredEpoch

# The default budget in flops. It is a few seconds of one core, or two snapshots at N = K = 2,000.
DENSE_FLOPS = 1.6e11
# The work that is not arithmetic, as the number of flops that would take as long.
FLOPS_PER_SNAPSHOT = 2e7
FLOPS_PER_ENTRY = 3e3  # of the dense N x K matrix, which this price also keeps below 1 GB


class DenseCheck:
    """This check spends a `budget` of flops on the dense formula, evenly over a file's snapshots.

    Give each snapshot, in the file's order, to `offer` or to `skip`.
    """

    def __init__(self, network: SnapshotFile, budget: float) -> None:
        self.distances: list[float] = []  # the relative error of each checked snapshot
        self._noise_power = network.noise_power
        self._budget = budget
        self._price_of_all = _price_of_affordable(network.shapes, budget)
        self._passed = 0.0  # the price of the affordable snapshots so far, checked or not
        self._spent = 0.0  # the price of those that were checked

    def offer(self, epoch: StoredEpoch, snapshot: int, x_hat: Complex) -> None:
        """Check a snapshot's estimates, unless that would spend the budget too early."""
        price = _price(epoch.shape)
        # The share of the budget that is spent must not exceed the share of the file that is past.
        on_pace = self._spent * self._price_of_all <= self._budget * self._passed
        if on_pace and self._spent + price <= self._budget:
            self._spent += price
            self.distances.append(relative_distance(x_hat, self._reference(epoch, snapshot)))
        self.skip(epoch.shape)

    def skip(self, shape: EpochShape) -> None:
        """Move past a snapshot without checking it."""
        price = _price(shape)
        if price <= self._budget:
            self._passed += price

    def _reference(self, epoch: StoredEpoch, snapshot: int) -> Complex:
        h = epoch.read_h(snapshot)
        y = epoch.read_y(snapshot)
        noise_power = self._noise_power + epoch.residual_power
        return dense_estimate(epoch.link_rrh, epoch.link_user, h, y, noise_power, epoch.user_power)


def _price(shape: EpochShape) -> float:
    """Return the flops that it takes to check one snapshot of an epoch."""
    overhead = FLOPS_PER_SNAPSHOT + FLOPS_PER_ENTRY * shape.antennas * shape.users
    return dense_flops(shape.antennas, shape.users, shape.vectors) + overhead


def _price_of_affordable(shapes: Sequence[EpochShape], budget: float) -> float:
    """Return the flops that it takes to check every snapshot that alone is within the budget."""
    return sum(shape.snapshots * _price(shape) for shape in shapes if _price(shape) <= budget)
