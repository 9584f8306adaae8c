"""Digests of inputs and results. However ranks cut the values, their parts' digests are `added` to the whole's."""

import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mpidnc.arrays import Complex
from mpidnc.storage import _digest
from mpidnc.storage.disk import Bytes
from mpidnc.storage.layout import FIELDS, STRETCH_BYTES, Stretch
from mpidnc.storage.snapshots import EpochShape, StoredEpoch

FIRST_WORD = {name: number << 56 for number, name in enumerate(FIELDS)}  # so that fields cannot change places


def epoch_digest(epoch: StoredEpoch) -> int:
    """Of the links, powers and noise, or of a part of them."""
    pairs = epoch.link_rrh.astype(np.uint64) << np.uint64(32) | epoch.link_user.astype(np.uint64)
    arrays = [
        (pairs, epoch.links),
        (epoch.user_power, epoch.users),
        (epoch.residual_power, epoch.antennas),
        (epoch.noise_power, epoch.antennas),
    ]
    terms = [
        _digest.mixed_sum(values.view(np.uint64), (i << 56) + rows.start) for i, (values, rows) in enumerate(arrays)
    ]
    return added([*terms, zlib.crc32(str(epoch.modulation).encode()) * (epoch.part.number == 0)])


def snapshot_digest(shape: EpochShape, h: Complex, y: Complex, first_link: int = 0, first_antenna: int = 0) -> int:
    """Of a snapshot's values, or of slices of them, whatever the file's name, date or storage."""
    parts = (h, first_link), (y, shape.links + first_antenna * shape.vectors)
    return added(_digest.mixed_sum(values.ravel().view(np.uint64), 2 * first) for values, first in parts)


def result_digest(stretch: Stretch, content: Bytes) -> int:
    words = content[: len(content) // 8 * 8].view(np.uint64)  # a file that was cut may end anywhere
    return _digest.mixed_sum(words, FIRST_WORD[stretch.field] + stretch.start // 8)


def file_digest(path: Path, rank: int, ranks: int) -> int:
    """Of one rank's share of a file's bytes."""
    terms = []
    with path.open("rb") as file:
        for start in range(rank * STRETCH_BYTES, path.stat().st_size, ranks * STRETCH_BYTES):
            file.seek(start)
            content = file.read(STRETCH_BYTES)
            terms.append(_digest.mixed_sum(np.frombuffer(content + bytes(-len(content) % 8), np.uint64), start // 8))
    return added(terms)


def added(digests: Iterable[int]) -> int:
    return sum(digests) % 2**64
