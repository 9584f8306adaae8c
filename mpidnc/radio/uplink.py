"""Snapshots of the uplink, y = Ĥ P^(1/2) x + H̃ P^(1/2) x + n, where H̃ holds the dropped links."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from mpidnc.arrays import Complex, Real
from mpidnc.radio.modulation import draw_symbols
from mpidnc.radio.propagation import complex_normal
from mpidnc.radio.shadowing import draw_dropped_lengths
from mpidnc.radio.sparsification import Network, Sparsification

MOST_EXACT_PAIRS = 2**22  # the largest N x K at which every dropped link is simulated


@dataclass(frozen=True)
class Snapshot:
    h: Complex  # L: the entries of Ĥ, in the order of the links
    y: Complex  # N x T
    x: Complex  # K x T


@dataclass(frozen=True)
class Uplink:
    """The root-mean-square sizes of all that is drawn afresh in a snapshot."""

    kept: "csr_array[np.float64]"  # of Ĥ
    dropped: "csr_array[np.float64] | None"  # of H̃; None where Gaussian noise of power N1 stands in for it
    user_amplitude: Real
    noise_amplitude: Real


def prepare_uplink(network: Network, sparse: Sparsification, exact: bool | None = None) -> Uplink:
    """`exact` simulates each dropped link, at a cost of N x K. The default does so for a small network."""
    links, gain = sparse.links, network.path_loss.gain
    antennas, users = len(network.rrh_xy) * network.antennas, len(network.user_xy)
    row_starts = np.searchsorted(links.rrh, np.arange(antennas + 1, dtype=np.int32)).astype(np.int32)
    amplitude: Real = np.sqrt(gain(links.distance))
    kept = csr_array((amplitude, links.user, row_starts), shape=(antennas, users))
    if exact is None:
        exact = antennas * users <= MOST_EXACT_PAIRS
    if exact:
        amplitude = np.repeat(np.sqrt(gain(_lengths_if_dropped(network, sparse.d0))), network.antennas, axis=0)
        amplitude[links.rrh, links.user] = 0
        dropped, noise_power = csr_array(amplitude), np.full(antennas, network.noise_power)
    else:
        dropped, noise_power = None, network.noise_power + sparse.residual_power
    return Uplink(kept, dropped, np.sqrt(network.user_power), np.sqrt(noise_power))


def _lengths_if_dropped(network: Network, d0: float) -> Real:
    distance: Real = cdist(network.rrh_xy, network.user_xy)
    if not network.spread:
        return distance
    return draw_dropped_lengths(distance, d0, network.spread, np.random.default_rng([network.shadowing_seed, 1]))


def draw_snapshot(uplink: Uplink, symbols: int, modulation: str, random: np.random.Generator) -> Snapshot:
    """One draw of the fading, and `symbols` vectors received through it."""
    rrhs, users = uplink.kept.shape
    channel = _fade(uplink.kept, random)
    x = draw_symbols(modulation, (users, symbols), random)
    sent = uplink.user_amplitude[:, None] * x
    y = complex_normal((rrhs, symbols), random)
    y *= uplink.noise_amplitude[:, None]
    y += np.asarray(channel @ sent)
    if uplink.dropped is not None:  # a sparse product too: BLAS may round by its number of threads
        y += np.asarray(_fade(uplink.dropped, random) @ sent)
    return Snapshot(channel.data, y, x)


def _fade(amplitude: "csr_array[np.float64]", random: np.random.Generator) -> "csr_array[np.complex128]":
    entries = complex_normal(amplitude.data.shape, random)
    entries *= amplitude.data
    return csr_array((entries, amplitude.indices, amplitude.indptr), shape=amplitude.shape)
