"""Checks the arguments of the Python API and converts them to the forms that the engine takes."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpidnc.arrays import Complex, Real
from mpidnc.checks import require_finite, require_non_negative, require_positive
from mpidnc.errors import InputError
from mpidnc.kernels.numbers import PRECISIONS
from mpidnc.parallel.team import Team

Shape = tuple[int, ...]


def numbers(value: Any, name: str, kinds: str) -> NDArray[Any]:
    """Return the argument `name` as an array, and refuse it unless its type is one of `kinds`.

    `kinds` has NumPy's letters: b for booleans, i and u for integers, f for real, c for complex.
    """
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them")
    try:
        # A PyTorch tensor may have a gradient or a pending conjugation.
        if hasattr(value, "resolve_conj"):
            value = value.detach().resolve_conj().resolve_neg()
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"{name} holds {array.dtype}; it must hold {wanted}")
    return array


def complex_numbers(value: Any, name: str) -> Complex:
    """Return an argument as a complex array, without a copy if the kernels can read it as it is."""
    array = numbers(value, name, "biufc")
    if array.dtype in PRECISIONS.values() and array.flags.aligned:
        return array
    return array.astype(complex)


def choice(value: object, name: str, choices: Collection[str]) -> str:
    """Return the one of `choices` that an argument names, whatever its case and hyphens."""
    word = value.lower().replace("-", "") if isinstance(value, str) else None
    if word is None or word not in choices:
        raise InputError(f"{name} is {value!r}; give one of {', '.join(map(repr, choices))}")
    return word


def positions(value: ArrayLike | None, name: str, count: int) -> Real | None:
    """Return an argument as `count` x 2 finite coordinates, or None if it is not given."""
    if value is None:
        return None
    xy = numbers(value, name, "iuf").astype(float)
    if xy.shape != (count, 2):
        raise InputError(f"{name} has shape {xy.shape}; H calls for {(count, 2)}")
    require_finite(xy, name)
    return xy


def powers(
    value: ArrayLike,
    name: str,
    count: int,
    batch: Shape = (),
    *,
    may_be_zero: bool = False,
) -> Real:
    """Return an argument as a matrix of powers, with `count` columns.

    `batch` is the shape of the snapshots' leading axes. The matrix has a row for each snapshot,
    or a single row if all snapshots have the same powers.
    """
    array = numbers(value, name, "iuf").astype(float)
    if batch:
        last_axes_first = zip(array.shape[::-1], (count, *batch[::-1]), strict=False)
        has_room = array.ndim <= len(batch) + 1
        fits = has_room and all(size in (1, wanted) for size, wanted in last_axes_first)
    else:
        fits = array.shape in ((), (count,))
    if not fits:
        allowed = f"a scalar or {(count,)}"
        if batch:
            allowed += f", or by snapshot {(*batch, 1)} or {(*batch, count)}"
        raise InputError(f"{name} has shape {array.shape}; H calls for {allowed}")

    if may_be_zero:
        require_non_negative(array, name)
    else:
        require_positive(array, name)

    columns = array.shape[-1] if array.ndim else 1
    is_same_for_all = math.prod(array.shape[:-1]) == 1
    if is_same_for_all:
        by_row = array.reshape(1, columns)
    else:
        by_row = np.broadcast_to(array, (*batch, columns)).reshape(math.prod(batch), columns)
    return by_row if columns == count else np.broadcast_to(by_row, (len(by_row), count))


def vectors(value: ArrayLike, name: str, count: int, batch: Shape = ()) -> tuple[Complex, Shape]:
    """Return an argument as an array of snapshots x `count` x T, and the shape of its axis T.

    Each snapshot of the `batch` has a matrix of T vectors, or a single vector. The shape is (T,)
    for a matrix and () for a vector, so that results can be given the caller's own shape.
    """
    array = complex_numbers(value, name)
    leading = (*batch, count)
    if array.shape[: len(leading)] != leading or array.ndim > len(leading) + 1:
        sizes = ", ".join(map(str, leading))
        raise InputError(f"{name} has shape {array.shape}; H calls for {leading} or ({sizes}, T)")
    tail = array.shape[len(leading) :]
    return np.ascontiguousarray(array).reshape(math.prod(batch), count, math.prod(tail)), tail


def require_same(team: Team, values: list[int], what: str) -> None:
    """Raise on all ranks if any has other `values` than rank 0. Every rank must call this."""
    if team.size == 1:
        return
    of_first_rank = np.array(values, np.int64)
    team.broadcast(of_first_rank, 0)
    differs = of_first_rank.tolist() != values
    (any_differs,) = team.any(differs)
    if any_differs:
        rank = team.counts(differs).argmax()
        raise InputError(f"ranks 0 and {rank} differ in {what}; every rank must pass the same arguments")
