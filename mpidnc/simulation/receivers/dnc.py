"""The receiver `dnc` is MMSE on the kept links. It is judged against all simulated links.

In a small network its combiners give the true SINR. In a large one they would cost too much, so
its SINR is measured with random symbols.
"""

import math

import numpy as np
from scipy import sparse

from mpidnc.arrays import Complex, Mask, Offset, Real
from mpidnc.parallel.hosts import HostShare
from mpidnc.radio.propagation import complex_normal
from mpidnc.radio.whitening import adjoint, colouring
from mpidnc.simulation.flops import Flops
from mpidnc.simulation.receivers.family import times_blocks, true_sinr
from mpidnc.simulation.setups import Setup
from mpidnc.simulation.whitened_system import WhitenedSystem

TEST_SYMBOLS = 512  # the fewest symbols that each user sends over the snapshots of a setup
SYMBOLS_PER_ROUND = 32  # symbols that each user sends at once
# This bounds the standard error of one user's rate, in bit/s/Hz. In nats its variance is below
# 4 / symbols, since each of its two measurements has a variance below 2 / symbols.
TEST_SYMBOL_ERROR = 2 / math.sqrt(TEST_SYMBOLS) / math.log(2)


class DncByCombiners:
    """The true SINR comes from each user's combiner, in a setup that simulates every link.

    Detecting the unit vector e_k through G^H gives the combiner v_k = G (G^H G + I)^-1 e_k.
    """

    names = ("dnc",)

    def __init__(self, setup: Setup, users: Offset, share: HostShare) -> None:
        self.users = users
        self._knowledge = setup.knowledge
        self._system = WhitenedSystem(
            setup.knowledge,
            setup.kept,
            setup.positions,
            transposed=True,
            share=share,
        )

    @property
    def users_in_doubt(self) -> int:
        return self._system.users_in_doubt

    def sinr(self, h: Complex) -> Real:
        rrhs, users = self._knowledge.gains.shape
        snapshots, _, antennas = h.shape
        unit_vectors = np.asarray(np.arange(users)[:, None] == self.users, complex)
        whitened = self._system.detect(h, unit_vectors).reshape(snapshots, rrhs, antennas, -1)
        v = times_blocks(adjoint(self._system.whitening), whitened)
        channel = h.reshape(snapshots, rrhs, users, antennas).swapaxes(2, 3)
        return true_sinr(v, channel, self._knowledge.noise, self.users)[None]

    def flops(self, symbols: int) -> list[Flops]:
        return [self._system.flops(symbols)]


class DncByTestSymbols:
    """Every user's SINR is predicted from its error variance, and corrected with random symbols.

    The prediction would be right if the dropped links were Gaussian noise. So the same symbols are
    detected twice, beside the dropped links and beside such noise, and the difference of the two
    measured rates corrects it. The corrected rate is unbiased, and costs far less than a combiner
    for each user.
    """

    names = ("dnc",)

    def __init__(
        self,
        setup: Setup,
        snapshots: int,
        random: np.random.Generator,
        share: HostShare,
    ) -> None:
        knowledge = setup.knowledge
        self.users = np.arange(setup.users)
        self._gains = knowledge.gains
        self._kept = setup.kept
        self._random = random
        self._rounds = math.ceil(TEST_SYMBOLS / (SYMBOLS_PER_ROUND * snapshots))
        self._system = WhitenedSystem(
            knowledge,
            setup.kept,
            setup.positions,
            transposed=False,
            share=share,
        )
        self._noise_root = colouring(knowledge.noise)
        self._stand_in_root = colouring(knowledge.noise_beside(setup.kept) - knowledge.noise)

    @property
    def users_in_doubt(self) -> int:
        return self._system.users_in_doubt

    def sinr(self, h: Complex) -> Real:
        nats = -np.log(self._system.mse(h))
        for snapshot, estimates in enumerate(h):
            corrections = [self._correction(estimates) for _ in range(self._rounds)]
            nats[snapshot] += np.mean(corrections, axis=0)
        return np.asarray(np.expm1(nats)[None])

    def flops(self, symbols: int) -> list[Flops]:
        return [self._system.flops(symbols)]

    def _correction(self, h: Complex) -> Real:
        """Measure, for one snapshot, how many nats each user's rate lies above its prediction."""
        sent = complex_normal((len(self.users), SYMBOLS_PER_ROUND), self._random)
        common = self._through(self._kept, h, sent) + self._noise(self._noise_root)
        beside_links = common + self._through(~self._kept, h, sent)
        beside_noise = common + self._noise(self._stand_in_root)
        both = np.concatenate([beside_links, beside_noise], axis=2)
        y = times_blocks(self._system.whitening, both).reshape(-1, 2 * SYMBOLS_PER_ROUND)
        [x_hat] = self._system.detect(h[None], y)
        actual, predicted = np.split(x_hat, 2, axis=1)
        return _measured_rate(actual, sent) - _measured_rate(predicted, sent)

    def _through(self, links: Mask, h: Complex, sent: Complex) -> Complex:
        """Return what these links carry to the antennas, as RRHs x A x symbols."""
        gains = self._gains
        row_start = np.append(0, np.cumsum(links))[gains.row_start]
        users = gains.user[links]
        by_antenna = []
        for values in h[links].T:
            channel = sparse.csr_array((values, users, row_start), gains.shape)
            by_antenna.append(channel @ sent)
        return np.stack(by_antenna, axis=1)

    def _noise(self, root: Complex) -> Complex:
        """Draw one round of noise, whose covariance at each RRH has this square root."""
        rrhs, antennas, _ = root.shape
        return times_blocks(root, complex_normal((rrhs, antennas, SYMBOLS_PER_ROUND), self._random))


def _measured_rate(x_hat: Complex, sent: Complex) -> Real:
    """Estimate each user's ln(1 + SINR) from T Gaussian symbols, with a bias of 1 / (T - 1)."""
    gain = np.sum(x_hat * sent.conj(), axis=1) / np.sum(np.abs(sent) ** 2, axis=1)
    total = np.sum(np.abs(x_hat) ** 2, axis=1)
    unexplained = np.sum(np.abs(x_hat - gain[:, None] * sent) ** 2, axis=1)
    ratio = np.divide(total, unexplained, out=np.ones_like(total), where=unexplained > 0)
    return np.asarray(np.log(ratio))
