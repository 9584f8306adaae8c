"""Refuses an import that would not fit in memory or on the disk."""

import shutil
from pathlib import Path

from mpidnc.errors import InputError
from mpidnc.readers.channels.variable import DENSE, require_memory
from mpidnc.workflows.importing.inputs import Inputs

# An import's peak memory, in bytes.
PAIR_BYTES = 64  # for each antenna-user pair of a dense channel
SNAPSHOT_BYTES = 8  # for each snapshot of any other channel
POINT_BYTES = 100  # for each antenna and each user
SYMBOL_BYTES = 64  # for each symbol that an antenna receives or a user sends in one snapshot

STORED_VALUE_BYTES = 16  # a snapshot file holds complex128


def require_room_in_memory(inputs: Inputs, symbols: int) -> None:
    """Refuse arrays whose declared sizes exceed the memory, before any value is read.

    The links are checked later, once the reader has counted them.
    """
    variable = inputs.channel.variable
    arrays = (inputs.channel, inputs.received, inputs.sent)
    needed = sum(series.variable.memory for series in arrays if series)
    needed += (inputs.antennas + inputs.users) * (POINT_BYTES + SYMBOL_BYTES * symbols)
    if variable.kind == DENSE:
        needed += inputs.antennas * inputs.users * PAIR_BYTES
    else:
        needed += inputs.snapshots * SNAPSHOT_BYTES
    require_memory(needed, f"{variable.place} ({variable.describe()}), with T = {symbols:,},")


def require_room_on_disk(output: Path, temporary: Path, inputs: Inputs, links: int, symbols: int) -> None:
    """Refuse an `output` whose snapshots exceed the free space where `temporary` is written."""
    values_per_snapshot = links + (inputs.antennas + inputs.users) * symbols
    needed = STORED_VALUE_BYTES * inputs.snapshots * values_per_snapshot
    disk = shutil.disk_usage(temporary)
    if disk.total and needed > disk.free:  # some network file systems report no size
        raise InputError(f"{output}: needs {needed / 1e9:,.1f} GB, and its disk has {disk.free / 1e9:,.1f} GB free")
