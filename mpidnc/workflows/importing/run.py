"""Turns a channel from another program's file into a snapshot file."""

import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from mpidnc.arrays import Complex, Mask, Real
from mpidnc.errors import InputError
from mpidnc.radio.modulation import draw_symbols
from mpidnc.radio.propagation import complex_normal
from mpidnc.readers.channels.catalogue import Catalogue
from mpidnc.readers.channels.series import Channel, Progress, read_channel, read_snapshots
from mpidnc.readers.channels.variable import DENSE, require_memory
from mpidnc.storage.output import new_output
from mpidnc.storage.snapshot_writer import append_epoch, new_snapshot_file
from mpidnc.version import VERSION
from mpidnc.workflows.importing.doubts import doubt_about
from mpidnc.workflows.importing.inputs import ImportedPositions, Inputs, find_inputs, read_positions, read_power
from mpidnc.workflows.importing.options import DEFAULT_MODULATION, DEFAULT_RX_SNR_DB, ImportOptions

# Peak memory: for each pair of a dense channel, each antenna or user, and each of their symbols.
PAIR_BYTES, POINT_BYTES, SYMBOL_BYTES = 64, 100, 64

Snapshots = Iterator[dict[str, Complex]]


@dataclass(frozen=True)
class ImportSummary:
    source: str
    antennas: int
    users: int
    snapshots: int
    symbols: int
    links: int
    dropped_links: int
    unlinked_antennas: int
    unlinked_users: int
    noise_power: float  # the means over the antennas or the users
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
    """The channel is read twice, for its mean gains and then for its values. `progress` counts both passes."""
    with Catalogue(options.channel, warn) as catalogue:
        return _import(options, catalogue, output, force, progress, warn)


def _import(
    options: ImportOptions,
    catalogue: Catalogue,
    output: Path,
    force: bool,
    progress: Progress,
    warn: Callable[[str], None],
) -> ImportSummary:
    inputs = find_inputs(options, catalogue, warn)
    place = inputs.channel.variable.place
    antennas, users, count = map(inputs.channel.count, "nks")
    symbols = inputs.received.count("t") if inputs.received else options.symbols or 1
    _require_memory(inputs, symbols)
    with new_output(output, force=force, inputs=catalogue.paths) as temporary:
        positions = read_positions(inputs, options)
        for message in positions.warnings:
            warn(message)
        user_power = read_power(inputs.user_power, "user_power", users)
        noise_power = None if inputs.noise_power is None else read_power(inputs.noise_power, "noise_power", antennas)
        channel = read_channel(inputs.channel, lambda done, total: progress(done, 2 * total))
        if doubt := doubt_about(inputs.channel.variable, channel, is_named=options.variable is not None):
            warn(doubt)
        link_power, signal = _received_power(place, channel, user_power, antennas)
        options = _with_defaults(options, warn)
        if noise_power is None:
            noise_power = np.full(antennas, _noise_for(place, signal, options.rx_snr_db or 0))

        kept = _choose_links(options, channel, positions, link_power, noise_power)
        residual_power = np.bincount(channel.rrh[~kept], link_power[~kept], antennas).astype(np.float64)
        link_rrh, link_user = channel.rrh[kept], channel.user[kept]
        _require_disk(output, temporary, 16 * count * (len(link_rrh) + (antennas + users) * symbols))
        datasets = {
            "user_power": user_power,
            "user_xy": positions.user_xy,
            "link_rrh": link_rrh,
            "link_user": link_user,
            "residual_power": residual_power,
        }
        if inputs.received:
            snapshots = _measured(inputs, channel, kept, warn)
        else:
            snapshots = _simulated(options, channel, kept, user_power, noise_power)
        shared, record = {"noise_power": noise_power, "rrh_xy": positions.rrh_xy}, _record(options, positions)
        of_the_epoch = {name: record.pop(name, None) for name in ("d0", "modulation", "dropped_links")}
        with new_snapshot_file(temporary, shared, record) as epochs:
            append_epoch(epochs, datasets, of_the_epoch, _counted(snapshots, count, progress), count)
        file_bytes = temporary.stat().st_size
    if not len(link_rrh):
        warn(f"{'no link is kept' if len(kept) else place + ' is all zeros'}, so nothing can be detected")
    return ImportSummary(
        source=place,
        antennas=antennas,
        users=users,
        snapshots=count,
        symbols=symbols,
        links=len(link_rrh),
        dropped_links=len(kept) - len(link_rrh),
        unlinked_antennas=antennas - int(np.count_nonzero(np.bincount(link_rrh))),
        unlinked_users=users - int(np.count_nonzero(np.bincount(link_user))),
        noise_power=_mean(noise_power),
        residual_power=_mean(residual_power),
        user_power=_mean(user_power),
        rx_snr_db=10 * (math.log10(signal) - math.log10(_mean(noise_power))) if signal else -math.inf,
        simulated=inputs.received is None,
        file_bytes=file_bytes,
    )


def _with_defaults(options: ImportOptions, warn: Callable[[str], None]) -> ImportOptions:
    """Fill in the settings of a simulation, so that the file records them."""
    if options.received is not None:
        return options
    if options.noise_power is None and options.rx_snr_db is None:
        warn(f"no --noise-power or --rx-snr-db: simulating noise {DEFAULT_RX_SNR_DB:g} dB below the received power")
        options = replace(options, rx_snr_db=DEFAULT_RX_SNR_DB)
    modulation = options.modulation or DEFAULT_MODULATION
    return replace(options, symbols=options.symbols or 1, modulation=modulation, seed=options.seed or 0)


def _record(options: ImportOptions, positions: ImportedPositions) -> dict[str, object]:
    """The attributes. They hold no date and no directory, so the same input and options give the same bytes."""
    record: dict[str, object] = {"mpidnc_version": VERSION, "projection": positions.projection}
    for name, value in vars(options).items():
        if isinstance(value, str | Path):  # the slashes of a variable's path are no directories
            value = str(value if name == "variable" else Path(value).name).encode(errors="replace").decode()
        record[name] = value
    return record | {"dropped_links": "exact" if options.received is None else None}


def _received_power(place: str, channel: Channel, user_power: Real, antennas: int) -> tuple[Real, float]:
    """P E|h|² of each link, and the mean over the antennas of their sum."""
    with np.errstate(over="ignore", invalid="ignore"):
        link_power = channel.gain * user_power[channel.user]
        signal = float(link_power.sum()) / antennas
    if not math.isfinite(signal):
        raise InputError(f"{place} is so large that the received power overflows; scale it or --user-power down")
    return link_power, signal


def _noise_for(place: str, signal: float, rx_snr_db: float) -> float:
    noise = signal / math.pow(10, rx_snr_db / 10)
    if not 0 < noise < math.inf:
        raise InputError(f"{place} delivers a power of {signal:g}, so an SNR cannot set the noise; give --noise-power")
    return noise


def _choose_links(
    options: ImportOptions, channel: Channel, positions: ImportedPositions, link_power: Real, noise_power: Real
) -> Mask:
    if options.d0 is not None:
        assert positions.rrh_xy is not None and positions.user_xy is not None
        with np.errstate(over="ignore"):
            distance: Real = np.hypot(*(positions.rrh_xy[channel.rrh] - positions.user_xy[channel.user]).T)
        return distance < options.d0
    if options.rho is not None:
        return channel.gain >= _least_gain(channel, link_power, noise_power, options.rho)
    return channel.gain >= (0 if options.min_gain_db is None else math.pow(10, options.min_gain_db / 10))


def _least_gain(channel: Channel, link_power: Real, noise_power: Real, rho: float) -> float:
    """Keep an SINR ratio of rho (Theorem 1): the highest threshold with mean(N1 / N0) <= 1/rho - 1."""
    weakest_first = np.argsort(channel.gain)
    with np.errstate(over="ignore"):
        dropped = np.cumsum((link_power / noise_power[channel.rrh])[weakest_first])
    droppable = np.searchsorted(dropped, len(noise_power) * (1 / rho - 1), side="right")
    return float(channel.gain[weakest_first[droppable]]) if droppable < len(dropped) else math.inf


def _simulated(options: ImportOptions, channel: Channel, kept: Mask, user_power: Real, noise_power: Real) -> Snapshots:
    """y = H P^(1/2) x + n, through all of H: the dropped links too."""
    random, symbols = np.random.default_rng(options.seed), options.symbols or 1
    antennas, users = len(noise_power), len(user_power)
    row_starts = np.searchsorted(channel.rrh, np.arange(antennas + 1, dtype=np.int32)).astype(np.int32)
    for h in channel.snapshots():
        x = draw_symbols(options.modulation or DEFAULT_MODULATION, (users, symbols), random)
        y = np.sqrt(noise_power)[:, None] * complex_normal((antennas, symbols), random)
        matrix = csr_array((h, channel.user, row_starts), shape=(antennas, users))
        y += np.asarray(matrix @ (np.sqrt(user_power)[:, None] * x))
        yield {"h": h[kept], "y": y, "x": x}


def _measured(inputs: Inputs, channel: Channel, kept: Mask, warn: Callable[[str], None]) -> Snapshots:
    assert inputs.received is not None
    pairs = zip(channel.snapshots(), read_snapshots(inputs.received, "nt"), strict=True)
    if inputs.sent is None:
        yield from ({"h": h[kept], "y": y} for h, y in pairs)
        return
    power = 0.0
    for (h, y), x in zip(pairs, read_snapshots(inputs.sent, "kt"), strict=True):
        power += float(np.vdot(x, x).real) / inputs.sent.variable.size
        yield {"h": h[kept], "y": y, "x": x}
    if abs(power - 1) > 0.1 + 4 / math.sqrt(inputs.sent.variable.size):  # beyond chance, even for Gaussian symbols
        warn(f"{inputs.sent.variable.place} has a mean power of {power:.3g}, not 1; put the scale in --user-power")


def _counted(snapshots: Snapshots, count: int, progress: Progress) -> Snapshots:
    for done, snapshot in enumerate(snapshots):
        progress(count + done, 2 * count)
        yield snapshot


def _mean(values: Real) -> float:
    return float((values / values.max()).mean() * values.max()) if values.any() else 0.0  # a plain sum may overflow


def _require_memory(inputs: Inputs, symbols: int) -> None:
    """By the declared sizes, before any value is read. The links are checked once they are counted."""
    variable = inputs.channel.variable
    antennas, users, count = map(inputs.channel.count, "nks")
    needed = sum(series.variable.memory for series in (inputs.channel, inputs.received, inputs.sent) if series)
    needed += (antennas + users) * (POINT_BYTES + SYMBOL_BYTES * symbols)
    needed += antennas * users * PAIR_BYTES if variable.kind == DENSE else 8 * count
    require_memory(needed, f"{variable.place} ({variable.describe()}), with T = {symbols:,},")


def _require_disk(output: Path, temporary: Path, needed: int) -> None:
    disk = shutil.disk_usage(temporary)
    if disk.total and needed > disk.free:  # some network file systems report no size
        raise InputError(f"{output}: needs {needed / 1e9:,.1f} GB, and its disk has {disk.free / 1e9:,.1f} GB free")
