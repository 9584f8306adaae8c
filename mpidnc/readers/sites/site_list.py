"""Reads lists of RRHs and of users onto one map in metres."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.readers.sites.arrays import holds_arrays, read_array
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.files import read_positions
from mpidnc.readers.sites.positions import WGS84, Positions
from mpidnc.readers.sites.projection import FAITHFUL_RADIUS, Projection, convert, is_true_to_scale
from mpidnc.readers.sites.source import read_source
from mpidnc.storage.identity import file_of


@dataclass(frozen=True)
class Sites:
    xy: Real  # metres, in the order of the file
    projection: Projection | None  # None for metres on an unknown map
    warnings: list[str]


def read_sites(path: Path, names: ColumnNames | None = None, projection: Projection | None = None) -> Sites:
    """Positions in a known system go on the map of `projection`, which by default suits these sites."""
    return _on_map(path, _read(path, names), projection)


def read_user_sites(path: Path, columns: str | None, rrhs: Sites | None) -> Sites:
    """A list of users on the map of the RRHs' list, if there is one. `columns` is the text of their option."""
    try:
        positions = _read(path, None if columns is None else ColumnNames.parse(columns))
    except InputError as error:  # the same advice holds, with the users' own option
        raise InputError(str(error).replace("--site-columns", "--user-site-columns")) from None
    if rrhs is None:
        return _on_map(path, positions, None)
    advice = "give both lists in degrees, or both in metres on one map"
    if rrhs.projection is None:
        if positions.system and not is_true_to_scale(positions.east_north, positions.system):
            raise InputError(f"{path}: is in degrees or the like, and the RRHs in metres on an unknown map; {advice}")
    elif positions.system is None and not rrhs.projection.declared:
        raise InputError(f"{path}: is in metres on an unknown map, and the RRHs in degrees or the like; {advice}")
    return _on_map(path, positions, rrhs.projection)


def _read(path: Path, names: ColumnNames | None) -> Positions:
    """Read a file, or FILE:VARIABLE where no file has that whole name."""
    file, _, variable = str(path).rpartition(":")
    if file_of(path) != path:
        if not holds_arrays(read_source(Path(file)).data):
            raise InputError(f"{path}: names a variable, but {file} is no MAT-file or .npz; give the file's name alone")
        return read_array(Path(file), variable, names)
    source = read_source(path)
    return read_array(path, None, names) if holds_arrays(source.data) else read_positions(source, names)


def _on_map(path: Path, positions: Positions, projection: Projection | None) -> Sites:
    if positions.system is None:
        return Sites(positions.east_north, None, positions.warnings)
    if projection is None and is_true_to_scale(positions.east_north, positions.system):
        projection = Projection(positions.system, declared=True)
    projection = projection or Projection.centred_on(_converted(path, positions, WGS84))
    xy = _converted(path, positions, projection.definition)
    far = np.flatnonzero(np.hypot(*xy.T) > FAITHFUL_RADIUS)
    if projection.declared or not len(far):
        return Sites(xy, projection, positions.warnings)
    stretched = (
        f"{path}: distances are stretched by 1 % or more at {len(far)} of the sites, which lie over "
        f"{FAITHFUL_RADIUS / 1000:,.0f} km from the centre (the first is {positions.place(int(far[0]))})"
    )
    return Sites(xy, projection, [*positions.warnings, stretched])


def _converted(path: Path, positions: Positions, target: str) -> Real:
    assert positions.system is not None
    converted = convert(positions.east_north, positions.system, target)
    lost = np.flatnonzero(~np.isfinite(converted).all(axis=1))
    if len(lost):
        raise InputError(
            f"{path}: {positions.place(int(lost[0]))}: {positions.east_north[lost[0]].tolist()} cannot be "
            f"converted from {positions.system} to {target}; repair or remove it"
        )
    return converted
