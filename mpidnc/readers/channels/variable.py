"""What every format offers: variables whose kind and size are known before their values are read."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Complex
from mpidnc.errors import InputError
from mpidnc.parallel.hosts import available_memory
from mpidnc.storage.output import system_cause

DENSE, SPARSE = "dense", "sparse"
CELL, STRUCT, STRUCT_ARRAY, GROUP = "a cell array", "a struct", "a struct array", "a group"
TEXT, LOGICAL, EMPTY, FUNCTION = "text", "a logical array", "an empty array", "a function handle"
OBJECT, PICKLED = "a MATLAB object", "an array of pickled Python objects, which are never loaded"
DEEPEST = 64  # steps into cells, structs and groups
TOO_DEEP = f"nested beyond the limit of {DEEPEST} levels"
ENTRY_BYTES = 160  # the peak for each entry of a sparse matrix, from its file to its link


@dataclass(frozen=True)
class Entries:
    """The contents of a sparse array. Repeated entries add up."""

    index: tuple[NDArray[Any], ...]  # one array for each axis
    values: NDArray[Any]


class Sliceable(Protocol):
    """The contents of a dense array, in memory or still in their file."""

    def __getitem__(self, part: tuple[slice, ...], /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Sliced:
    """Dense contents that a function gives, a part at a time."""

    read: Callable[[tuple[slice, ...]], NDArray[Any]]

    def __getitem__(self, part: tuple[slice, ...]) -> NDArray[Any]:
        return self.read(part)


Members = Mapping[str, Callable[[], "Variable"]]  # by the step that leads to each: "H", "{2}" or "(2)"


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]  # as the program that wrote it would show it
    kind: str  # DENSE or SPARSE for numbers; otherwise words like "a cell array"
    memory: int = 0  # bytes that `read` needs, by the file's own account
    read: Callable[[], Entries | Sliceable] | None = None
    is_complex: bool = False
    members: Callable[[], Members] | None = None  # of a cell array, a struct or a group; opened only if needed
    may_be_reversed: bool = False  # its format does not tell whether Fortran or C wrote it
    is_table: bool = False  # plain text, whose columns may hold real and imaginary parts
    cell_axes: int = 0  # how many of the first axes are those of a cell array whose cells were joined
    place: str = ""  # as in "channel.mat: run.H"; set by whoever follows a path to it

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_axes(self) -> tuple[int, ...]:
        return tuple(length for length in self.shape if length != 1)

    @property
    def is_numeric(self) -> bool:
        return self.kind in (DENSE, SPARSE)

    def describe(self) -> str:
        if not self.is_numeric:
            return self.kind
        return (" x ".join(map(str, self.shape)) or "scalar") + (", sparse" if self.kind == SPARSE else "")

    def load(self) -> Entries | Sliceable:
        assert self.read is not None
        require_memory(self.memory, f"{self.place} ({self.describe()})")
        with decoding(self.place):
            return self.read()


Variables = dict[str, Variable]  # a format with one nameless array calls it ""


def numbered(kind: str, elements: Sequence[Callable[[], Variable]]) -> Members:
    """The elements of a cell array or a struct array, in MATLAB's order: by columns, from 1."""
    return {step_to(kind, number): element for number, element in enumerate(elements, 1)}


def step_to(kind: str, number: int) -> str:
    return f"{{{number}}}" if kind == CELL else f"({number})"


def struct_of(shape: tuple[int, ...], fields: Mapping[str, Sequence[Callable[[], Variable]]]) -> Variable:
    """From the values that each field has in the elements, as MATLAB 7.3 and Octave store a struct array."""
    if not fields or not math.prod(shape):
        return Variable((), EMPTY)
    if any(len(values) != math.prod(shape) for values in fields.values()):
        raise ValueError("the fields of a struct array differ in size")

    def element(number: int) -> Variable:
        return Variable((), STRUCT, members=lambda: {name: values[number] for name, values in fields.items()})

    elements = [partial(element, number) for number in range(math.prod(shape))]
    if len(elements) == 1:
        return element(0)
    return Variable(shape, STRUCT_ARRAY, members=lambda: numbered(STRUCT_ARRAY, elements))


def require_memory(needed: float, what: str) -> None:
    if needed > (available := available_memory()):
        raise InputError(f"{what} needs {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is available")


@contextmanager
def decoding(place: str) -> Iterator[None]:
    """Report a parser's failure as bad input. Between them, the parsers raise nearly every type of error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        cause = system_cause(error) or f"the file is truncated or damaged ({detail})"
        raise InputError(f"{place} cannot be read: {cause}") from error


def from_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> Complex:
    """Unlike real + 1j * imaginary, this takes no temporary and turns no infinity into NaN."""
    if real.shape != imaginary.shape:
        raise ValueError("the real and imaginary parts differ in size")
    values = np.empty(real.shape, np.complex128)
    with np.errstate(invalid="ignore"):
        values.real, values.imag = real, imaginary
    return values


def from_columns(shape: tuple[int, ...], starts: NDArray[Any], rows: NDArray[Any], values: NDArray[Any]) -> Entries:
    """Expand compressed columns. SciPy's compiled code would trust their indices."""
    counts = np.subtract(starts[1:], starts[:-1], dtype=np.int64, casting="unsafe")
    if len(shape) != 2 or len(counts) != shape[1] or starts[0] != 0 or (counts < 0).any():
        raise ValueError("the starts of its columns are out of order")
    count = int(starts[-1])  # there may be spare room after these
    if count > min(len(rows), len(values)):
        raise ValueError("it has fewer entries than it declares")
    rows = rows[:count].astype(np.int64)
    if count and not 0 <= rows.min() <= rows.max() < shape[0]:
        raise ValueError("a row index is out of range")
    return Entries((rows, np.repeat(np.arange(shape[1]), counts)), values[:count])


def from_scipy(matrix: Any) -> Entries:
    if hasattr(matrix, "indptr"):  # the conversion trusts the indices
        matrix.check_format(full_check=True)
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
            raise ValueError("indptr is out of order")
    entries = matrix.tocoo()
    return Entries(entries.coords, entries.data)
