"""Chooses the channel where no option names it, unless something else in the file is likelier to be it."""

import re
from collections.abc import Callable, Collection

from mpidnc.errors import InputError
from mpidnc.readers.channels.axes import fit_axes
from mpidnc.readers.channels.paths import FileVariables, Survey, listing
from mpidnc.readers.channels.variable import Variable, Variables

# How much an array looks like a channel. A channel's name is worth one step more.
VECTOR, POSITIONS, MATRIX, COMPLEX_MATRIX = range(4)
CHANNEL_NAME = re.compile(r"^[hg](\d*|_.*|hat|est|mat|[ud]l|up|all)$|chan|csi|cfr|coeff", re.IGNORECASE)
POSITION_NAME = re.compile(r"(^|_)(pos|locs?)($|_)|position|location|coord|xy", re.IGNORECASE)


def choose_channel(contents: FileVariables, taken: Collection[str], axes: str | None) -> Variable:
    """`taken` has the places of the arrays that other options name."""
    survey = contents.survey()
    free = {name: item for name, item in survey.found.items() if item.is_numeric and item.place not in taken}

    def is_plain(name: str) -> bool:
        return name in contents.variables and len(free[name].shape) <= 3

    def is_large(name: str) -> bool:
        return free[name].size > 1  # MATLAB's scalars are 1 x 1

    def has_as_many_axes(name: str) -> bool:
        return len(free[name].shape) == len(axes or "")

    def fits_many_axes(name: str) -> bool:
        return 3 < len(axes or "") <= len(free[name].shape) and fit_axes(free[name].shape, axes or "") is not None

    names = [name for name, item in free.items() if len(item.shape) >= 2 and item.size]
    names = [name for name in names if is_plain(name) or (is_large(name) and _rank(name, free[name]) > (0, 0))]
    preferences: list[Callable[[str], bool]] = [is_large, fits_many_axes, is_plain, has_as_many_axes]
    for is_preferred in preferences:
        names = list(filter(is_preferred, names)) or names
    name = only_one(contents, survey, names, "--variable NAME")

    def is_rival(other: str) -> bool:
        if is_plain(other):  # the number of its axes has ruled it out, which a better look may outweigh
            return len(free[other].shape) > 1 and _look(other, free[other]) > _look(name, free[name])
        return other != name

    rivals = {other: free[other] for other in free if is_large(other) and is_rival(other)}
    likelier = _likelier(name, free[name], rivals)
    if _rank(name, free[name]) < (MATRIX, 0) or name not in contents.variables:
        likelier |= {other: survey.found[other] for other in survey.unseen}
    if likelier:
        raise InputError(
            f"{contents.file}: {listing({name: free[name]})} may not be the channel, as the file also holds "
            f"{listing(likelier)}; choose one with --variable NAME"
        )
    return free[name]


def only_one(contents: FileVariables, survey: Survey, names: list[str], option: str) -> str:
    if len(names) > 1:
        fitting = {name: survey.found[name] for name in names}
        others = {name: item for name, item in survey.found.items() if name not in fitting and _is_matrix(item)}
        beside = f"; it also holds {listing(others)}" if others else ""
        raise InputError(
            f"{contents.file}: several variables fit: {listing(fitting)}{beside}; choose one with {option}"
        )
    if not names:
        raise InputError(f"{contents.file}: has no array of numbers that fits; it holds {listing(survey.found)}")
    return names[0]


def _is_matrix(variable: Variable) -> bool:
    return variable.is_numeric and variable.size > 0 and len(variable.long_axes) > 1


def _likelier(name: str, variable: Variable, rivals: Variables) -> Variables:
    """Those of a higher rank, and those of the same if they are larger together, as a channel's cells would be."""
    rank, ranks = _rank(name, variable), {other: _rank(other, item) for other, item in rivals.items()}
    are_larger = sum(item.size for other, item in rivals.items() if ranks[other] == rank) > variable.size
    return {
        other: item for other, item in rivals.items() if ranks[other] > rank or (ranks[other] == rank and are_larger)
    }


def _rank(path: str, variable: Variable) -> tuple[int, int]:
    look = _look(path, variable)
    return look + _is_named_channel(path), look


def _look(path: str, variable: Variable) -> int:
    lengths = variable.long_axes
    if POSITION_NAME.search(_last_name(path)):
        return VECTOR
    if len(lengths) < 2:
        return MATRIX if variable.is_complex else VECTOR
    if variable.is_complex:
        return COMPLEX_MATRIX
    return POSITIONS if len(lengths) == 2 and min(lengths) <= 3 and not _is_named_channel(path) else MATRIX


def _is_named_channel(path: str) -> bool:
    return bool(CHANNEL_NAME.search(name := _last_name(path))) and not POSITION_NAME.search(name)


def _last_name(path: str) -> str:
    return re.split(r"[./]", re.sub(r"[{(]\d+[})]", "", path))[-1]
