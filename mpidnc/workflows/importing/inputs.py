"""Finds the arrays that an import's options name, and holds them against the channel's shape."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from mpidnc.arrays import Real
from mpidnc.checks import require_non_negative, require_positive
from mpidnc.errors import InputError
from mpidnc.keywords import option
from mpidnc.readers.channels.axes import AXES
from mpidnc.readers.channels.catalogue import Catalogue
from mpidnc.readers.channels.parts import join_parts
from mpidnc.readers.channels.series import Series, read_real
from mpidnc.readers.channels.variable import Variable
from mpidnc.readers.sites.arrays import possible_positions
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.site_list import Sites, read_sites, read_user_sites
from mpidnc.workflows.importing.layout import as_channel, as_vectors
from mpidnc.workflows.importing.options import ImportOptions

PART_NAMES = {"real": "imag", "Real": "Imag", "re": "im", "Re": "Im", "_r": "_i"}


@dataclass(frozen=True)
class Inputs:
    """Only headers have been read so far."""

    channel: Series
    received: Series | None
    sent: Series | None
    noise_power: Variable | float | None
    user_power: Variable | float
    rrh_xy: Variable | Path | None
    user_xy: Variable | Path | None


@dataclass(frozen=True)
class ImportedPositions:
    rrh_xy: Real | None
    user_xy: Real | None
    projection: str | None
    warnings: list[str]


def find_inputs(options: ImportOptions, catalogue: Catalogue, warn: Callable[[str], None]) -> Inputs:
    def array(field: str) -> Variable | None:
        source = getattr(options, field)
        return None if source is None else catalogue.find(source, option(field))

    def power(field: str) -> Variable | float | None:
        try:
            return float(getattr(options, field))
        except (TypeError, ValueError):
            return array(field)

    def positions(field: str) -> Variable | Path | None:
        source = getattr(options, field)
        return None if source is None else catalogue.find_positions(source, option(field))

    y, x, noise_power, user_power = array("received"), array("sent"), power("noise_power"), power("user_power")
    rrh_xy, user_xy = positions("rrh_xy"), positions("user_xy")
    for field, source in (("site_columns", rrh_xy), ("user_site_columns", user_xy)):
        if getattr(options, field) is not None and not isinstance(source, Path):
            raise InputError(f"{option(field)} applies only to positions from a site list; leave it out")
    imaginary = array("imag")
    variable = catalogue.find_channel(options.variable, options.axes)
    if imaginary:
        variable = join_parts(variable, imaginary)
    elif not variable.is_complex and (partner := _imaginary_partner(options.variable or "", catalogue)):
        warn(f"{variable.place} is taken as real; if {partner} has its imaginary parts, give --imag {partner}")
    channel, axes = as_channel(variable, options, warn), options.axes or "nk"
    received = sent = None
    if y:  # y = H x, so both are laid out like the channel
        received = as_vectors(y, axes.replace("k", "t"), channel, None)
    if x:
        sent = as_vectors(x, axes.replace("k", "t").replace("n", "k"), channel, received)
    return Inputs(channel, received, sent, noise_power, 1.0 if user_power is None else user_power, rrh_xy, user_xy)


def _imaginary_partner(name: str, catalogue: Catalogue) -> str | None:
    """As g_imag beside g_real."""
    names = (imaginary.join(name.rsplit(real, 1)) for real, imaginary in PART_NAMES.items() if real in name)
    return next(filter(catalogue.has, names), None)


def read_power(source: Variable | float, field: str, count: int) -> Real:
    """One value for all, or one for each."""
    is_noise = field == "noise_power"
    if isinstance(source, Variable):
        if source.size not in (1, count) or source.size != max(source.shape, default=1):
            each = f"{count} {'antennas' if is_noise else 'users'}"
            raise InputError(f"{source.place} is {source.describe()}; give one power, or one for each of the {each}")
        power, place = read_real(source), source.place
    else:
        power, place = np.array(source), option(field)
    (require_positive if is_noise else require_non_negative)(power, place)
    return np.broadcast_to(power.ravel(), count).copy()


def read_positions(inputs: Inputs, options: ImportOptions) -> ImportedPositions:
    """Two site lists share one map."""
    rrhs = users = None
    if isinstance(inputs.rrh_xy, Path):
        rrhs = read_sites(
            inputs.rrh_xy, None if options.site_columns is None else ColumnNames.parse(options.site_columns)
        )
    if isinstance(inputs.user_xy, Path):
        users = read_user_sites(inputs.user_xy, options.user_site_columns, rrhs)
    lists = [sites for sites in (rrhs, users) if sites]
    projection = lists[0].projection if lists else None
    if projection and not projection.declared and Variable in (type(inputs.rrh_xy), type(inputs.user_xy)):
        raise InputError("one of --rrh-xy and --user-xy is in degrees and the other in metres; give both in one kind")
    warnings = [warning for sites in lists for warning in sites.warnings]

    def read(source: Variable | Path | None, sites: Sites | None, letter: str) -> Real | None:
        if isinstance(source, Variable):
            found = f"{source.place} is {source.describe()}"
            return _fit_positions(possible_positions(source), inputs.channel, letter, found, warnings.append)
        if sites is None:
            return None
        found = f"{source}: has {len(sites.xy):,} positions"
        return _fit_positions([sites.xy], inputs.channel, letter, found, warnings.append)

    rrh_xy = read(inputs.rrh_xy, rrhs, "n")
    user_xy = read(inputs.user_xy, users, "k")
    return ImportedPositions(rrh_xy, user_xy, projection.definition if projection else None, warnings)


def _fit_positions(readings: list[Real], channel: Series, letter: str, found: str, warn: Callable[[str], None]) -> Real:
    """Return the reading that fits the channel, with the position of each site repeated for its antennas.

    Where several axes have the letter, as in Sionna's arrays, the first of them count the sites. Where the antennas
    have only one axis, those of an RRH are taken to be consecutive.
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
        fitting = [xy for xy in readings if len(xy) in accumulate(lengths, operator.mul)]
    if not fitting:
        or_fewer = ", or one position for each RRH if all have as many antennas" if letter == "n" else ""
        raise InputError(
            f"{found}, and the channel has {count:,} {AXES[letter]}s; "
            f"the positions must be {count} x 2, or {count} complex numbers x + iy{or_fewer}"
        )
    sites = len(fitting[0])
    if len(fitting[-1]) != sites:
        raise InputError(f"{found}, which could be the positions of 2 sites or of 3; save them as a vector of x + iy")
    if is_guess:
        warn(
            f"{found}, so each position goes to {count // sites:,} consecutive antennas of the {count:,}; "
            "if they are in another order, give a position for each antenna"
        )
    return np.repeat(fitting[0], count // sites, axis=0)
