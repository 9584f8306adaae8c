"""Measures of an estimate's quality, and the dense formula to hold it against."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, norm, solve_triangular

from mpidnc.arrays import Complex, Index, Real
from mpidnc.radio.modulation import BITS_PER_SYMBOL, axis_levels, nearest_levels

BLOCK = 64  # Householder reflections applied at once
ON_CONSTELLATION = 1e-3  # far above rounding, far below the 0.15 between levels of 256-QAM
BINS_PER_DB = 100
LOWEST_DB, HIGHEST_DB = -160, 3240  # all that an mse between 0 and 1 can give in double precision


def decibels(power: float) -> float:
    return -math.inf if power == 0 else 10 * math.log10(power)


def sinr_decibels(mse: Real) -> Real:
    """SINR = 1/mse - 1, which is -inf dB for a user with no link."""
    with np.errstate(divide="ignore"):
        sinr_db: Real = 10 * (np.log10(1 - mse) - np.log10(mse))
    return sinr_db


def unbiased(x_hat: Complex, mse: Real) -> Complex:
    """x̂ / (1 - mse), and 0 for a user with no link."""
    gain = 1 - mse[:, None]
    symbols: Complex = np.divide(x_hat, gain, out=np.zeros_like(x_hat), where=gain > 0)
    return symbols


@dataclass
class ErrorCounts:
    """Hard decisions held against the symbols sent."""

    bits: int = 0
    bit_errors: int = 0
    symbols: int = 0
    symbol_errors: int = 0
    stray_symbols: int = 0  # sent, but no point of the constellation, so they carry no bits

    def add(self, received: Complex, sent: Complex, modulation: str) -> None:
        labels = nearest_levels(sent, modulation)
        offset = axis_levels(modulation)[labels] @ [1, 1j] - sent
        is_point = np.abs(offset) < ON_CONSTELLATION
        wrong_bits = np.bitwise_count(labels ^ nearest_levels(received, modulation)).sum(axis=-1)[is_point]
        self.bits += len(wrong_bits) * BITS_PER_SYMBOL[modulation]
        self.bit_errors += int(wrong_bits.sum())
        self.symbols += len(wrong_bits)
        self.symbol_errors += int(np.count_nonzero(wrong_bits))
        self.stray_symbols += sent.size - len(wrong_bits)


class SinrDistribution:
    """The SINR of every user in every snapshot, as a histogram, so that memory does not grow with their number."""

    def __init__(self) -> None:
        self.snapshots = self.samples = self.unserved = 0
        self.total_rate = 0.0  # the sum of log2(1 + SINR)
        self._counts = np.zeros((HIGHEST_DB - LOWEST_DB) * BINS_PER_DB, np.int64)

    def add(self, mse: Real) -> None:
        served = mse[mse < 1]
        self.snapshots += 1
        self.samples += len(mse)
        self.unserved += len(mse) - len(served)
        self.total_rate -= float(np.log2(served).sum())
        np.add.at(self._counts, np.rint((sinr_decibels(served) - LOWEST_DB) * BINS_PER_DB).astype(np.intp), 1)

    def cdf(self) -> tuple[Real, Real]:
        """SINRs in dB, from -inf up, and the share of the samples at or below each."""
        bins = np.flatnonzero(self._counts)
        sinr_db = np.append(-np.inf, (bins + LOWEST_DB * BINS_PER_DB) / BINS_PER_DB)
        return sinr_db, np.cumsum(np.append(self.unserved, self._counts[bins])) / self.samples

    def percentile(self, percent: float) -> float:
        """The lowest SINR in dB that so many percent of the samples do not exceed."""
        sinr_db, share = self.cdf()
        return float(sinr_db[np.searchsorted(share, percent / 100)])


def squared_error(estimate: Complex, truth: Complex) -> float:
    error = estimate - truth
    return float(np.vdot(error, error).real)


def relative_distance(estimate: Complex, reference: Complex) -> float:
    """‖estimate - reference‖ / ‖reference‖, in the Frobenius norm."""
    distance, size = (float(norm(a.ravel(), check_finite=False)) for a in (estimate - reference, reference))
    if size == 0:
        return 0.0 if distance == 0 else math.inf
    return distance / size


def dense_flops(antennas: int, users: int, vectors: int) -> float:
    """Real operations in `dense_estimate`."""
    return 8.0 * antennas * users * (min(antennas, users) + 2 * vectors)


def dense_estimate(
    link_rrh: Index, link_user: Index, h: Complex, y: Complex, noise_power: Real, user_power: Real
) -> Complex:
    """x̂ = G^H (G G^H + D)^-1 y, with G = Ĥ P^(1/2) and D = diag(noise_power), by dense QR.

    With A = D^(-1/2) G and b = D^(-1/2) y, x̂ minimizes ‖x‖² + ‖A x - b‖². Forming G G^H would square
    the condition number, and at high SNR the reference would be worse than what it checks.
    """
    antennas, users = len(noise_power), len(user_power)
    if h.size == 0 or y.size == 0:
        return np.zeros((users, y.shape[1]), np.complex128)
    scale = 1 / np.sqrt(noise_power)
    entries, b = h * scale[link_rrh] * np.sqrt(user_power)[link_user], scale[:, None] * y
    tall = np.zeros((max(antennas, users), min(antennas, users)), np.complex128, order="F")
    if users <= antennas:
        tall[link_rrh, link_user] = entries
        return _least_squares(tall, b)
    tall[link_user, link_rrh] = entries.conj()
    return _least_norm(tall, b)


def _least_squares(a: Complex, b: Complex) -> Complex:
    """[I; A] = Q R, and R x = Q^H [0; b]."""
    r, reflections, blocks = _factor_below_identity(a)
    zeros = np.zeros((len(r), b.shape[1]), np.complex128)
    projected, _, _ = lapack.ztpmqrt(0, reflections, blocks, zeros, b, trans="C")
    return np.asarray(solve_triangular(r, projected, check_finite=False), np.complex128)


def _least_norm(a_adjoint: Complex, b: Complex) -> Complex:
    """[I; A^H] = Q R, and Q R^-H b is the shortest [w; x] with w + A x = b."""
    r, reflections, blocks = _factor_below_identity(a_adjoint)
    zeros = np.zeros((len(a_adjoint), b.shape[1]), np.complex128)
    reduced = solve_triangular(r, b, trans="C", check_finite=False)
    _, x, _ = lapack.ztpmqrt(0, reflections, blocks, reduced, zeros)
    return np.asarray(x, np.complex128)


def _factor_below_identity(tall: Complex) -> tuple[Complex, Complex, Complex]:
    """QR of [I; tall] that spends nothing on the zeros of I. It overwrites `tall`."""
    size = tall.shape[1]
    identity = np.eye(size, dtype=np.complex128, order="F")
    r, reflections, blocks, _ = lapack.ztpqrt(0, min(BLOCK, size), identity, tall, overwrite_a=1, overwrite_b=1)
    return r, reflections, blocks
