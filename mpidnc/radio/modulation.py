"""The symbols that users send, at unit mean power."""

import numpy as np

from mpidnc.arrays import Complex, Index, Real
from mpidnc.radio.propagation import complex_normal

BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
MODULATIONS = ("gaussian", *BITS_PER_SYMBOL)


def constellation(modulation: str) -> Complex:
    """The points of 3GPP TS 38.211, 5.1. Point i carries the binary digits of i, with b(0) the highest."""
    bits = BITS_PER_SYMBOL[modulation]
    labels = np.arange(2**bits)
    sign = [1 - 2 * ((labels >> shift) & 1) for shift in reversed(range(bits))]  # 1 - 2 b(i)
    # Even bits set the real part and odd bits the imaginary: s0 (4 - s2 (2 - s4)) in 64-QAM.
    real, imaginary = sign[-2:]
    for depth in range(1, bits // 2):
        real = sign[-2 * depth - 2] * (2**depth - real)
        imaginary = sign[-2 * depth - 1] * (2**depth - imaginary)
    points: Complex = (real + 1j * imaginary) / np.sqrt(2 * (2**bits - 1) / 3)
    return points


def axis_levels(modulation: str) -> Real:
    """The levels of either axis. Level i carries the binary digits of i: a symbol's even bits, or its odd ones."""
    points = constellation(modulation)
    levels: Real = points[points.real == points.imag].real
    return levels


def nearest_levels(symbols: Complex, modulation: str) -> Index:
    """Hard decisions: the index in `axis_levels` of the real and of the imaginary part, along a new last axis."""
    levels = axis_levels(modulation)
    order = np.argsort(levels).astype(np.int32)
    boundaries = (levels[order[:-1]] + levels[order[1:]]) / 2
    return order[np.searchsorted(boundaries, np.stack([symbols.real, symbols.imag], axis=-1), side="right")]


def draw_symbols(modulation: str, shape: tuple[int, ...], random: np.random.Generator) -> Complex:
    if modulation == "gaussian":
        return complex_normal(shape, random)
    return random.choice(constellation(modulation), shape)
