"""Simulates a network and streams its snapshots to a file."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.parallel.hosts import available_memory
from mpidnc.radio.layout import AroundSites, Disc, Rectangle, Region, place
from mpidnc.radio.links import MOST_LINKS
from mpidnc.radio.propagation import PathLoss, draw_user_power
from mpidnc.radio.sparsification import Network, Sparsification, sparsify_at, sparsify_for
from mpidnc.radio.uplink import Snapshot, Uplink, draw_snapshot, prepare_uplink
from mpidnc.storage.output import new_output
from mpidnc.storage.site_columns import ColumnNames
from mpidnc.storage.sites import Sites, read_sites
from mpidnc.storage.snapshot_writer import append_epoch, new_snapshot_file
from mpidnc.version import VERSION
from mpidnc.workflows.scenario import DEFAULT_DENSITY, DEFAULT_RHO, DEFAULT_USER_SPREAD, Scenario

NOISE_POWER = 1.0  # N0 is the unit of power
# Peak memory, measured and rounded up: for each link, each RRH or user, and each of their symbols.
LINK_BYTES, POINT_BYTES, SYMBOL_BYTES = 64, 200, 48


@dataclass(frozen=True)
class Summary:
    rrhs: int
    users: int
    links: list[int]  # for each epoch
    d0: list[float]
    dropped_links: str  # how y contains them: "exact" or "gaussian"
    file_bytes: int


def generate(
    scenario: Scenario,
    output: Path,
    *,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda message: None,
) -> Summary:
    """Write the snapshot file of a scenario. `progress` counts snapshots."""
    with new_output(output, force=force, inputs=[scenario.sites] if scenario.sites else []) as temporary:
        sites = _read_sites(scenario, warn)
        rrhs = len(sites.xy) if sites else scenario.rrhs or 0
        scenario = _with_defaults(scenario, rrhs)
        users = scenario.users or rrhs
        link_limit = _link_limit(rrhs, users, scenario.symbols)
        region = _region(scenario, rrhs, sites)
        rrh_xy = sites.xy if sites else place(region, rrhs, _random(scenario, 0))
        links, d0 = [], []
        with new_snapshot_file(temporary, rrh_xy, NOISE_POWER, _record(scenario, sites)) as epochs:
            for epoch in range(scenario.epochs):
                random = _random(scenario, 1 + epoch)
                network = _draw_users(scenario, rrh_xy, region, users, random)
                sparse = _sparsify(scenario, network, link_limit)
                _require_disk(output, temporary, scenario, epoch, len(sparse.links), rrhs + users)
                uplink = prepare_uplink(network, sparse)
                dropped_links = "gaussian" if uplink.dropped is None else "exact"
                snapshots = _draw_snapshots(scenario, epoch, uplink, random, progress)
                attributes = {"modulation": scenario.modulation, "dropped_links": dropped_links}
                append_epoch(epochs, network, sparse, snapshots, scenario.snapshots, attributes)
                links.append(len(sparse.links))
                d0.append(sparse.d0)
                del sparse, uplink, snapshots  # two epochs' links may not fit together
        file_bytes = temporary.stat().st_size
    if 0 in links:
        warn(f"epoch {links.index(0)} has no link, so nothing can be detected; raise --snr-db, --rho or --d0")
    return Summary(rrhs, users, links, d0, dropped_links, file_bytes)


def _read_sites(scenario: Scenario, warn: Callable[[str], None]) -> Sites | None:
    if scenario.sites is None:
        return None
    names = None if scenario.site_columns is None else ColumnNames.parse(scenario.site_columns)
    sites = read_sites(scenario.sites, names)
    for message in sites.warnings:
        warn(message)
    return sites


def _with_defaults(scenario: Scenario, rrhs: int) -> Scenario:
    """Fill in the options whose defaults depend on the others, so that the file records them."""
    if scenario.sites and scenario.user_spread is None:
        scenario = replace(scenario, user_spread=DEFAULT_USER_SPREAD)
    if not (scenario.sites or scenario.radius or scenario.rectangle or scenario.density):
        scenario = replace(scenario, density=DEFAULT_DENSITY)
    if not (scenario.d0 or scenario.rho):
        scenario = replace(scenario, rho=DEFAULT_RHO)
    return replace(scenario, users=scenario.users or rrhs)


def _record(scenario: Scenario, sites: Sites | None) -> dict[str, object]:
    """The root attributes. They hold no date and no directory, so the same options give the same bytes."""
    record = {"mpidnc_version": VERSION, **vars(scenario)}
    if scenario.sites and sites:
        record["sites"] = scenario.sites.name.encode(errors="replace").decode()
        record["projection"] = sites.projection and sites.projection.definition
    return {name: value for name, value in record.items() if value is not None}


def _random(scenario: Scenario, stream: int) -> np.random.Generator:
    """Separate streams, so that more snapshots or epochs leave the earlier ones as they were."""
    return np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(stream,)))


def _region(scenario: Scenario, rrhs: int, sites: Sites | None) -> Region:
    if sites:
        return AroundSites(sites.xy, scenario.user_spread or 0)
    if scenario.rectangle:
        return Rectangle(*scenario.rectangle)
    if scenario.radius:
        return Disc(scenario.radius)
    return Disc.holding(rrhs, scenario.density or DEFAULT_DENSITY)


def _draw_users(scenario: Scenario, rrh_xy: Real, region: Region, users: int, random: np.random.Generator) -> Network:
    user_xy = place(region, users, random)
    mean_power = NOISE_POWER * 10 ** (scenario.snr_db / 10)
    user_power = draw_user_power(users, mean_power, scenario.power_spread_db, random)
    return Network(rrh_xy, user_xy, user_power, NOISE_POWER, PathLoss(scenario.alpha, scenario.r0))


def _sparsify(scenario: Scenario, network: Network, link_limit: int) -> Sparsification:
    if scenario.d0:
        return sparsify_at(network, scenario.d0, link_limit)
    return sparsify_for(network, scenario.rho or DEFAULT_RHO, link_limit)


def _draw_snapshots(
    scenario: Scenario,
    epoch: int,
    uplink: Uplink,
    random: np.random.Generator,
    progress: Callable[[int, int], None],
) -> Iterator[Snapshot]:
    for index in range(scenario.snapshots):
        progress(epoch * scenario.snapshots + index, scenario.epochs * scenario.snapshots)
        yield draw_snapshot(uplink, scenario.symbols, scenario.modulation, random)


def _link_limit(rrhs: int, users: int, symbols: int) -> int:
    """How many links fit in the memory that the rest leaves."""
    needed = (rrhs + users) * (POINT_BYTES + SYMBOL_BYTES * symbols)
    available = available_memory()
    if needed > available:
        raise InputError(
            f"N = {rrhs:,}, K = {users:,} and T = {symbols:,} need {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available; lower --rrhs, --users or --symbols"
        )
    return min(int(available - needed) // LINK_BYTES, MOST_LINKS)


def _require_disk(output: Path, temporary: Path, scenario: Scenario, epoch: int, links: int, points: int) -> None:
    """Refuse unless the epochs that are left fit, taking them to be as large as this one."""
    snapshot_bytes = 16 * (links + points * scenario.symbols)
    needed = (scenario.epochs - epoch) * (scenario.snapshots * snapshot_bytes + 8 * links + 24 * points)
    disk = shutil.disk_usage(temporary)
    if disk.total and needed > disk.free:  # some network file systems report no size
        raise InputError(
            f"{output}: needs {needed / 1e9:,.1f} GB, and its disk has {disk.free / 1e9:,.1f} GB free; "
            "lower --snapshots, --symbols or --epochs"
        )
