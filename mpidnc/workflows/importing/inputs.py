"""Finds the arrays that an import's options name, and checks their shapes against the channel's."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mpidnc.errors import InputError
from mpidnc.keywords import option
from mpidnc.readers.channels.catalogue import Catalogue
from mpidnc.readers.channels.parts import join_parts
from mpidnc.readers.channels.series import Series
from mpidnc.readers.channels.variable import Variable
from mpidnc.workflows.importing.layout import as_channel, as_vectors
from mpidnc.workflows.importing.options import DEFAULT_AXES, ImportOptions

# How the names of the real and of the imaginary parts differ, where a file keeps them apart.
PART_NAMES = {"real": "imag", "Real": "Imag", "re": "im", "Re": "Im", "_r": "_i"}


@dataclass(frozen=True)
class Inputs:
    """These are the arrays of an import, of which only the headers have been read.

    A power is an array or one number. Positions are an array or the path of a site list.
    """

    channel: Series
    received: Series | None
    sent: Series | None
    noise_power: Variable | float | None
    user_power: Variable | float
    rrh_xy: Variable | Path | None
    user_xy: Variable | Path | None

    @property
    def antennas(self) -> int:
        return self.channel.count("n")

    @property
    def users(self) -> int:
        return self.channel.count("k")

    @property
    def snapshots(self) -> int:
        return self.channel.count("s")

    @property
    def place(self) -> str:
        """Name the channel's file and variable, for messages."""
        return self.channel.variable.place


def find_inputs(options: ImportOptions, catalogue: Catalogue, warn: Callable[[str], None]) -> Inputs:
    """Look up every array that the options name, and refuse those that do not fit the channel."""
    y = _find_array("received", options, catalogue)
    x = _find_array("sent", options, catalogue)
    noise_power = _find_power("noise_power", options, catalogue)
    user_power = _find_power("user_power", options, catalogue)
    rrh_xy = _find_positions("rrh_xy", options, catalogue)
    user_xy = _find_positions("user_xy", options, catalogue)
    _require_site_list("site_columns", options, rrh_xy)
    _require_site_list("user_site_columns", options, user_xy)
    channel = _find_channel(options, catalogue, warn)

    # In y = H x, both y and x are laid out like H, with the symbols in place of the users.
    axes_of_y = (options.axes or DEFAULT_AXES).replace("k", "t")
    axes_of_x = axes_of_y.replace("n", "k")
    received = as_vectors(y, axes_of_y, channel, None) if y else None
    sent = as_vectors(x, axes_of_x, channel, received) if x else None
    return Inputs(
        channel=channel,
        received=received,
        sent=sent,
        noise_power=noise_power,
        user_power=1.0 if user_power is None else user_power,
        rrh_xy=rrh_xy,
        user_xy=user_xy,
    )


def _find_array(field: str, options: ImportOptions, catalogue: Catalogue) -> Variable | None:
    source = getattr(options, field)
    return None if source is None else catalogue.find(source, option(field))


def _find_power(field: str, options: ImportOptions, catalogue: Catalogue) -> Variable | float | None:
    """Return the number that an option gives, or else the array that it names."""
    try:
        return float(getattr(options, field))
    except (TypeError, ValueError):
        return _find_array(field, options, catalogue)


def _find_positions(field: str, options: ImportOptions, catalogue: Catalogue) -> Variable | Path | None:
    source = getattr(options, field)
    return None if source is None else catalogue.find_positions(source, option(field))


def _require_site_list(field: str, options: ImportOptions, source: Variable | Path | None) -> None:
    """Refuse an option that names columns, unless the positions come from a site list."""
    if getattr(options, field) is not None and not isinstance(source, Path):
        raise InputError(f"{option(field)} applies only to positions from a site list; leave it out")


def _find_channel(options: ImportOptions, catalogue: Catalogue, warn: Callable[[str], None]) -> Series:
    """Return the channel, joined with its imaginary parts if another array holds those."""
    imaginary = _find_array("imag", options, catalogue)
    variable = catalogue.find_channel(options.variable, options.axes)
    if imaginary:
        variable = join_parts(variable, imaginary)
    elif not variable.is_complex:
        partner = _imaginary_partner(options.variable or "", catalogue)
        if partner:
            warn(f"{variable.place} is taken as real; if {partner} has its imaginary parts, give --imag {partner}")
    return as_channel(variable, options, warn)


def _imaginary_partner(name: str, catalogue: Catalogue) -> str | None:
    """Return the name of an array that seems to hold imaginary parts, as g_imag for g_real."""
    for real, imaginary in PART_NAMES.items():
        before, found, after = name.rpartition(real)
        partner = before + imaginary + after
        if found and catalogue.has(partner):
            return partner
    return None
