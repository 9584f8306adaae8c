"""All receivers share one interface, and one formula for the SINR of a combining vector v.

    SINR_k = |v^H ĥ_k|² / (Σ_{i≠k} |v^H ĥ_i|² + v^H Z v)

The sum is over all users i, whichever of them the receiver knows of. Z is the covariance of the
noise and the estimation errors. Shapes count S snapshots, R RRHs, A antennas of each and K users.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mpidnc.arrays import Complex, Offset, Real
from mpidnc.radio.whitening import adjoint
from mpidnc.simulation.flops import Flops


class ReceiverFamily(Protocol):
    """A family is one receiver, or several that share their work and are judged together."""

    @property
    def names(self) -> Sequence[str]:
        """Return the receivers' names, in the order of their results."""

    @property
    def users(self) -> Offset:
        """Return the users whose SINR is found, which may be a sample of all."""

    @property
    def users_in_doubt(self) -> int:
        """Count the users so far whose MSE the engine had to leave unchecked."""

    def sinr(self, h: Complex) -> Real:
        """Return the SINR, names x S x users, under the channel estimates h, S x links x A."""

    def flops(self, symbols: int) -> list[Flops]:
        """Count each receiver's operations for all users, in a block of so many data symbols."""


def true_sinr(v: Complex, channel: Complex, noise: Complex, own: Offset) -> Real:
    """Return the SINR, S x J, that J combiners give to the J users `own`.

    The combiners v are S x R x A x J, the channel is S x R x A x K, and the noise Z is R x A x A.
    """
    snapshots, rrhs, antennas, combiners = v.shape
    flat_v = v.reshape(snapshots, rrhs * antennas, combiners)
    flat_channel = channel.reshape(snapshots, rrhs * antennas, -1)
    power = np.abs(adjoint(flat_v) @ flat_channel) ** 2
    signal = power[:, np.arange(combiners), own]
    power[:, np.arange(combiners), own] = 0
    noise_power = np.einsum("sraj,sraj->sj", v.conj(), times_blocks(noise, v)).real
    rest = power.sum(axis=2) + noise_power
    return np.asarray(np.divide(signal, rest, out=np.zeros_like(signal), where=rest > 0))


def times_blocks(blocks: Complex, columns: Complex) -> Complex:
    """Multiply each RRH's matrix, R x A x A, with its columns, S x R x A x J."""
    return blocks * columns if blocks.shape[-1] == 1 else blocks @ columns
