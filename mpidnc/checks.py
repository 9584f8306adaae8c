"""Checks of arrays whose messages name the place, the value and the way out.

`place` names the array, as in "net.h5: epochs/0/h". If `array` is only a part of it, `offset` is the
index of the part's first element; its leading entries stand for axes that the part no longer has.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Mask
from mpidnc.errors import InputError

Describe = Callable[[tuple[int, ...]], str]  # says what an index stands for, as in "RRH 88, user 412"


def require_finite(
    array: NDArray[Any],
    place: str,
    offset: Sequence[int] = (),
    *,
    describe: Describe | None = None,
    advice: str = "repair it or set it to 0",
) -> None:
    # A sum of squares takes one pass and no memory. It is finite unless a term is not, or it overflows.
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(np.vdot(array, array) if array.flags.c_contiguous else array.sum()):
            return
    _refuse_first(~np.isfinite(array), array, place, offset, advice, describe)


def require_positive(array: NDArray[Any], place: str, offset: Sequence[int] = ()) -> None:
    """Every element is finite and above 0."""
    if array.size and not (array.min() > 0 and array.max() < np.inf):
        allowed = np.isfinite(array) & (array > 0)
        _refuse_first(~allowed, array, place, offset, "it must be finite and above 0 (linear, not dB)")


def require_non_negative(array: NDArray[Any], place: str, offset: Sequence[int] = ()) -> None:
    """Every element is finite and 0 or more."""
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        allowed = np.isfinite(array) & (array >= 0)
        _refuse_first(~allowed, array, place, offset, "it must be finite and 0 or more (linear, not dB)")


def _refuse_first(
    bad: Mask,
    array: NDArray[Any],
    place: str,
    offset: Sequence[int],
    advice: str,
    describe: Describe | None = None,
) -> None:
    if not bad.any():
        return
    local = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    padded = (0,) * (len(offset) - len(local)) + local
    index = tuple(i + (int(offset[axis]) if axis < len(offset) else 0) for axis, i in enumerate(padded))
    value = array[local]
    subscript = f"[{', '.join(map(str, index))}]" if index else ""
    spelling = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:g}"
    meaning = f" ({describe(index)})" if describe else ""
    raise InputError(f"{place}{subscript} is {spelling}{meaning}; {advice}")
