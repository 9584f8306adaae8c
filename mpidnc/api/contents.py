"""These classes hold snapshot and result files in memory. docs/formats.md describes the files."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mpidnc.arrays import Complex, Index, Real


@dataclass(frozen=True, eq=False, repr=False)
class Epoch:
    """An epoch is S snapshots of T vectors, on one pattern of L links from K users to N antennas.

    The links are in the order of `Plan.links`, so `h` can go to `Plan.receive` as it is.

    Attributes
    ----------
    link_rrh, link_user : ndarray, L
        The antenna and the user of each link.
    h : ndarray, S x L
        The channel of each link.
    y : ndarray, S x N x T
        The received vectors.
    x : ndarray, S x K x T, or None
        The symbols that were sent, if they are known.
    noise_power : ndarray, N
        The linear power N0 + N1 of the noise and the dropped links, as the detector takes it.
    residual_power : ndarray, N
        The linear power N1 of the dropped links alone.
    user_power : ndarray, K
        The linear transmit power of each user.
    rrh_xy, user_xy : ndarray, N x 2 and K x 2, or None
        The positions in metres, if they are known.
    d0 : float or None
        The threshold of the kept links in metres, if it is known.
    modulation : str or None
        The constellation of the symbols, if it is known.
    """

    link_rrh: Index
    link_user: Index
    h: Complex
    y: Complex
    x: Complex | None
    noise_power: Real
    residual_power: Real
    user_power: Real
    rrh_xy: Real | None
    user_xy: Real | None
    d0: float | None
    modulation: str | None

    def channel(self, snapshot: int = 0) -> Any:
        """Return the channel Ĥ of one snapshot, as a sparse N x K array of its own."""
        antennas = len(self.noise_power)
        users = len(self.user_power)
        start = np.searchsorted(self.link_rrh, np.arange(antennas + 1)).astype(np.int32)
        rows = (self.h[snapshot], self.link_user, start)
        return sparse.csr_array(rows, shape=(antennas, users), copy=True)

    def __repr__(self) -> str:
        snapshots, antennas, vectors = self.y.shape
        return (
            f"<mpidnc epoch: {antennas} antennas, {len(self.user_power)} users, "
            f"{len(self.link_rrh)} links; {snapshots} snapshots of {vectors} vectors>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ResultEpoch:
    """These are the results of one epoch. A field that `detect` was not asked for is None.

    Attributes
    ----------
    x_hat : ndarray, S x K x T
        The estimates of the symbols.
    residual : ndarray, S
        The relative residual of each snapshot's solution.
    mse : ndarray, S x K, or None
        Each user's error variance.
    llr : ndarray, S x K x T x bits, or None
        The log-likelihood ratio of each bit.
    omega : ndarray, S x N x T, or None
        The antennas' unknowns ω, from which the estimates follow.
    """

    x_hat: Complex
    residual: Real
    mse: Real | None = None
    llr: Real | None = None
    omega: Complex | None = None

    def __repr__(self) -> str:
        held = [f"{name} {value.shape}" for name, value in vars(self).items() if value is not None]
        return f"<mpidnc result epoch: {', '.join(held)}>"


@dataclass(frozen=True, eq=False)
class Contents:
    """`generate` and `read` return a whole file in this form.

    Attributes
    ----------
    epochs : list
        An `Epoch` for each epoch of a snapshot file, or a `ResultEpoch` for each of a result file.
    attributes : dict
        The file's root attributes, such as the options that made it.
    """

    epochs: list[Any]
    attributes: dict[str, Any]
