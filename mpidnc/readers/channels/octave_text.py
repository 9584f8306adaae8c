"""The text that Octave's `save` writes by default, plain or gzipped.

Each variable has the lines "# name:" and "# type:", lines like "# rows: 2", and then its values or its members.
"""

import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.readers.channels.octave_types import kind_of
from mpidnc.readers.channels.text import UNENDED, read_bytes
from mpidnc.readers.channels.variable import (
    CELL,
    DEEPEST,
    DENSE,
    ENTRY_BYTES,
    SPARSE,
    STRUCT,
    STRUCT_ARRAY,
    TEXT,
    TOO_DEEP,
    Entries,
    Variable,
    Variables,
    from_parts,
    numbered,
    struct_of,
)

MOST_VARIABLES = 10**6  # with the members of cells and structs
MARK = re.compile(r"^\W{1,4}(Created by Octave|name: \w+\s+[#%] type: [\w ]{0,30}(matrix|scalar|cell|struct)\s)", re.M)
HEADING = re.compile(rb"# name: ([^\n]{0,999})\s{1,99}# type: (?:global )?([^\n]*)")
SIZE = re.compile(rb"\s*# (rows|columns|nnz|length|elements|ndims): *(\d{1,18})\b")
LENGTH = re.compile(rb"\s*# length: *(\d{1,18}) *\n")
LENGTHS = re.compile(rb"\s*((?:\d{1,18}\b *){1,64})")
COMPLEX_MARKS = bytes.maketrans(b"(,)", b"   ")


@dataclass
class _Item:
    name: str
    type: str
    start: int  # of its heading
    shape: tuple[int, ...] = (1, 1)
    sizes: dict[bytes, int] = field(default_factory=dict)
    body: slice = field(default_factory=lambda: slice(0))
    members: list["_Item"] = field(default_factory=list)


def is_octave_text(start: str) -> bool:
    return bool(MARK.search(start[:4096].replace("\r", "\n")))


def read_variables(path: Path, warn: Callable[[str], None]) -> Variables:
    file = _File(path, warn)
    variables = {}
    while item := file.next_item(0):
        variables[item.name] = file.describe(item)
    return variables


class _File:
    """Finds the variables in one pass. Their numbers are parsed only when they are asked for."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._data = read_bytes(path).replace(b"%", b"#")
        self._next = HEADING.search(self._data)
        self._count = 0

    def next_item(self, depth: int) -> _Item | None:
        if (heading := self._next) is None:
            return None
        name, octave_type = (text.decode(errors="replace").strip() for text in heading.groups())
        item, kind = _Item(name, octave_type, heading.start()), kind_of(octave_type)
        self._count += 1
        if depth > DEEPEST or self._count > MOST_VARIABLES:
            cause = TOO_DEEP if depth > DEEPEST else f"beyond the limit of {MOST_VARIABLES:,} variables and members"
            raise self._error(item.start, f"is {cause}; save the channel by itself")
        start = self._skip_strings(heading.end()) if kind == TEXT else self._read_sizes(item, heading.end())
        self._next = HEADING.search(self._data, start)
        item.body = slice(start, self._next.start() if self._next else len(self._data))
        for _ in range(self._member_count(item, kind)):
            if (member := self.next_item(depth + 1)) is None:
                raise self._error(item.start, "has fewer members than it declares; the file is truncated")
            item.members.append(member)
        return item

    def describe(self, item: _Item) -> Variable:
        kind = kind_of(item.type)
        if kind in (DENSE, SPARSE):
            rows, width = _table_shape(item)
            memory = 3 * (item.body.stop - item.body.start) + rows * (ENTRY_BYTES if kind == SPARSE else 24 * width)
            return Variable(item.shape, kind, memory, partial(self._read, item), "complex" in item.type)
        if kind == CELL:
            return Variable(item.shape, CELL, members=lambda: numbered(CELL, self._elements(item)))
        if kind == STRUCT:
            return Variable((), STRUCT, members=lambda: {m.name: partial(self.describe, m) for m in item.members})
        if kind == STRUCT_ARRAY:  # each field is a cell array
            shape = item.members[0].shape if item.members else ()
            return struct_of(shape, {member.name: self._elements(member) for member in item.members})
        return Variable((), kind)

    def _elements(self, cell: _Item) -> list[Callable[[], Variable]]:
        return [partial(self.describe, member) for member in cell.members]

    def _read_sizes(self, item: _Item, position: int) -> int:
        while (size := SIZE.match(self._data, position)) and size[1] not in item.sizes:
            item.sizes[size[1]], position = int(size[2]), size.end()
            if size[1] == b"ndims" and (lengths := LENGTHS.match(self._data, position)):
                item.shape, position = tuple(map(int, lengths[1].split())), lengths.end()
        if b"rows" in item.sizes and b"columns" in item.sizes:
            item.shape = (item.sizes[b"rows"], item.sizes[b"columns"])
        return position

    def _skip_strings(self, position: int) -> int:
        """By their lengths, as they may hold what looks like a heading."""
        if elements := SIZE.match(self._data, position):
            position = elements.end()
            for _ in range(min(int(elements[2]), MOST_VARIABLES)):
                if not (length := LENGTH.match(self._data, position)):
                    break
                position = min(length.end() + int(length[1]), len(self._data))
        return position

    def _member_count(self, item: _Item, kind: str) -> int:
        if kind == CELL:
            return math.prod(item.shape)
        if kind in (DENSE, SPARSE, TEXT) or b"length" in item.sizes:
            return item.sizes.get(b"length", 0)
        # Objects and function handles give the number of their members after other lines.
        start = self._data.find(b"# length:", item.body.start, item.body.stop)
        return int(length[1]) if start >= 0 and (length := LENGTH.match(self._data, start)) else 0

    def _read(self, item: _Item) -> Entries | NDArray[Any]:
        table = self._read_table(item)
        is_sparse = item.type.startswith("sparse")
        values: NDArray[Any] = table[:, 2 * is_sparse :]
        if item.type.startswith("float"):  # written with just the digits that tell singles apart
            with np.errstate(over="ignore"):
                values = values.astype(np.float32)
        if "complex" in item.type:
            values = from_parts(values[:, ::2], values[:, 1::2])
        if "diagonal" in item.type:
            return Entries((np.arange(len(values)),) * 2, values.ravel())
        if not is_sparse:
            return values.reshape(item.shape, order="F")
        pairs = table[:, :2]
        if len(item.shape) != 2 or not ((pairs >= 1) & (pairs <= item.shape) & (pairs == np.floor(pairs))).all():
            raise self._error(item.start, "has an entry outside its rows and columns; save it again")
        return Entries(tuple(pairs.T.astype(np.int64) - 1), values.ravel())

    def _read_table(self, item: _Item) -> Real:
        text = self._data[item.body].replace(b"NA", b"NaN")
        if "complex" in item.type:
            text = text.translate(COMPLEX_MARKS)
        rows, width = _table_shape(item)
        try:  # a first line sets the width
            table = np.loadtxt(io.BytesIO(b"0 " * width + text), ndmin=2, encoding="latin-1")[1:]
        except ValueError:
            position = item.body.start + _first_fault(self._data[item.body], text, width)
            raise self._error(position, f"must hold {width:,} numbers like -1.5e-06, between spaces") from None
        if table.shape != (rows, width):
            raise self._error(
                item.start, f"has {len(table):,} lines of values, not {rows:,}; it is truncated or damaged"
            )
        if b"\n" not in text[len(text.rstrip()) :] and rows:
            self._warn(f"{self._path}: {UNENDED}")
        return table

    def _error(self, position: int, cause: str) -> InputError:
        line = self._data[position : position + 80].partition(b"\n")[0].decode(errors="replace").strip()
        number = self._data.count(b"\n", 0, position) + 1
        return InputError(f"{self._path}: line {number} ({line!r}) {cause}")


def _table_shape(item: _Item) -> tuple[int, int]:
    """The lines of values, and the numbers in each. A matrix is written by rows, and any other array by columns."""
    parts = 2 if "complex" in item.type else 1
    if item.type.startswith("sparse"):
        return item.sizes.get(b"nnz", 0), 2 + parts
    if "diagonal" in item.type:
        return min(item.shape), parts
    return (math.prod(item.shape), parts) if b"ndims" in item.sizes else (item.shape[0], item.shape[1] * parts)


def _first_fault(original: bytes, text: bytes, width: int) -> int:
    """Where the first line starts that does not hold this many numbers."""
    position = 0
    for written, line in zip(io.BytesIO(original), io.BytesIO(text), strict=True):
        try:
            if len([float(word) for word in line.partition(b"#")[0].split()]) not in (0, width):
                return position
        except ValueError:
            return position
        position += len(written)
    return 0
