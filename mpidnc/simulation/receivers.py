"""Each receiver's SINR for a batch of channel estimates h, which is snapshots x links x A."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from mpidnc.api.plan import factor_flops
from mpidnc.arrays import Complex, Mask, Offset, Real
from mpidnc.radio.combining import Neighbourhood, times_blocks, true_sinr
from mpidnc.radio.estimation import Knowledge
from mpidnc.radio.propagation import complex_normal
from mpidnc.radio.whitening import adjoint, colouring
from mpidnc.simulation.flops import MULTIPLY_ADD, Flops, dense_mmse_flops
from mpidnc.simulation.whitened_system import Positions, WhitenedSystem

TEST_SYMBOLS = 512  # that `ByTestSymbols` sends in a setup, at least
SYMBOLS_PER_ROUND = 32  # of those, sent at once
# A user's rate has a variance below 4 / symbols in nats, since each of its two measurements has one below 2 / symbols.
TEST_SYMBOL_ERROR = 2 / math.sqrt(TEST_SYMBOLS) / math.log(2)  # bit/s/Hz


class Receivers(Protocol):
    @property
    def names(self) -> Sequence[str]: ...

    @property
    def users(self) -> Offset:
        """Those that are judged."""

    def sinr(self, h: Complex) -> Real:
        """Names x snapshots x users."""

    def flops(self, symbols: int) -> list[Flops]:
        """Count each name's operations for all users, in a block with so many data symbols."""


class FullMmse:
    """MMSE on all simulated links, where 1 + SINR = 1 / mse."""

    def __init__(self, knowledge: Knowledge, positions: Positions, users: Offset) -> None:
        self.names = ["mmse"]
        self.users = users
        self._knowledge = knowledge
        self._system = WhitenedSystem(knowledge, np.ones(len(knowledge.gains.rrh), bool), positions, transposed=False)

    def sinr(self, h: Complex) -> Real:
        return np.asarray(1 / self._system.mse(h)[None, :, self.users] - 1)

    def flops(self, symbols: int) -> list[Flops]:
        """Count the receiver that has every link, however few of them are simulated."""
        knowledge = self._knowledge
        rrhs, users = knowledge.gains.shape
        whitens = bool(knowledge.error.any())
        dense = dense_mmse_flops(
            rrhs=rrhs, antennas=knowledge.antennas, users=users, wanted=users, symbols=symbols, whitens=whitens
        )
        if len(knowledge.gains.rrh) < rrhs * users:
            return [dense]
        return [dense._replace(factoring=factor_flops(self._system.plan))]


class ByCombiner:
    """MMSE on the kept links, judged against all. Detecting e_k through G^H gives v_k = G (G^H G + I)^-1 e_k."""

    def __init__(self, knowledge: Knowledge, kept: Mask, positions: Positions, users: Offset) -> None:
        self.names = ["dnc"]
        self.users = users
        self._knowledge = knowledge
        self._system = WhitenedSystem(knowledge, kept, positions, transposed=True)

    def sinr(self, h: Complex) -> Real:
        """h has every pair of an RRH and a user."""
        (rrhs, users), (snapshots, _, antennas) = self._knowledge.gains.shape, h.shape
        units = np.asarray(np.arange(users)[:, None] == self.users, complex)
        whitened = self._system.detect(h, units).reshape(snapshots, rrhs, antennas, -1)
        v = times_blocks(adjoint(self._system.whitening), whitened)
        channel = h.reshape(snapshots, rrhs, users, antennas).swapaxes(2, 3)
        return true_sinr(v, channel, self._knowledge.noise, self.users)[None]

    def flops(self, symbols: int) -> list[Flops]:
        return [self._system.flops(symbols)]


class ByTestSymbols:
    """MMSE on the kept links, judged against all simulated links by detecting random symbols.

    The error variance gives every user's rate at once, but only if the dropped links were Gaussian noise. So the same
    symbols are detected twice, beside the dropped links and beside such noise, and the difference of the two measured
    rates corrects that prediction. The corrected rate is unbiased, and costs far less than a combiner for each user.
    """

    def __init__(
        self, knowledge: Knowledge, kept: Mask, positions: Positions, snapshots: int, random: np.random.Generator
    ) -> None:
        self.names = ["dnc"]
        self.users = np.arange(knowledge.gains.shape[1])
        self._gains = knowledge.gains
        self._kept = kept
        self._random = random
        self._rounds = math.ceil(TEST_SYMBOLS / (SYMBOLS_PER_ROUND * snapshots))
        self._system = WhitenedSystem(knowledge, kept, positions, transposed=False)
        self._noise_root = colouring(knowledge.noise)
        self._stand_in_root = colouring(knowledge.noise_beside(kept) - knowledge.noise)

    def sinr(self, h: Complex) -> Real:
        nats = -np.log(self._system.mse(h))
        for snapshot, estimates in enumerate(h):
            nats[snapshot] += np.mean([self._correction(estimates) for _ in range(self._rounds)], axis=0)
        return np.asarray(np.expm1(nats)[None])

    def flops(self, symbols: int) -> list[Flops]:
        return [self._system.flops(symbols)]

    def _correction(self, h: Complex) -> Real:
        """Measure, for one snapshot, how many nats each user's rate lies above its prediction."""
        sent = complex_normal((len(self.users), SYMBOLS_PER_ROUND), self._random)
        common = self._through(self._kept, h, sent) + self._noise(self._noise_root)
        beside_links = common + self._through(~self._kept, h, sent)
        beside_noise = common + self._noise(self._stand_in_root)
        y = times_blocks(self._system.whitening, np.concatenate([beside_links, beside_noise], axis=2))
        x_hat = self._system.detect(h[None], y.reshape(-1, 2 * SYMBOLS_PER_ROUND))[0]
        actual, predicted = np.split(x_hat, 2, axis=1)
        return _measured_rate(actual, sent) - _measured_rate(predicted, sent)

    def _through(self, links: Mask, h: Complex, sent: Complex) -> Complex:
        """Return what these links carry to the antennas: RRHs x A x symbols."""
        gains = self._gains
        row_start = np.append(0, np.cumsum(links))[gains.row_start]
        users = gains.user[links]
        by_antenna = [sparse.csr_array((values, users, row_start), gains.shape) @ sent for values in h[links].T]
        return np.stack(by_antenna, axis=1)

    def _noise(self, root: Complex) -> Complex:
        rrhs, antennas, _ = root.shape
        return times_blocks(root, complex_normal((rrhs, antennas, SYMBOLS_PER_ROUND), self._random))


def _measured_rate(x_hat: Complex, sent: Complex) -> Real:
    """Estimate ln(1 + SINR) from T Gaussian symbols for each user. Its bias is 1 / (T - 1), whatever the SINR."""
    gain = np.sum(x_hat * sent.conj(), axis=1) / np.sum(np.abs(sent) ** 2, axis=1)
    total = np.sum(np.abs(x_hat) ** 2, axis=1)
    unexplained = np.sum(np.abs(x_hat - gain[:, None] * sent) ** 2, axis=1)
    return np.asarray(np.log(np.divide(total, unexplained, out=np.ones_like(total), where=unexplained > 0)))


class Local:
    """The receivers that solve a small system for each user."""

    def __init__(self, names: Sequence[str], knowledge: Knowledge, kept: Mask, users: Offset) -> None:
        self.names, self.users, self._knowledge, self._kept = names, users, knowledge, kept
        gains = knowledge.gains
        self._serving = sparse.csr_array((np.ones(kept.sum()), (gains.user[kept], gains.rrh[kept])), gains.shape[::-1])

    def sinr(self, h: Complex) -> Real:
        sinr = np.zeros((len(self.names), len(h), len(self.users)))
        for index, user in enumerate(self.users.tolist()):
            if len(rrhs := self._rrhs_of(user)):
                sinr[:, :, index] = list(Neighbourhood(self._knowledge, self._kept, user, rrhs).sinr(h, self.names))
        return sinr

    def flops(self, symbols: int) -> list[Flops]:
        combining = MULTIPLY_ADD * self._serving.nnz * self._knowledge.antennas * symbols
        has_errors = bool(self._knowledge.error.any())
        return [
            Flops(0.0, combining) if name == "mr" else self._solving(symbols, whitens=name == "p-mmse" and has_errors)
            for name in self.names
        ]

    def _solving(self, symbols: int, *, whitens: bool) -> Flops:
        """Scale the judged users' counts up to all users. In a block, users with the same RRHs share one system."""
        everyone = self._serving.shape[0]
        holders = Counter(self._rrhs_of(user).tobytes() for user in range(everyone))
        peers = np.diff(sparse.csr_array(self._serving[self.users] @ self._serving.T).indptr).tolist()
        factoring = np.zeros(len(self.users))
        per_block = np.zeros(len(self.users))
        for index, user in enumerate(self.users.tolist()):
            rrhs = self._rrhs_of(user)
            sharing = holders[rrhs.tobytes()]
            system = dense_mmse_flops(
                rrhs=len(rrhs),
                antennas=self._knowledge.antennas,
                users=peers[index],
                wanted=sharing,
                symbols=symbols,
                whitens=whitens,
            )
            factoring[index] = system.factoring
            per_block[index] = system.per_block / sharing
        return Flops(float(factoring.mean()) * everyone, float(per_block.mean()) * everyone)

    def _rrhs_of(self, user: int) -> Offset:
        start = self._serving.indptr
        return self._serving.indices[start[user] : start[user + 1]].astype(np.int64)
