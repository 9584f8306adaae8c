"""Handles noise that is given as a covariance matrix for each RRH.

Multiplying H and y by a whitening matrix turns such noise into unit noise, which the engine takes.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpidnc.api.arguments import numbers
from mpidnc.api.links import LinkPattern
from mpidnc.arrays import Complex, Real
from mpidnc.checks import require_finite
from mpidnc.errors import InputError
from mpidnc.radio.whitening import adjoint, whitener

# How far a covariance may be from Hermitian, as a fraction of its largest entry.
# Rounding to single precision stays below this.
ASYMMETRY = 1e-5


def is_covariance(noise_power: ArrayLike) -> bool:
    """Tell whether the noise is given as a matrix for each RRH, and not as plain powers."""
    return numbers(noise_power, "noise_power", "biufc").ndim == 3


def whitening_of(noise_power: ArrayLike, antennas: int) -> tuple[Any, int]:
    """Return the sparse N x N matrix that whitens the noise, and the antennas per RRH.

    `noise_power` holds an A x A covariance for each of R RRHs, and `antennas` is N = R A.
    """
    blocks = numbers(noise_power, "noise_power", "iufc").astype(complex)
    rrhs, size, columns = blocks.shape
    if size != columns or rrhs * size != antennas or not size:
        raise InputError(f"noise_power has shape {blocks.shape}; covariances must be R x A x A with R A = {antennas}")
    require_finite(blocks, "noise_power", advice="repair it")

    largest = np.abs(blocks).max(axis=(1, 2))
    asymmetry = np.abs(blocks - adjoint(blocks)).max(axis=(1, 2))
    not_hermitian = np.flatnonzero(asymmetry > ASYMMETRY * largest)
    if not_hermitian.size:
        raise InputError(
            f"noise_power[{not_hermitian[0]}] is not Hermitian; give the whole covariance, not a triangle or a factor"
        )

    blocks = (blocks + adjoint(blocks)) / 2
    try:
        return _block_diagonal(whitener(blocks)), size
    except np.linalg.LinAlgError:
        raise _not_definite(blocks, largest) from None


def _not_definite(blocks: Complex, largest: Real) -> InputError:
    """Return an error that names the covariance with the lowest eigenvalue for its size.

    `largest` holds the magnitude of each covariance's largest entry.
    """
    lowest = np.linalg.eigvalsh(blocks)[:, 0]
    rrh = np.argmin(lowest / np.where(largest > 0, largest, 1))
    return InputError(
        f"noise_power[{rrh}] is not positive definite: it has the eigenvalue {lowest[rrh]:.3g}; "
        "include the thermal noise on its diagonal"
    )


def whitened_links(links: LinkPattern, antennas: int) -> LinkPattern:
    """Return the links of the whitened channel, for RRHs with this many `antennas` each.

    Whitening mixes an RRH's antennas, so each antenna gets the links of all of them.
    """
    rrhs = links.shape[0] // antennas
    same_rrh = _block_diagonal(np.ones((rrhs, antennas, antennas)))
    linked = links.matrix(np.ones(len(links.user)))
    return LinkPattern.of(same_rrh @ linked)


def _block_diagonal(blocks: Any) -> Any:
    """Return the CSR matrix that has these square blocks on its diagonal."""
    count, size, _ = blocks.shape
    block_columns = np.arange(count)
    row_starts = np.arange(count + 1)
    shape = (count * size, count * size)
    return sparse.bsr_array((blocks, block_columns, row_starts), shape=shape).tocsr()
