"""Options as a caller in Python gives them, in the types that the command line would make of them."""

import difflib
import numbers
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, get_args, get_origin

import numpy as np

from mpidnc.errors import InputError

KINDS = {bool: "True or False", int: "a whole number", float: "a number", str: "text", Path: "a path", tuple: "a pair"}


def option(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def require_known(keyword: str, known: Collection[str], of: str) -> None:
    if keyword not in known:
        guess = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(keyword, known, 1))
        raise InputError(f"{keyword} is not an option of {of}{guess}")


def typed(keyword: str, value: Any, annotation: Any) -> Any:
    """For an annotation such as `float | None`."""
    first = (get_args(annotation) or [annotation])[0]
    kind, is_flag = get_origin(first) or first, isinstance(value, bool | np.bool_)
    is_number = isinstance(value, numbers.Real) and not is_flag
    if kind is tuple and isinstance(value, list | tuple | np.ndarray) and np.shape(value) == (2,):
        return tuple(typed(keyword, part, float) for part in value)
    fits = {
        bool: is_flag,
        int: is_number and value % 1 == 0,
        float: is_number,
        str: isinstance(value, str),
        Path: isinstance(value, str | os.PathLike),
    }
    if not fits.get(kind):
        raise InputError(f"{option(keyword)} is {value!r}; it must be {KINDS[kind]}")
    return kind(value)
