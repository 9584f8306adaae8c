"""A scenario's snapshots are streamed to a file, so only one is in memory at a time."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from mpidnc.errors import InputError
from mpidnc.scenario.deployment import NOISE_POWER, site_files
from mpidnc.scenario.options import Scenario
from mpidnc.storage.output import new_output
from mpidnc.storage.snapshot_writer import append_epoch, new_snapshot_file
from mpidnc.workflows.generate.epochs import DrawnEpoch, Epochs

# These are bytes in the file.
VALUE_BYTES = 16  # for each complex value of a snapshot
STORED_LINK_BYTES = 8  # for each link of an epoch
STORED_POINT_BYTES = 32  # at most, for each antenna and each user of an epoch


@dataclass(frozen=True)
class GenerationSummary:
    """These facts describe a snapshot file that has been written."""

    rrhs: int
    antennas_per_rrh: int
    users: int  # in the first epoch
    epoch_users: list[int]
    links: list[int]  # for each epoch
    d0: list[float]  # for each epoch, in metres
    dropped_links: str  # how y contains them: "exact", "gaussian", or "mixed" if the epochs differ
    file_bytes: int
    approximations: list[str]  # where the drawn channel departs from its model


@dataclass(frozen=True)
class WrittenEpoch:
    """These facts of an epoch are kept after its arrays are dropped."""

    users: int
    links: int
    d0: float
    dropped_links: str
    approximations: list[str]


def generate(
    scenario: Scenario,
    output: Path,
    *,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda message: None,
) -> GenerationSummary:
    """Write the snapshot file of a scenario. `progress` counts snapshots."""
    with new_output(output, force=force, inputs=site_files(scenario)) as temporary:
        epochs = Epochs(scenario, progress=progress, warn=warn)
        shared = {
            "noise_power": np.full(len(epochs.antenna_xy), NOISE_POWER),
            "rrh_xy": epochs.antenna_xy,
        }
        written: list[WrittenEpoch] = []
        with new_snapshot_file(temporary, shared, epochs.attributes()) as group:
            for epoch in epochs:
                epochs_left = scenario.epochs - len(written)
                _require_disk(output, temporary, epochs_left * _stored_bytes(epoch, scenario))
                written.append(_write(group, epoch, scenario))
                del epoch  # or two epochs would be in memory while the next is drawn
        file_bytes = temporary.stat().st_size

    first = written[0]
    is_mixed = any(each.dropped_links != first.dropped_links for each in written)
    return GenerationSummary(
        rrhs=len(epochs.rrh_xy),
        antennas_per_rrh=scenario.antennas,
        users=first.users,
        epoch_users=[each.users for each in written],
        links=[each.links for each in written],
        d0=[each.d0 for each in written],
        dropped_links="mixed" if is_mixed else first.dropped_links,
        file_bytes=file_bytes,
        approximations=sorted({note for each in written for note in each.approximations}),
    )


def _write(group: h5py.Group, epoch: DrawnEpoch, scenario: Scenario) -> WrittenEpoch:
    datasets = {
        "user_id": epoch.population.identity,
        "user_xy": epoch.network.user_xy,
        "user_power": epoch.network.user_power,
        "link_rrh": epoch.kept.links.rrh,
        "link_user": epoch.kept.links.user,
        "residual_power": epoch.kept.residual_power,
    }
    attributes = {
        "d0": epoch.kept.d0,
        "modulation": scenario.modulation,
        "dropped_links": epoch.dropped_links,
    }
    append_epoch(group, datasets, attributes, map(vars, epoch.snapshots), scenario.snapshots)
    return WrittenEpoch(
        users=len(epoch.population.xy),
        links=len(epoch.kept.links),
        d0=epoch.kept.d0,
        dropped_links=epoch.dropped_links,
        approximations=epoch.approximations,
    )


def _stored_bytes(epoch: DrawnEpoch, scenario: Scenario) -> int:
    """Estimate the bytes that an epoch and its snapshots take in the file."""
    links = len(epoch.kept.links)
    points = len(epoch.kept.residual_power) + len(epoch.population.xy)
    values = scenario.snapshots * (links + points * scenario.symbols)
    return VALUE_BYTES * values + STORED_LINK_BYTES * links + STORED_POINT_BYTES * points


def _require_disk(output: Path, temporary: Path, needed: int) -> None:
    """Refuse to go on unless the disk of the temporary file has so many bytes free."""
    disk = shutil.disk_usage(temporary)
    if disk.total and needed > disk.free:  # Some network file systems report no size.
        raise InputError(
            f"{output}: needs {needed / 1e9:,.1f} GB, and its disk has {disk.free / 1e9:,.1f} GB "
            "free; lower --snapshots, --symbols or --epochs"
        )
