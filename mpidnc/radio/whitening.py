"""Noise that is correlated between an RRH's antennas becomes white under W = L^-1, where its covariance is L L^H."""

import numpy as np

from mpidnc.arrays import Complex, Index


def whitener(covariance: Complex) -> Complex:
    """W for each of the A x A blocks. Raises `LinAlgError` unless all are positive definite."""
    if covariance.shape[-1] == 1 and (covariance.real > 0).all():  # LAPACK's calls would cost far more
        return np.asarray(covariance.real**-0.5, complex)
    return np.linalg.inv(np.linalg.cholesky(covariance))


def colouring(covariance: Complex) -> Complex:
    """Return E with E E^H = covariance for each of the A x A blocks, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0))[:, None, :], complex)


def adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


def sum_blocks(blocks: Complex, owner: Index, owners: int) -> Complex:
    """For each owner, the sum of its A x A blocks."""
    total = np.zeros((owners, *blocks.shape[1:]), complex)
    np.add.at(total, owner, blocks)
    return total
