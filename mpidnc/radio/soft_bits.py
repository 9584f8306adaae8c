"""Log-likelihood ratios from an MMSE estimate x̂ and its error variance.

The unbiased symbol is x̂ / (1 - mse), and its effective noise is mse / (1 - mse). Up to a term that is the same for
all points, the log-likelihood of point c is then (2 Re(x̂ c*) - (1 - mse) |c|²) / mse, which never divides by 1 - mse.
It is a sum of one term per axis, so 256-QAM needs two sums over 16 levels, not one over 256 points.
"""

import numpy as np

from mpidnc.arrays import Complex, Real
from mpidnc.radio.modulation import BITS_PER_SYMBOL, axis_levels

CHUNK = 1 << 16  # log-likelihoods at a time, so that they stay in the cache
NEGLIGIBLE = -60.0  # e^-60 is lost beside 1, and exp is slow where it underflows


def bits_per_symbol(modulation: str) -> int:
    return BITS_PER_SYMBOL[modulation]


def soft_bits(x_hat: Complex, mse: Real, modulation: str) -> Real:
    """The exact ln P(1)/P(0) of each bit, labelled as in 3GPP TS 38.211: K x T and K in, K x T x bits out.

    A user with no link (x̂ = 0, mse = 1) gets 0, and NaN stays NaN.
    """
    levels = axis_levels(modulation)[:, None]
    depth = bits_per_symbol(modulation) // 2
    symbols, variances = np.ascontiguousarray(x_hat, np.complex128).ravel(), np.repeat(mse, x_hat.shape[1])
    llr = np.empty((len(symbols), depth, 2))  # the bits alternate between the real and the imaginary axis
    step = CHUNK // (2 * len(levels))
    for start in range(0, len(symbols), step):
        chunk = slice(start, start + step)
        parts, variance = symbols[chunk].view(np.float64), np.repeat(variances[chunk], 2)
        likelihood = levels * (2 * parts / variance) - levels**2 * ((1 - variance) / variance)
        for bit in range(depth):
            zero, one = _log_sum_exp(likelihood.reshape(2**bit, 2, -1, len(parts)))
            llr[chunk, bit] = (one - zero).reshape(-1, 2)
    return llr.reshape(*x_hat.shape, 2 * depth)


def _log_sum_exp(terms: Real) -> Real:
    """Over axes 0 and 2: the bits before and after the one in question."""
    largest: Real = terms.max(axis=(0, 2))
    shifted = np.maximum(terms - largest[:, None], NEGLIGIBLE)
    total: Real = np.exp(shifted, out=shifted).sum(axis=(0, 2))
    return largest + np.log(total)
