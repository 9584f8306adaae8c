"""A series of snapshots on one network: each batch by the scheme that suits it, and by a wider one if that stalls."""

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from mpidnc.arrays import Mask
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.policy.method import Scheme
from mpidnc.engine.receiver import Batching, Estimates, Receiver
from mpidnc.engine.receivers import Powers, Receivers
from mpidnc.engine.system import Scale
from mpidnc.kernels.numbers import Blocks
from mpidnc.parallel.stopwatch import timed

Batch = tuple[Blocks, Blocks, Powers, Estimates]  # h is S x links, and y is S x antennas x T


@dataclass
class Way:
    receiver: Receiver
    batching: Batching
    scaled: tuple[Powers, Scale] | None = None  # the last

    def receive(self, h: Blocks, y: Blocks, powers: Powers, estimates: Estimates) -> None:
        if not self.scaled or self.scaled[0] is not powers:
            self.scaled = powers, powers.scale(self.receiver.system)
        self.receiver.receive(h, y, self.scaled[1], self.batching, estimates)


class Series:
    """Collective. It begins with the `first` scheme."""

    def __init__(self, receivers: Receivers, demand: Demand, first: Scheme) -> None:
        self._receivers, self._demand = receivers, demand
        self._ways: WeakKeyDictionary[Scheme, Way] = WeakKeyDictionary()
        self.together = self._way(first).batching.snapshots

    def receive(self, h: Blocks, y: Blocks, powers: Powers, estimates: Estimates) -> None:
        """What cannot be solved becomes NaN."""
        receivers, counters = self._receivers, self._receivers.team.counters
        for batch in _in_parts((h, y, powers, estimates), self.together):
            with timed(counters, "analyze"):
                attempts = receivers.chooser.attempts(receivers.scheme_for(self._demand, batch[0], batch[2]))
            for scheme in attempts:
                with timed(counters, "analyze"):
                    way = self._way(scheme)
                for part in _in_parts(batch, way.batching.snapshots):
                    way.receive(*part)
                if not scheme.split or not self._may_do_better(batch[0], batch[1], ~batch[3]["solved"]):
                    break

    def _way(self, scheme: Scheme) -> Way:
        if scheme not in self._ways:
            receiver, (vectors, snapshots, _) = self._receivers.of(scheme, self._demand), self._demand
            self._ways[scheme] = Way(receiver, receiver.batching(snapshots, vectors, self._receivers.memory.own))
        return self._ways[scheme]

    def _may_do_better(self, h: Blocks, y: Blocks, unsolved: Mask) -> bool:
        """No scheme solves for NaN."""
        if not unsolved.any():
            return False
        return not self._receivers.team.any(not (np.isfinite(h[unsolved]).all() and np.isfinite(y[unsolved]).all()))[0]


def _in_parts(batch: Batch, most: int) -> Iterator[Batch]:
    h, y, powers, estimates = batch
    for part in (slice(first, first + most) for first in range(0, len(h), most)):
        yield h[part], y[part], powers.of(part), {name: array[part] for name, array in estimates.items()}
