"""Turns a channel from another program's file into a snapshot file."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpidnc.arrays import Index, Real
from mpidnc.readers.channels.catalogue import Catalogue
from mpidnc.readers.channels.series import Progress, read_channel
from mpidnc.storage.output import new_output
from mpidnc.storage.snapshot_writer import append_epoch, new_snapshot_file
from mpidnc.version import VERSION
from mpidnc.workflows.importing.doubts import doubt_about
from mpidnc.workflows.importing.inputs import Inputs, find_inputs
from mpidnc.workflows.importing.network import ImportedNetwork, choose_links
from mpidnc.workflows.importing.options import DEFAULT_MODULATION, DEFAULT_RX_SNR_DB, ImportOptions
from mpidnc.workflows.importing.positions import read_positions
from mpidnc.workflows.importing.powers import noise_for_snr, read_noise_power, read_user_power, received_power
from mpidnc.workflows.importing.room import require_room_in_memory, require_room_on_disk
from mpidnc.workflows.importing.snapshots import Snapshots, measured_snapshots, simulated_snapshots

EPOCH_ATTRIBUTES = ("d0", "modulation", "dropped_links")  # the others are attributes of the file


@dataclass(frozen=True)
class ImportSummary:
    """`mpidnc import` reports these facts. Each power is a mean over the antennas or the users."""

    source: str
    antennas: int
    users: int
    snapshots: int
    symbols: int
    links: int
    dropped_links: int
    unlinked_antennas: int
    unlinked_users: int
    noise_power: float
    residual_power: float
    user_power: float
    rx_snr_db: float
    simulated: bool
    file_bytes: int


def import_channel(
    options: ImportOptions,
    output: Path,
    *,
    force: bool = False,
    progress: Progress = lambda done, total: None,
    warn: Callable[[str], None] = lambda message: None,
) -> ImportSummary:
    """Write the channel that the options name to the snapshot file `output`.

    The channel is read twice, for its mean gains and then for its values. `progress` counts both
    passes. An existing output is replaced only with `force`.
    """
    with Catalogue(options.channel, warn) as catalogue:
        inputs = find_inputs(options, catalogue, warn)
        symbols = inputs.received.count("t") if inputs.received else options.symbols or 1
        require_room_in_memory(inputs, symbols)

        with new_output(output, force=force, inputs=catalogue.paths) as temporary:
            network = _read_network(inputs, options, progress, warn)
            options = _with_defaults(options)
            require_room_on_disk(output, temporary, inputs, len(network.link_rrh), symbols)
            if inputs.received:
                snapshots = measured_snapshots(inputs, network, warn)
            else:
                snapshots = simulated_snapshots(options, network)
            snapshots = _with_progress(snapshots, inputs.snapshots, progress)
            _write_file(temporary, options, network, snapshots, inputs.snapshots)
            file_bytes = temporary.stat().st_size

        if not network.kept.any():
            cause = "no link is kept" if len(network.kept) else f"{inputs.place} is all zeros"
            warn(f"{cause}, so nothing can be detected")
        return _summary(inputs, network, symbols, file_bytes)


def _read_network(
    inputs: Inputs,
    options: ImportOptions,
    progress: Progress,
    warn: Callable[[str], None],
) -> ImportedNetwork:
    """Read the positions, the powers and the channel's mean gains, and choose the links."""
    positions = read_positions(inputs, options)
    for message in positions.warnings:
        warn(message)
    user_power = read_user_power(inputs)
    noise_power = read_noise_power(inputs)

    channel = read_channel(inputs.channel, lambda done, total: progress(done, 2 * total))
    doubt = doubt_about(inputs.channel.variable, channel, is_named=options.variable is not None)
    if doubt:
        warn(doubt)

    received = received_power(inputs, channel, user_power)
    if noise_power is None:
        noise_power = noise_for_snr(inputs, received, _rx_snr_db(options, warn))
    return ImportedNetwork(
        channel=channel,
        kept=choose_links(options, channel, positions, received, noise_power),
        positions=positions,
        user_power=user_power,
        noise_power=noise_power,
        received=received,
    )


def _rx_snr_db(options: ImportOptions, warn: Callable[[str], None]) -> float:
    """Return the SNR that sets the noise, with a warning if it is only the default."""
    if options.rx_snr_db is not None:
        return options.rx_snr_db
    warn(f"no --noise-power or --rx-snr-db: simulating noise {DEFAULT_RX_SNR_DB:g} dB below the received power")
    return DEFAULT_RX_SNR_DB


def _with_defaults(options: ImportOptions) -> ImportOptions:
    """Fill in the settings for simulated vectors, so that the file records them."""
    if options.received is not None:
        return options
    if options.noise_power is None and options.rx_snr_db is None:
        options = replace(options, rx_snr_db=DEFAULT_RX_SNR_DB)
    return replace(
        options,
        symbols=options.symbols or 1,
        modulation=options.modulation or DEFAULT_MODULATION,
        seed=options.seed or 0,
    )


def _with_progress(snapshots: Snapshots, count: int, progress: Progress) -> Snapshots:
    """Yield the snapshots, and report them as the second of two passes."""
    for done, snapshot in enumerate(snapshots):
        progress(count + done, 2 * count)
        yield snapshot


def _write_file(
    path: Path,
    options: ImportOptions,
    network: ImportedNetwork,
    snapshots: Snapshots,
    count: int,
) -> None:
    """Write a snapshot file with a single epoch of `count` snapshots."""
    attributes = _attributes(options, network.positions.projection)
    epoch_attributes = {name: attributes.pop(name) for name in EPOCH_ATTRIBUTES}
    datasets = {"noise_power": network.noise_power, "rrh_xy": network.positions.rrh_xy}
    epoch_datasets = {
        "user_power": network.user_power,
        "user_xy": network.positions.user_xy,
        "link_rrh": network.link_rrh,
        "link_user": network.link_user,
        "residual_power": network.residual_power,
    }
    with new_snapshot_file(path, datasets, attributes) as epochs:
        append_epoch(epochs, epoch_datasets, epoch_attributes, snapshots, count)


def _attributes(options: ImportOptions, projection: str | None) -> dict[str, object]:
    """Return the attributes that record how a file was imported.

    They hold no date and no directory, so the same input and options give the same bytes.
    """
    attributes: dict[str, object] = {"mpidnc_version": VERSION, "projection": projection}
    for name, value in vars(options).items():
        if isinstance(value, str | Path):
            # The slashes in the name of an HDF5 variable are no directories.
            text = str(value) if name == "variable" else Path(value).name
            value = text.encode(errors="replace").decode()
        attributes[name] = value
    attributes["dropped_links"] = "exact" if options.received is None else None
    return attributes


def _summary(inputs: Inputs, network: ImportedNetwork, symbols: int, file_bytes: int) -> ImportSummary:
    links = len(network.link_rrh)
    noise_power = _mean(network.noise_power)
    signal = network.received.per_antenna
    rx_snr_db = 10 * (math.log10(signal) - math.log10(noise_power)) if signal else -math.inf
    return ImportSummary(
        source=inputs.place,
        antennas=inputs.antennas,
        users=inputs.users,
        snapshots=inputs.snapshots,
        symbols=symbols,
        links=links,
        dropped_links=len(network.kept) - links,
        unlinked_antennas=inputs.antennas - _count_distinct(network.link_rrh),
        unlinked_users=inputs.users - _count_distinct(network.link_user),
        noise_power=noise_power,
        residual_power=_mean(network.residual_power),
        user_power=_mean(network.user_power),
        rx_snr_db=rx_snr_db,
        simulated=inputs.received is None,
        file_bytes=file_bytes,
    )


def _count_distinct(indices: Index) -> int:
    return int(np.count_nonzero(np.bincount(indices)))


def _mean(powers: Real) -> float:
    """Return the mean of powers, even if their plain sum would overflow."""
    if not powers.any():
        return 0.0
    largest = powers.max()
    return float((powers / largest).mean() * largest)
