"""Reads the positions of an import, and gives one to each antenna and each user of the channel."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.readers.channels.axes import AXES
from mpidnc.readers.channels.series import Series
from mpidnc.readers.channels.variable import Variable
from mpidnc.readers.sites.arrays import possible_positions
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.site_list import Sites, read_sites, read_user_sites
from mpidnc.workflows.importing.inputs import Inputs
from mpidnc.workflows.importing.options import ImportOptions


@dataclass(frozen=True)
class ImportedPositions:
    """The positions are in metres, with a row for each antenna or user, or None if not given."""

    rrh_xy: Real | None
    user_xy: Real | None
    projection: str | None  # the definition of the map, if a site list has one
    warnings: list[str]


def read_positions(inputs: Inputs, options: ImportOptions) -> ImportedPositions:
    """Read the positions from arrays or site lists. Two site lists are put on one map."""
    rrhs = None
    if isinstance(inputs.rrh_xy, Path):
        columns = None if options.site_columns is None else ColumnNames.parse(options.site_columns)
        rrhs = read_sites(inputs.rrh_xy, columns)
    users = None
    if isinstance(inputs.user_xy, Path):
        users = read_user_sites(inputs.user_xy, options.user_site_columns, rrhs)

    site_lists = [sites for sites in (rrhs, users) if sites]
    projection = site_lists[0].projection if site_lists else None
    has_array = isinstance(inputs.rrh_xy, Variable) or isinstance(inputs.user_xy, Variable)
    if projection and not projection.declared and has_array:
        raise InputError("one of --rrh-xy and --user-xy is in degrees and the other in metres; give both in one kind")

    warnings = [warning for sites in site_lists for warning in sites.warnings]
    return ImportedPositions(
        rrh_xy=_positions_from(inputs.rrh_xy, rrhs, inputs.channel, "n", warnings.append),
        user_xy=_positions_from(inputs.user_xy, users, inputs.channel, "k", warnings.append),
        projection=projection.definition if projection else None,
        warnings=warnings,
    )


def _positions_from(
    source: Variable | Path | None,
    sites: Sites | None,
    channel: Series,
    letter: str,
    warn: Callable[[str], None],
) -> Real | None:
    """Return a position for each antenna (letter n) or user (k), from an array or from `sites`."""
    if isinstance(source, Variable):
        found = f"{source.place} is {source.describe()}"
        return _fit_positions(possible_positions(source), channel, letter, found, warn)
    if sites is None:
        return None
    found = f"{source}: has {len(sites.xy):,} positions"
    return _fit_positions([sites.xy], channel, letter, found, warn)


def _fit_positions(
    readings: list[Real],
    channel: Series,
    letter: str,
    found: str,
    warn: Callable[[str], None],
) -> Real:
    """Return the reading that fits the channel, with each site repeated for its antennas.

    `readings` are the ways in which the source can be read, and `found` describes the source.
    Where several axes have the letter, as in Sionna's arrays, the first of them count the sites.
    Where the antennas have only one axis, those of an RRH are taken to be consecutive.
    """
    count = channel.count(letter)
    for xy in readings:
        if len(xy) == count:
            return xy

    lengths = [length for length in channel.lengths(letter) if length > 1]
    is_guess = letter == "n" and len(lengths) == 1
    if is_guess:
        fitting = [xy for xy in readings if count % len(xy) == 0]
    else:
        site_counts = set(accumulate(lengths, operator.mul))
        fitting = [xy for xy in readings if len(xy) in site_counts]
    if not fitting:
        or_fewer = ", or one position for each RRH if all have as many antennas"
        raise InputError(
            f"{found}, and the channel has {count:,} {AXES[letter]}s; "
            f"the positions must be {count} x 2, or {count} complex numbers x + iy"
            f"{or_fewer if letter == 'n' else ''}"
        )

    site_xy = fitting[0]
    if len(fitting[-1]) != len(site_xy):
        raise InputError(f"{found}, which could be the positions of 2 sites or of 3; save them as a vector of x + iy")
    per_site = count // len(site_xy)
    if is_guess:
        warn(
            f"{found}, so each position goes to {per_site:,} consecutive antennas of the {count:,}; "
            "if they are in another order, give a position for each antenna"
        )
    return np.repeat(site_xy, per_site, axis=0)
