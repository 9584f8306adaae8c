"""Works out which axis of an imported array is which, and checks that the arrays fit together.

Each axis gets a letter: n for antennas, k for users, s for snapshots, t for symbols, and c for the
real and imaginary parts. Axes with the same letter are merged into one.
"""

import re
from collections.abc import Callable

from mpidnc.errors import InputError
from mpidnc.readers.channels.axes import AXES, fit_axes
from mpidnc.readers.channels.parts import split_columns
from mpidnc.readers.channels.series import Series
from mpidnc.readers.channels.variable import Variable
from mpidnc.workflows.importing.options import DEFAULT_AXES, ImportOptions

LONGEST_AXIS = 10**8  # the most antennas, users, snapshots or symbols


def as_channel(variable: Variable, options: ImportOptions, warn: Callable[[str], None]) -> Series:
    """Give the channel's axes the letters of --axes, and warn wherever that takes a guess."""
    given = options.axes or DEFAULT_AXES
    variable = split_columns(variable, given)
    dimensions = len(variable.shape)
    has_vectors_in_cells = len(given) == variable.cell_axes == dimensions - 1
    if has_vectors_in_cells:
        given += "n"

    axes = _letters_of_channel(variable, given)
    series = Series(variable, axes, options.missing or "error")
    if "c" in given:
        _require_parts(series, given)

    if options.axes is None:
        guess = _guess_without_axes(variable, has_vectors_in_cells)
        if guess:
            warn(f"{_found(variable)}, and is taken as {guess}")
    if len(given) > dimensions > 2:  # MATLAB drops the last axes of length 1, but squeeze drops any
        warn(
            f"{_found(variable)}, and is taken as --axes {axes}, "
            f"as if the last axes of {given} had length 1; "
            f"if others were squeezed out, give a letter for each of its {dimensions} axes"
        )
    _require_within_limits(series)
    return series


def _letters_of_channel(variable: Variable, given: str) -> str:
    """Return one letter for each axis of the channel, or refuse `given` letters that do not fit."""
    found = _found(variable)
    dimensions = len(variable.shape)
    if dimensions < 2:
        raise InputError(f"{found}, but a channel has 2 axes or more: antennas, users and perhaps snapshots")
    axes = fit_axes(variable.shape, given)
    if axes is None and len(given) > dimensions:
        raise InputError(f"{found}, but --axes {given} names {len(given)} axes; give a letter for each of its own")
    if axes is None:
        raise InputError(
            f"{found}; say which axis is which, as in --axes nks for antennas x users x snapshots, "
            f"or --axes snnkkss for Sionna: a letter for each of its {dimensions} axes, "
            "or for each that is longer than 1"
        )
    # The letter n or k may be left out only if an axis of length 1 remains to stand for it.
    missing_letters = {"n", "k"} - set(given)
    spare_axes = max(dimensions - len(given), 0)
    if len(missing_letters) > spare_axes:
        raise InputError(f"--axes is {given!r}, and {found}; give both n (antennas) and k (users)")
    return axes


def _require_parts(series: Series, given: str) -> None:
    """Refuse a channel whose axis c cannot hold real and imaginary parts."""
    if _has_parts(series):
        return
    if series.variable.is_complex:
        fault = "it is complex already"
    else:
        fault = f"that axis has length {series.count('c')}, not 2"
    raise InputError(
        f"{_found(series.variable)}, and --axes {given} has c for the real and imaginary parts, but {fault}"
    )


def _guess_without_axes(variable: Variable, has_vectors_in_cells: bool) -> str | None:
    """Say how a channel is read without --axes, or return None if its file leaves no doubt."""
    if has_vectors_in_cells:
        return "RRHs x users, with an RRH's antennas in each cell; give --axes nkn, knn or nks"
    if variable.is_table and not variable.is_complex and variable.shape[1] % 2 == 0:
        return (
            "real; give --axes nkc if real and imaginary parts alternate in its columns, "
            "nck if all real parts come first, or nk if it is real"
        )
    if variable.may_be_reversed or len(variable.shape) > 2:
        return "antennas x users, which its file does not tell; give --axes nk, or kn"
    return None


def as_vectors(variable: Variable, axes: str, channel: Series, received: Series | None) -> Series:
    """Give letters to the axes of the received or the sent vectors, so that they fit the channel.

    `axes` is the full layout. The sent vectors must have as many symbols as the `received` ones.
    """
    if variable.is_complex:
        axes = axes.replace("c", "")
    variable = split_columns(variable, axes)
    letters = _without_repeats(axes)
    # For each letter, the array that already tells its size.
    known = {"n": channel, "k": channel, "s": channel}
    if received:
        known["t"] = received

    for layout in _possible_layouts(variable.shape, axes):
        series = Series(variable, layout)
        agrees = all(_agree(series, known[letter], letter) for letter in letters if letter in known)
        if agrees and ("c" not in axes or _has_parts(series)):
            _require_within_limits(series)
            return series

    sizes = {letter: series.count(letter) for letter, series in known.items()}
    sizes["c"] = 2
    wanted = " x ".join(f"{sizes.get(letter, 'T')} {AXES[letter]}s" for letter in letters)
    raise InputError(f"{_found(variable)}, but must be {wanted}, to go with the channel")


def _possible_layouts(shape: tuple[int, ...], axes: str) -> list[str]:
    """Return the letters that vectors of this shape may have, with the most literal layout first.

    Axes with the same letter may be merged already. A single symbol or snapshot may have no axis.
    """
    layouts = []
    for merged in (axes, re.sub("t+", "t", axes), _without_repeats(axes)):
        for absent in ("", "t", "s", "st"):
            layouts.append("".join(letter for letter in merged if letter not in absent))
    exact = [layout for layout in layouts if len(layout) == len(shape)]
    fitted = [fit_axes(shape, layout) for layout in layouts]
    return [layout for layout in exact + fitted if layout]


def _without_repeats(letters: str) -> str:
    return "".join(dict.fromkeys(letters))


def _agree(one: Series, other: Series, letter: str) -> bool:
    """Tell whether two arrays have matching axes with this letter.

    For example, 6 x 4 snapshots match 24 snapshots, but not 4 x 6.
    """
    if one.count(letter) != other.count(letter):
        return False
    lengths = [length for length in one.lengths(letter) if length != 1]
    other_lengths = [length for length in other.lengths(letter) if length != 1]
    return lengths == other_lengths or len(lengths) == 1 or len(other_lengths) == 1


def _has_parts(series: Series) -> bool:
    """Tell whether an array is real and has an axis c of length 2, for the two parts."""
    return series.count("c") == 2 and not series.variable.is_complex


def _require_within_limits(series: Series) -> None:
    for letter in series.axes:
        count = series.count(letter)
        if not 0 < count <= LONGEST_AXIS:
            raise InputError(f"{series.variable.place} has {count:,} {AXES[letter]}s; the limit is {LONGEST_AXIS:,}")


def _found(variable: Variable) -> str:
    """Begin a message with an array's place, shape and type."""
    return f"{variable.place} is {variable.describe()}"
