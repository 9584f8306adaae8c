"""Digests of the values that decide an answer, whatever the file's name, date or storage."""

import hashlib
from collections.abc import Iterable

import numpy as np

from mpidnc.arrays import Complex, Real
from mpidnc.storage import _digest
from mpidnc.storage.snapshots import Epoch, EpochShape


def epoch_digest(epoch: Epoch, noise_power: Real) -> int:
    digest = hashlib.sha256(str(epoch.modulation).encode())
    for values in (epoch.link_rrh, epoch.link_user, epoch.user_power, epoch.residual_power, noise_power):
        digest.update(np.ascontiguousarray(values).data)
    return int.from_bytes(digest.digest()[:8])


def snapshot_digest(shape: EpochShape, h: Complex, y: Complex, first_link: int = 0, first_antenna: int = 0) -> int:
    """Of a snapshot, or of slices of it. However it is cut, the slices' digests are `added` to that of the whole."""
    parts = (h, first_link), (y, shape.links + first_antenna * shape.vectors)
    return added(_digest.mixed_sum(values.ravel().view(np.uint64), 2 * first) for values, first in parts)


def added(digests: Iterable[int]) -> int:
    return sum(digests) % 2**64
