"""Streams a scenario's snapshots to a file."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpidnc.errors import InputError
from mpidnc.scenario.deployment import NOISE_POWER
from mpidnc.scenario.options import Scenario
from mpidnc.storage.output import new_output
from mpidnc.storage.snapshot_writer import append_epoch, new_snapshot_file
from mpidnc.version import VERSION
from mpidnc.workflows.generate.epochs import DrawnEpoch, Epochs, Progress


@dataclass(frozen=True)
class GenerationSummary:
    rrhs: int
    antennas_per_rrh: int
    users: int  # in the first epoch
    epoch_users: list[int]
    links: list[int]  # for each epoch
    d0: list[float]
    dropped_links: str  # how y contains them: "exact", "gaussian", or "mixed" if the epochs differ
    file_bytes: int
    approximations: list[str]  # of the channel's model


def generate(
    scenario: Scenario,
    output: Path,
    *,
    force: bool = False,
    progress: Progress = lambda done, total: None,
    warn: Callable[[str], None] = lambda message: None,
) -> GenerationSummary:
    """Write the snapshot file of a scenario. `progress` counts snapshots."""
    inputs = [path for path in (scenario.sites, scenario.user_sites) if path]
    with new_output(output, force=force, inputs=inputs) as temporary:
        epochs = Epochs(scenario, progress, warn)
        users: list[int] = []
        links, d0, ways, approximations = [], [], set(), set()
        shared = {"noise_power": np.full(len(epochs.antenna_xy), NOISE_POWER), "rrh_xy": epochs.antenna_xy}
        with new_snapshot_file(temporary, shared, attributes_of(epochs)) as group:
            for epoch in epochs:
                _require_disk(output, temporary, scenario, scenario.epochs - len(users), epoch)
                way = epoch.dropped_links
                attributes = {"d0": epoch.sparse.d0, "modulation": scenario.modulation, "dropped_links": way}
                append_epoch(group, _datasets(epoch), attributes, map(vars, epoch.snapshots), scenario.snapshots)
                users.append(len(epoch.population.xy))
                links.append(len(epoch.sparse.links))
                d0.append(epoch.sparse.d0)
                ways.add(way)
                approximations.update(epoch.approximations)
                del epoch
        file_bytes = temporary.stat().st_size
    way = way if len(ways) == 1 else "mixed"
    rrhs = len(epochs.rrh_xy)
    return GenerationSummary(
        rrhs, scenario.antennas, users[0], users, links, d0, way, file_bytes, sorted(approximations)
    )


def attributes_of(epochs: Epochs) -> dict[str, object]:
    """The root attributes. They hold no date and no directory, so the same options give the same bytes."""
    record = {"mpidnc_version": VERSION, **vars(epochs.scenario), "projection": epochs.lists.projection}
    return {
        name: value.name.encode(errors="replace").decode() if isinstance(value, Path) else value
        for name, value in record.items()
        if value is not None
    }


def _datasets(epoch: DrawnEpoch) -> dict[str, object]:
    return {
        "user_id": epoch.population.identity,
        "user_xy": epoch.network.user_xy,
        "user_power": epoch.network.user_power,
        "link_rrh": epoch.sparse.links.rrh,
        "link_user": epoch.sparse.links.user,
        "residual_power": epoch.sparse.residual_power,
    }


def _require_disk(output: Path, temporary: Path, scenario: Scenario, epochs_left: int, epoch: DrawnEpoch) -> None:
    """Refuse unless the epochs that are left fit, taking them to be as large as this one."""
    links, points = len(epoch.sparse.links), len(epoch.sparse.residual_power) + len(epoch.population.xy)
    snapshot_bytes = 16 * (links + points * scenario.symbols)
    needed = epochs_left * (scenario.snapshots * snapshot_bytes + 8 * links + 32 * points)
    disk = shutil.disk_usage(temporary)
    if disk.total and needed > disk.free:  # some network file systems report no size
        raise InputError(
            f"{output}: needs {needed / 1e9:,.1f} GB, and its disk has {disk.free / 1e9:,.1f} GB free; "
            "lower --snapshots, --symbols or --epochs"
        )
