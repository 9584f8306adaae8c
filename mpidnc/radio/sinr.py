"""The true SINR of each user: what a detector achieves against the whole channel, whatever part of it it knows.

Powers are in units of N0. The `channel` is G = H (P / N0)^(1/2), N x K, and a `residual_power` is N1 / N0.

With `newcomers` = M, the last M columns are not part of the network. The result is then theirs: for each, the
SINR that it would have if it alone joined the others. That samples one user many times on one factorization.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from mpidnc.arrays import Complex, Index, Mask, Real
from mpidnc.radio.quality import dense_estimate

BLOCK = 32  # Householder reflections applied at once


class Ratios(NamedTuple):
    """Three ways to say how much of the full detector's SINR another one keeps."""

    ratio_of_means: float  # the paper's rho
    mean_ratio: float
    sum_rate_ratio: float


def full_sinr(channel: Complex, newcomers: int = 0) -> Real:
    """Of the MMSE detector that knows every link."""
    return sparsified_sinr(channel, np.ones(channel.shape, bool), 0.0, newcomers)


def disjoint_sinr(
    channel: Complex, rrh_cluster: Index, user_cluster: Index, residual_power: Real | float = 0.0, newcomers: int = 0
) -> Real:
    """Of clusters that each detect their own users with their own RRHs, and know no other link."""
    return sparsified_sinr(channel, rrh_cluster[:, None] == user_cluster, residual_power, newcomers)


def sparsified_sinr(channel: Complex, kept: Mask, residual_power: Real | float, newcomers: int = 0) -> Real:
    """Of the detector that knows the `kept` links, and takes the rest for noise. It is 0 for a user with none.

    SINR_k = |v_k^H g_k|² / (Σ_{j≠k} |v_k^H g_j|² + ‖v_k‖²), with v_k = Â^-1 ĝ_k.
    """
    present, noise_power = channel.shape[1] - newcomers, np.ones(len(channel)) + residual_power
    if newcomers:
        beams = _newcomer_beams(np.where(kept, channel, 0), noise_power, present)
    else:
        beams = _beams(channel, kept, noise_power)
    signal = abs(np.einsum("kn,nk->k", beams, channel[:, present if newcomers else 0 :])) ** 2
    leakage = abs(beams @ channel[:, :present]) ** 2
    if not newcomers:
        np.fill_diagonal(leakage, 0)  # to subtract the signal from the total would cancel at a high SINR
    disturbance = leakage.sum(axis=1) + (abs(beams) ** 2).sum(axis=1)
    return _quotient(signal, disturbance, 0.0)


def summarize(sinr: Real, full: Real, weight: Real | float = 1.0) -> Ratios:
    """Each user counts `weight` times. One whom even the full detector cannot hear has lost nothing."""
    weights = np.broadcast_to(weight, full.shape)
    return Ratios(
        float(np.sum(weights * sinr) / np.sum(weights * full)),
        float(np.average(_quotient(sinr, full, 1.0), weights=weights)),
        float(np.sum(weights * np.log1p(sinr)) / np.sum(weights * np.log1p(full))),
    )


def _beams(channel: Complex, kept: Mask, noise_power: Real) -> Complex:
    """V^H, as the estimates of unit vectors. To solve Â v = ĝ would lose a digit for each 10 dB of the user's SNR."""
    rrh, user = np.argwhere(kept).astype(np.int32).T
    identity = np.eye(len(channel), dtype=np.complex128)
    beams = dense_estimate(rrh, user, channel[kept], identity, noise_power, np.ones(channel.shape[1]))
    beams[~kept.any(axis=0)] = 0  # and not a rounding error, which has an SINR too
    return beams


def _newcomer_beams(known: Complex, noise_power: Real, present: int) -> Complex:
    """A newcomer's own term in Â would only scale its beam (Sherman-Morrison), and the SINR ignores scale.

    Â = R^H R comes from QR of [D^(1/2); Ĝ^H]: beside a strong user, the product Ĝ Ĝ^H would round D away.
    """
    root = np.diag(np.sqrt(noise_power)).astype(np.complex128, order="F")
    if present:
        root = lapack.ztpqrt(0, min(BLOCK, len(root)), root, known[:, :present].conj().T, overwrite_a=1)[0]
    return np.asarray(cho_solve((root, False), known[:, present:], check_finite=False), np.complex128).conj().T


def _quotient(top: Real, bottom: Real, otherwise: float) -> Real:
    quotient: Real = np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0)
    return quotient
