"""What snapshot and result files hold, as arrays in memory. docs/formats.md describes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mpidnc.arrays import Complex, Index, Real


@dataclass(frozen=True, eq=False, repr=False)
class Epoch:
    """Snapshots on one link pattern. The links are in the order of `Plan.links`, so h can go to `Plan.receive`."""

    link_rrh: Index  # L
    link_user: Index  # L
    h: Complex  # S x L
    y: Complex  # S x N x T
    x: Complex | None  # S x K x T
    noise_power: Real  # N: N0 + N1, as the detector takes it
    residual_power: Real  # N: N1
    user_power: Real  # K
    rrh_xy: Real | None  # N x 2
    user_xy: Real | None  # K x 2
    d0: float | None
    modulation: str | None

    def channel(self, snapshot: int = 0) -> Any:
        """Ĥ of one snapshot, as a sparse N x K array."""
        antennas, users = len(self.noise_power), len(self.user_power)
        start = np.searchsorted(self.link_rrh, np.arange(antennas + 1)).astype(np.int32)
        return sparse.csr_array((self.h[snapshot], self.link_user, start), shape=(antennas, users), copy=True)

    def __repr__(self) -> str:
        snapshots, antennas, vectors = self.y.shape
        return (
            f"<mpidnc epoch: {antennas} antennas, {len(self.user_power)} users, {len(self.link_rrh)} links; "
            f"{snapshots} snapshots of {vectors} vectors>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ResultEpoch:
    """What `detect` was not asked for is None."""

    x_hat: Complex  # S x K x T
    residual: Real  # S
    mse: Real | None = None  # S x K
    llr: Real | None = None  # S x K x T x bits
    omega: Complex | None = None  # S x N x T

    def __repr__(self) -> str:
        held = ", ".join(f"{name} {value.shape}" for name, value in vars(self).items() if value is not None)
        return f"<mpidnc result epoch: {held}>"


@dataclass(frozen=True, eq=False)
class Contents:
    """What `generate` and `read` return."""

    epochs: list[Any]  # of `Epoch`, or for a result file of `ResultEpoch`
    attributes: dict[str, Any]  # the file's own, such as the options that made it
