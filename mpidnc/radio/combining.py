"""The true SINR of a combiner, and the cell-free literature's combiners, which each user finds for itself.

SINR_k = |v^H ĥ_k|² / (Σ_{i≠k} |v^H ĥ_i|² + v^H Z v), over all users i, whichever of them the combiner v knows of.
A user's v lives on the antennas of its serving RRHs, M_k. Its peers S_k are the users that share one of those.

    p-mmse   v = (Σ_{S_k} (ĥ_i ĥ_i^H + C_i) + I)^-1 ĥ_k
    p-rzf    v = (Σ_{S_k} ĥ_i ĥ_i^H + I)^-1 ĥ_k
    mr       v = ĥ_k
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mpidnc.arrays import Complex, Mask, Offset, Real
from mpidnc.radio.estimation import Knowledge
from mpidnc.radio.whitening import adjoint, sum_blocks, whitener

LOCAL_RECEIVERS = ("p-mmse", "p-rzf", "mr")


def true_sinr(v: Complex, channel: Complex, noise: Complex, own: Offset) -> Real:
    """S x J, of J combiners for the users `own`. v is S x R x A x J, the channel S x R x A x K, and Z is R x A x A."""
    snapshots, rrhs, antennas, combiners = v.shape
    flat = v.reshape(snapshots, rrhs * antennas, combiners)
    power = np.abs(adjoint(flat) @ channel.reshape(snapshots, rrhs * antennas, -1)) ** 2
    signal = power[:, np.arange(combiners), own]
    power[:, np.arange(combiners), own] = 0
    rest = power.sum(axis=2) + np.einsum("sraj,sraj->sj", v.conj(), times_blocks(noise, v)).real
    return np.asarray(np.divide(signal, rest, out=np.zeros_like(signal), where=rest > 0))


def times_blocks(blocks: Complex, columns: Complex) -> Complex:
    """R x A x A times S x R x A x J."""
    return blocks * columns if blocks.shape[-1] == 1 else blocks @ columns


class Neighbourhood:
    """One user's serving RRHs, and all links of those."""

    def __init__(self, knowledge: Knowledge, kept: Mask, user: int, rrhs: Offset) -> None:
        gains, self._knowledge, self._rrhs = knowledge.gains, knowledge, rrhs
        first, counts = gains.row_start[rrhs], gains.row_start[rrhs + 1] - gains.row_start[rrhs]
        self._row = np.repeat(np.arange(len(rrhs), dtype=np.int32), counts)
        self._links = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        users, self._column = np.unique(gains.user[self._links], return_inverse=True)
        self._own, self._is_peer = int(np.searchsorted(users, user)), np.zeros(len(users), bool)
        self._is_peer[self._column[kept[self._links]]] = True

    def sinr(self, h: Complex, receivers: Sequence[str]) -> Iterator[Real]:
        """For each receiver, in each snapshot of h."""
        snapshots, _, antennas = h.shape
        channel = np.zeros((snapshots, len(self._rrhs), len(self._is_peer), antennas), complex)
        channel[:, self._row, self._column] = h[:, self._links]
        channel = np.ascontiguousarray(channel.swapaxes(2, 3))
        for receiver in receivers:
            v = self._combiner(receiver, channel)
            yield true_sinr(v, channel, self._knowledge.noise[self._rrhs], np.array([self._own]))[:, 0]

    def _combiner(self, receiver: str, channel: Complex) -> Complex:
        if receiver == "mr":
            return channel[..., self._own, None]
        peers, own = channel[..., self._is_peer], int(self._is_peer[: self._own].sum())
        if receiver == "p-rzf":
            return _regularized(peers, own)
        counted = self._is_peer[self._column]
        errors = sum_blocks(self._knowledge.error[self._links[counted]], self._row[counted], len(self._rrhs))
        whitening = whitener(np.eye(self._knowledge.antennas) + errors)
        return times_blocks(adjoint(whitening), _regularized(times_blocks(whitening, peers), own))


def _regularized(channel: Complex, own: int) -> Complex:
    """(G G^H + I)^-1 g = G (G^H G + I)^-1 e, by whichever is smaller."""
    snapshots, rrhs, antennas, users = channel.shape
    g = channel.reshape(snapshots, rrhs * antennas, users)
    if users < rrhs * antennas:
        v = g @ np.linalg.solve(adjoint(g) @ g + np.eye(users), np.eye(users)[None, :, own, None])
    else:
        v = np.linalg.solve(g @ adjoint(g) + np.eye(rrhs * antennas), g[..., own, None])
    return np.asarray(v).reshape(snapshots, rrhs, antennas, 1)
