"""A noise covariance for each RRH. Whitening H and y turns it into the engine's case of unit noise."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpidnc.api.arguments import numbers
from mpidnc.api.links import LinkPattern
from mpidnc.checks import require_finite
from mpidnc.errors import InputError
from mpidnc.radio.whitening import adjoint, whitener

ASYMMETRY = 1e-5  # of a block's largest entry; more than single precision's rounding explains


def is_covariance(noise_power: ArrayLike) -> bool:
    return numbers(noise_power, "noise_power", "biufc").ndim == 3


def whitening_of(noise_power: ArrayLike, antennas: int) -> tuple[Any, int]:
    """W as a sparse N x N matrix, and the antennas of each RRH."""
    blocks = numbers(noise_power, "noise_power", "iufc").astype(complex)
    rrhs, size, columns = blocks.shape
    if size != columns or rrhs * size != antennas or not size:
        raise InputError(f"noise_power has shape {blocks.shape}; covariances must be R x A x A with R A = {antennas}")
    require_finite(blocks, "noise_power", advice="repair it")
    largest = np.abs(blocks).max(axis=(1, 2))
    for rrh in np.flatnonzero(np.abs(blocks - adjoint(blocks)).max(axis=(1, 2)) > ASYMMETRY * largest)[:1]:
        raise InputError(f"noise_power[{rrh}] is not Hermitian; give the whole covariance, not a triangle or a factor")
    blocks = (blocks + adjoint(blocks)) / 2
    try:
        return _block_diagonal(whitener(blocks)), size
    except np.linalg.LinAlgError:
        lowest = np.linalg.eigvalsh(blocks)[:, 0]
        rrh = np.argmin(lowest / np.where(largest > 0, largest, 1))
        raise InputError(
            f"noise_power[{rrh}] is not positive definite: it has the eigenvalue {lowest[rrh]:.3g}; "
            "include the thermal noise on its diagonal"
        ) from None


def whitened_links(links: LinkPattern, antennas: int) -> LinkPattern:
    """Whitening mixes an RRH's antennas, so each gets the links of all."""
    together = _block_diagonal(np.ones((links.shape[0] // antennas, antennas, antennas)))
    return LinkPattern.of(together @ links.matrix(np.ones(len(links.user))))


def _block_diagonal(blocks: Any) -> Any:
    count, size, _ = blocks.shape
    return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)), shape=(count * size,) * 2).tocsr()
