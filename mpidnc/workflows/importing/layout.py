"""Gives the axes of the channel and of the vectors their letters, and holds them against each other."""

import re
from collections.abc import Callable
from itertools import product

from mpidnc.errors import InputError
from mpidnc.readers.channels.axes import AXES, fit_axes
from mpidnc.readers.channels.parts import split_columns
from mpidnc.readers.channels.series import Series
from mpidnc.readers.channels.variable import Variable
from mpidnc.workflows.importing.options import ImportOptions

LONGEST_AXIS = 10**8


def as_channel(variable: Variable, options: ImportOptions, warn: Callable[[str], None]) -> Series:
    given = options.axes or "nk"
    variable = split_columns(variable, given)
    shape = variable.shape
    found = f"{variable.place} is {variable.describe()}"
    has_vectors_in_cells = len(given) == variable.cell_axes == len(shape) - 1
    if has_vectors_in_cells:
        given += "n"
    if len(shape) < 2:
        raise InputError(f"{found}, but a channel has 2 axes or more: antennas, users and perhaps snapshots")
    axes = fit_axes(shape, given)
    if axes is None and len(given) > len(shape):
        raise InputError(f"{found}, but --axes {given} names {len(given)} axes; give a letter for each of its own")
    if axes is None:
        raise InputError(
            f"{found}; say which axis is which, as in --axes nks for antennas x users x snapshots, or --axes snnkkss "
            f"for Sionna: a letter for each of its {len(shape)} axes, or for each that is longer than 1"
        )
    if len({"n", "k"} - set(given)) > max(len(shape) - len(given), 0):  # only an axis of length 1 can go without
        raise InputError(f"--axes is {given!r}, and {found}; give both n (antennas) and k (users)")
    series = Series(variable, axes, options.missing or "error")
    if "c" in given and not _has_parts(series):
        fault = "it is complex already" if variable.is_complex else f"that axis has length {series.count('c')}, not 2"
        raise InputError(f"{found}, and --axes {given} has c for the real and imaginary parts, but {fault}")
    if options.axes is None and has_vectors_in_cells:
        warn(f"{found}, and is taken as RRHs x users, with an RRH's antennas in each cell; give --axes nkn, knn or nks")
    elif options.axes is None and variable.is_table and not variable.is_complex and shape[1] % 2 == 0:
        warn(
            f"{found}, and is taken as real; give --axes nkc if real and imaginary parts alternate in its columns, "
            "nck if all real parts come first, or nk if it is real"
        )
    elif options.axes is None and (variable.may_be_reversed or len(shape) > 2):
        warn(f"{found}, and is taken as antennas x users, which its file does not tell; give --axes nk, or kn")
    if len(given) > len(shape) > 2:  # MATLAB drops the last axes of length 1, but squeeze drops any
        warn(
            f"{found}, and is taken as --axes {axes}, as if the last axes of {given} had length 1; "
            f"if others were squeezed out, give a letter for each of its {len(shape)} axes"
        )
    return _within_limits(series)


def as_vectors(variable: Variable, axes: str, channel: Series, received: Series | None) -> Series:
    """Axes with the same letter may be merged already, and those of length 1 left out."""
    known = {"n": channel, "k": channel, "s": channel} | ({"t": received} if received else {})
    axes = axes.replace("c", "") if variable.is_complex else axes
    variable = split_columns(variable, axes)
    merged = "".join(dict.fromkeys(axes))
    layouts = [
        "".join(letter for letter in layout if letter not in absent)
        for layout, absent in product((axes, re.sub("t+", "t", axes), merged), ("", "t", "s", "st"))
    ]
    exact = [layout for layout in layouts if len(layout) == len(variable.shape)]
    for layout in filter(None, exact + [fit_axes(variable.shape, layout) for layout in layouts]):
        series = Series(variable, layout)
        if all(_agree(series, known[a], a) for a in merged if a in known) and ("c" not in axes or _has_parts(series)):
            return _within_limits(series)
    sizes = {letter: series.count(letter) for letter, series in known.items()} | {"c": 2}
    wanted = " x ".join(f"{sizes.get(letter, 'T')} {AXES[letter]}s" for letter in merged)
    raise InputError(f"{variable.place} is {variable.describe()}, but must be {wanted}, to go with the channel")


def _agree(one: Series, other: Series, letter: str) -> bool:
    """6 x 4 snapshots go with 24, but not with 4 x 6."""
    a, b = ([length for length in series.lengths(letter) if length != 1] for series in (one, other))
    return one.count(letter) == other.count(letter) and (a == b or 1 in (len(a), len(b)))


def _has_parts(series: Series) -> bool:
    return series.count("c") == 2 and not series.variable.is_complex


def _within_limits(series: Series) -> Series:
    for letter in series.axes:
        if not 0 < (count := series.count(letter)) <= LONGEST_AXIS:
            raise InputError(f"{series.variable.place} has {count:,} {AXES[letter]}s; the limit is {LONGEST_AXIS:,}")
    return series
