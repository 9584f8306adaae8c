"""Measures of an estimate's quality, and the dense formula to hold it against."""

import math

import numpy as np
from scipy.linalg import lapack, norm, solve_triangular

from mpidnc.arrays import Complex, Index, Real

BLOCK = 64  # Householder reflections applied at once


def decibels(power: float) -> float:
    return -math.inf if power == 0 else 10 * math.log10(power)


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
