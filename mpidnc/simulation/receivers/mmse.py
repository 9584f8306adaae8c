"""The receiver `mmse` combines all links, so no other linear receiver does better."""

import numpy as np

from mpidnc.arrays import Complex, Offset, Real
from mpidnc.parallel.hosts import HostShare
from mpidnc.simulation.flops import Flops, dense_mmse_flops
from mpidnc.simulation.setups import Setup
from mpidnc.simulation.whitened_system import WhitenedSystem


class FullMmse:
    """MMSE on all simulated links is judged by its error variance, since 1 + SINR = 1 / mse."""

    names = ("mmse",)

    def __init__(self, setup: Setup, users: Offset, share: HostShare) -> None:
        self.users = users
        self._knowledge = setup.knowledge
        every_link = np.ones_like(setup.kept)
        self._system = WhitenedSystem(
            setup.knowledge,
            every_link,
            setup.positions,
            transposed=False,
            share=share,
        )

    @property
    def users_in_doubt(self) -> int:
        return self._system.users_in_doubt

    def sinr(self, h: Complex) -> Real:
        mse = self._system.mse(h)[:, self.users]
        return np.asarray(1 / mse - 1)[None]

    def flops(self, symbols: int) -> list[Flops]:
        """Count the receiver that has every link, however few of them are simulated."""
        knowledge = self._knowledge
        rrhs, users = knowledge.gains.shape
        dense = dense_mmse_flops(
            rrhs=rrhs,
            antennas=knowledge.antennas,
            users=users,
            wanted=users,
            symbols=symbols,
            whitens=bool(knowledge.error.any()),
        )
        if len(knowledge.gains.rrh) < rrhs * users:
            return [dense]
        return [Flops(factoring=self._system.flops(symbols).factoring, per_block=dense.per_block)]
