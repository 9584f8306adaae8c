"""The cell-free literature's receivers find each user's combiner v from its neighbourhood alone.

A user's v lives on the antennas of its serving RRHs. Its peers S_k are the users that share one
of those RRHs, and C_i is the covariance of the error in the estimate ĥ_i.

    p-mmse   v = (Σ_{S_k} (ĥ_i ĥ_i^H + C_i) + I)^-1 ĥ_k
    p-rzf    v = (Σ_{S_k} ĥ_i ĥ_i^H + I)^-1 ĥ_k
    mr       v = ĥ_k
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mpidnc.arrays import Complex, Mask, Offset, Real
from mpidnc.radio.estimation import Knowledge
from mpidnc.radio.whitening import adjoint, sum_blocks, whitener
from mpidnc.simulation.flops import MULTIPLY_ADD, Flops, dense_mmse_flops
from mpidnc.simulation.receivers.family import times_blocks, true_sinr
from mpidnc.simulation.setups import Setup


class Neighbourhood:
    """One user's serving RRHs and all their links form a small dense channel.

    That channel has a row for each of those RRHs, and a column for each user that they hear.
    """

    def __init__(self, knowledge: Knowledge, kept: Mask, user: int, rrhs: Offset) -> None:
        gains = knowledge.gains
        first_link = gains.row_start[rrhs]
        counts = gains.row_start[rrhs + 1] - first_link
        first_place = np.cumsum(counts) - counts
        self._knowledge = knowledge
        self._rrhs = rrhs
        self._links = np.arange(counts.sum()) + np.repeat(first_link - first_place, counts)
        self._row = np.repeat(np.arange(len(rrhs), dtype=np.int32), counts)
        heard, self._column = np.unique(gains.user[self._links], return_inverse=True)

        self.own_column = int(np.searchsorted(heard, user))
        self.is_peer = np.zeros(len(heard), bool)
        self.is_peer[self._column[kept[self._links]]] = True
        self.own_place_among_peers = int(self.is_peer[: self.own_column].sum())

    def channel(self, h: Complex) -> Complex:
        """Gather the dense channel, S x RRHs x A x users, from the estimates of all links."""
        snapshots, _, antennas = h.shape
        channel = np.zeros((snapshots, len(self._rrhs), len(self.is_peer), antennas), complex)
        channel[:, self._row, self._column] = h[:, self._links]
        return np.ascontiguousarray(channel.swapaxes(2, 3))

    def errors_of_peers(self) -> Complex:
        """Sum the covariances of the peers' estimation errors at each RRH, as RRHs x A x A."""
        counted = self.is_peer[self._column]
        errors = self._knowledge.error[self._links[counted]]
        return sum_blocks(errors, self._row[counted], len(self._rrhs))

    def sinr(self, v: Complex, channel: Complex) -> Real:
        """Return the user's SINR in each snapshot under the combiner v, S x RRHs x A x 1."""
        noise = self._knowledge.noise[self._rrhs]
        return true_sinr(v, channel, noise, np.array([self.own_column]))[:, 0]


def maximum_ratio(near: Neighbourhood, channel: Complex) -> Complex:
    """Return the combiner that is the user's own channel estimate."""
    return channel[..., near.own_column, None]


def partial_zero_forcing(near: Neighbourhood, channel: Complex) -> Complex:
    """Return the combiner that suppresses the peers, and takes their estimates to be exact."""
    return _regularized(channel[..., near.is_peer], near.own_place_among_peers)


def partial_mmse(near: Neighbourhood, channel: Complex) -> Complex:
    """Return the combiner that suppresses the peers, and allows for their estimation errors."""
    errors = near.errors_of_peers()
    whitening = whitener(np.eye(errors.shape[-1]) + errors)
    peers = times_blocks(whitening, channel[..., near.is_peer])
    return times_blocks(adjoint(whitening), _regularized(peers, near.own_place_among_peers))


def _regularized(channel: Complex, own: int) -> Complex:
    """Return (G G^H + I)^-1 G e_own, or the equal G (G^H G + I)^-1 e_own if that costs less."""
    snapshots, rrhs, antennas, users = channel.shape
    rows = rrhs * antennas
    g = channel.reshape(snapshots, rows, users)
    if users < rows:
        unit_vector = np.eye(users)[None, :, own, None]
        v = g @ np.linalg.solve(adjoint(g) @ g + np.eye(users), unit_vector)
    else:
        v = np.linalg.solve(g @ adjoint(g) + np.eye(rows), g[..., own, None])
    return np.asarray(v).reshape(snapshots, rrhs, antennas, 1)


@dataclass(frozen=True)
class LocalCombiner:
    """A local receiver is a formula for its combiner, and two facts that set its cost."""

    vector: Callable[[Neighbourhood, Complex], Complex]
    solves: bool  # whether it solves a system to suppress the peers
    whitens: bool  # whether it whitens the estimation errors first


COMBINERS = {
    "p-mmse": LocalCombiner(partial_mmse, solves=True, whitens=True),
    "p-rzf": LocalCombiner(partial_zero_forcing, solves=True, whitens=False),
    "mr": LocalCombiner(maximum_ratio, solves=False, whitens=False),
}


class LocalReceivers:
    """Several of the `COMBINERS` are judged together, since they share each neighbourhood."""

    users_in_doubt = 0  # They never ask the engine for an MSE.

    def __init__(self, names: Sequence[str], setup: Setup, users: Offset) -> None:
        self.names = names
        self.users = users
        self._combiners = [COMBINERS[name] for name in names]
        self._knowledge = setup.knowledge
        self._kept = setup.kept
        gains = setup.knowledge.gains
        rrhs, everyone = gains.shape
        pairs = (gains.user[setup.kept], gains.rrh[setup.kept])
        self._serving = sparse.csr_array((np.ones(setup.kept.sum()), pairs), (everyone, rrhs))

    def sinr(self, h: Complex) -> Real:
        sinr = np.zeros((len(self.names), len(h), len(self.users)))
        for index, user in enumerate(self.users.tolist()):
            rrhs = self._rrhs_of(user)
            if len(rrhs) == 0:
                continue
            near = Neighbourhood(self._knowledge, self._kept, user, rrhs)
            channel = near.channel(h)
            for row, combiner in enumerate(self._combiners):
                sinr[row, :, index] = near.sinr(combiner.vector(near, channel), channel)
        return sinr

    def flops(self, symbols: int) -> list[Flops]:
        return [self._flops_of(combiner, symbols) for combiner in self._combiners]

    def _flops_of(self, combiner: LocalCombiner, symbols: int) -> Flops:
        if combiner.solves:
            has_errors = bool(self._knowledge.error.any())
            return self._flops_of_systems(symbols, whitens=combiner.whitens and has_errors)
        weights = self._serving.nnz * self._knowledge.antennas
        return Flops(factoring=0.0, per_block=MULTIPLY_ADD * weights * symbols)

    def _flops_of_systems(self, symbols: int, *, whitens: bool) -> Flops:
        """Count the systems of the judged users, and scale that up to all users.

        In a block, users with the same RRHs share one system.
        """
        everyone, _ = self._serving.shape
        users_by_rrhs = Counter(self._rrhs_of(user).tobytes() for user in range(everyone))
        shared_rrhs = sparse.csr_array(self._serving[self.users] @ self._serving.T)
        peers = np.diff(shared_rrhs.indptr).tolist()
        factoring = np.zeros(len(self.users))
        per_block = np.zeros(len(self.users))
        for index, user in enumerate(self.users.tolist()):
            rrhs = self._rrhs_of(user)
            sharing = users_by_rrhs[rrhs.tobytes()]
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
        return Flops(
            factoring=float(factoring.mean()) * everyone,
            per_block=float(per_block.mean()) * everyone,
        )

    def _rrhs_of(self, user: int) -> Offset:
        start = self._serving.indptr
        return self._serving.indices[start[user] : start[user + 1]].astype(np.int64)
