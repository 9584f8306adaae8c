"""Keywords from Python are checked, and given the types that the command line would give them."""

import difflib
import numbers
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, get_args, get_origin

import numpy as np

from mpidnc.errors import InputError

KINDS = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
    tuple: "a pair",
}


def option(keyword: str) -> str:
    """Spell a keyword as the command line does, so that `snr_db` becomes `--snr-db`."""
    return "--" + keyword.replace("_", "-")


def require_known(keyword: str, known: Collection[str], of: str) -> None:
    """Refuse a keyword that is not known, and suggest the nearest one that is."""
    if keyword in known:
        return
    message = f"{keyword} is not an option of {of}"
    for nearest in difflib.get_close_matches(keyword, known, n=1):
        message += f"; did you mean {nearest}?"
    raise InputError(message)


def typed(keyword: str, value: Any, annotation: Any) -> Any:
    """Convert a value to the type of an annotation such as `float | None`, or refuse it."""
    kind = _kind_of(annotation)
    if not _fits(value, kind):
        raise InputError(f"{option(keyword)} is {value!r}; it must be {KINDS[kind]}")
    if kind is tuple:
        return tuple(typed(keyword, part, float) for part in value)
    return kind(value)


def _kind_of(annotation: Any) -> Any:
    """Return an annotation's plain type, such as `tuple` for `tuple[float, float] | None`."""
    alternatives = get_args(annotation)
    first = alternatives[0] if alternatives else annotation
    return get_origin(first) or first


def _fits(value: Any, kind: type) -> bool:
    is_flag = isinstance(value, bool | np.bool_)
    is_number = isinstance(value, numbers.Real) and not is_flag
    if kind is bool:
        return is_flag
    if kind is int:
        return is_number and bool(value % 1 == 0)
    if kind is float:
        return is_number
    if kind is tuple:
        return isinstance(value, list | tuple | np.ndarray) and np.shape(value) == (2,)
    if kind is Path:
        return isinstance(value, str | os.PathLike)
    return isinstance(value, str)
