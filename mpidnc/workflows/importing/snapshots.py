"""Yields the snapshots of an import, with vectors that are read from files or else simulated."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array

from mpidnc.arrays import Complex
from mpidnc.radio.modulation import draw_symbols
from mpidnc.radio.propagation import complex_normal
from mpidnc.readers.channels.series import read_snapshots
from mpidnc.workflows.importing.inputs import Inputs
from mpidnc.workflows.importing.network import ImportedNetwork
from mpidnc.workflows.importing.options import DEFAULT_MODULATION, ImportOptions

# The mean power of the sent symbols may differ from 1 by the sum of these without a warning.
POWER_MARGIN = 0.1
POWER_DEVIATIONS = 4  # standard deviations of the mean power of as many Gaussian symbols

Snapshots = Iterator[dict[str, Complex]]  # each has the datasets h, y and perhaps x


def simulated_snapshots(options: ImportOptions, network: ImportedNetwork) -> Snapshots:
    """Draw symbols and noise, and form y = H P^(1/2) x + n with all links, the dropped ones too."""
    channel = network.channel
    random = np.random.default_rng(options.seed)
    modulation = options.modulation or DEFAULT_MODULATION
    symbols = options.symbols or 1
    antennas = len(network.noise_power)
    users = len(network.user_power)
    noise_amplitude = np.sqrt(network.noise_power)[:, None]
    user_amplitude = np.sqrt(network.user_power)[:, None]
    rows = np.arange(antennas + 1, dtype=np.int32)
    row_starts = np.searchsorted(channel.rrh, rows).astype(np.int32)
    for h in channel.snapshots():
        x = draw_symbols(modulation, (users, symbols), random)
        y = noise_amplitude * complex_normal((antennas, symbols), random)
        matrix = csr_array((h, channel.user, row_starts), shape=(antennas, users))
        y += np.asarray(matrix @ (user_amplitude * x))
        yield {"h": h[network.kept], "y": y, "x": x}


def measured_snapshots(inputs: Inputs, network: ImportedNetwork, warn: Callable[[str], None]) -> Snapshots:
    """Read the received vectors, and the sent ones if given. Warn if those lack unit power."""
    assert inputs.received is not None
    pairs = zip(network.channel.snapshots(), read_snapshots(inputs.received, "nt"), strict=True)
    if inputs.sent is None:
        for h, y in pairs:
            yield {"h": h[network.kept], "y": y}
        return

    sent = inputs.sent.variable
    mean_power = 0.0
    for (h, y), x in zip(pairs, read_snapshots(inputs.sent, "kt"), strict=True):
        mean_power += float(np.vdot(x, x).real) / sent.size
        yield {"h": h[network.kept], "y": y, "x": x}
    if abs(mean_power - 1) > POWER_MARGIN + POWER_DEVIATIONS / math.sqrt(sent.size):
        warn(f"{sent.place} has a mean power of {mean_power:.3g}, not 1; put the scale in --user-power")
