"""A matrix as plain text, as MATLAB's writematrix and dlmwrite, Octave and numpy.savetxt write it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Complex
from mpidnc.errors import InputError
from mpidnc.readers.channels.text import UNENDED, read_bytes
from mpidnc.readers.channels.variable import DENSE, Variable, Variables, require_memory

TOP_LINES = 100  # the first row of numbers is among these, not counting comments and blank lines
TELLING_CELLS = 100  # of that row, as the start of a file may end within a long row
CHARACTER_BYTES = 20  # the peak in memory for each character, where numbers are as short as "0,"
SEPARATORS = (";", "|", "\t", ",", " ")
BLANK = ' \t\ufeff\xa0"'

_SIZE = r"(?:(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?\d++)?+|nan|inf)"
_COMPLEX = rf"[+-]?{_SIZE}(?:[+-]{_SIZE})?j"
NUMBER = re.compile(rf"[+-]?{_SIZE}|{_COMPLEX}|\({_COMPLEX}\)", re.ASCII)  # spreadsheets mean -1 by (1)
COMMENT = re.compile(r"\s*(%|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;|\t]))")  # but no spreadsheet's error, such as #NUM!
CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
IMAGINARY_UNIT = re.compile(r"(?i)j|i(?!nf)|\([^,)]*,")
# In turn, these bring the writers' spellings to Python's.
RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\bna(?=i?\b)", "nan"),  # Octave's missing value
        (r"(?<=[\d.nf])i", "j"),
        (rf"\( *([+-]?{_SIZE}) *, *([+-]?{_SIZE}) *\)", r"(\1+\2j)"),  # Octave's (real,imaginary)
        (r"\+ *(?=[+-])", ""),
        (rf"(?<=[\d.nf]) *+([+-]) *+(?={_SIZE}j)", r"\1"),
        (r"\( +", "("),
    )
]


class _Line(NamedTuple):
    number: int  # from 1
    text: str


def is_matrix(start: str) -> bool:
    """Tell whether a row of numbers stands near the start of this text. Binary data may hold a digit by chance."""
    if CONTROL.search(start.rstrip("\0\x1a")):
        return False
    return any(_separator_of(line.text) for line in _lines(start)[:TOP_LINES])


def read_variables(path: Path, warn: Callable[[str], None]) -> Variables:
    """Read the file's one matrix, whose shape only the whole text tells."""
    text = read_bytes(path).decode(errors="replace")
    require_memory(CHARACTER_BYTES * len(text), f"{path}: its text")
    lines = _lines(text)
    separator = next(filter(None, (_separator_of(line.text) for line in lines)))
    first = next(row for row, line in enumerate(lines) if any(map(NUMBER.fullmatch, _cells(line.text, separator))))
    if first:
        warn(f"{path}: skipped the text above line {lines[first].number}, which begins with {lines[0].text[:40]!r}")
    if lines[-1].number > text.count("\n"):
        warn(f"{path}: {UNENDED}")
    lines = lines[first:]
    matrix = _read_rows(path, lines, separator)
    if _is_counting(matrix[0]) or _is_counting(matrix[:, 0]):
        warn(f"{path}: its first row or column counts up, but is taken as values; if it holds labels, remove it")
    is_complex = any(IMAGINARY_UNIT.search(line.text) for line in lines)
    values = matrix if is_complex else matrix.real
    return {"": Variable(values.shape, DENSE, 0, lambda: values, is_complex, is_table=True, place=f"{path}: matrix")}


def _read_rows(path: Path, lines: list[_Line], separator: str) -> Complex:
    """Read every line as a row. Empty columns at the left, as dlmwrite's offset leaves them, do not count."""
    first = _cells(lines[0].text, separator)
    margin = next(column for column, cell in enumerate(first) if cell)
    rows = []
    for line in lines:
        place = f"{path}: line {line.number}"
        cells = _cells(line.text, separator)
        if any(cells[:margin]):
            raise InputError(
                f"{path}: line {lines[0].number} begins with an empty cell, and line {line.number} does not; "
                "remove any labels, and write NaN where no value was measured"
            )
        numbers = [NUMBER.fullmatch(cell) for cell in cells[margin:]]
        if None in numbers:
            column = margin + numbers.index(None)
            raise InputError(
                f"{place}: value {column + 1} is {cells[column][:40]!r}, but must be a number like -1.5e-6 or "
                "0.5-2i, or NaN where none was measured"
            )
        if len(cells) != len(first):
            raise InputError(
                f"{place} has a length of {len(numbers):,}, and line {lines[0].number} of {len(first) - margin:,}; "
                "give every row as many values, with NaN where none was measured"
            )
        rows.append(np.array([complex(cell) for cell in cells[margin:]]))
    return np.array(rows)


def _is_counting(values: Complex) -> bool:
    """Tell whether these are 0, 1, 2, ... or 1, 2, 3, ..., as the labels that pandas and spreadsheets add."""
    return len(values) > 2 and values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def _lines(text: str) -> list[_Line]:
    """Return the lines that are no comments, and hold more than blanks and separators."""
    contents = re.split("\r\n?|\n", text)
    lines = (_Line(number, content.strip(" \ufeff")) for number, content in enumerate(contents, 1))
    return [line for line in lines if line.text.strip(BLANK + "".join(SEPARATORS)) and not COMMENT.match(line.text)]


def _respelled(text: str) -> str:
    text = text.lower().replace("\u2212", "-").replace("\xa0", " ")
    for pattern, replacement in RESPELLINGS:
        text = pattern.sub(replacement, text)
    return text


def _cells(text: str, separator: str) -> list[str]:
    """Cut a line into cells, without the empty ones at its end. A comma that does not separate is a decimal mark."""
    text = _respelled(text)
    if separator in ";|\t" and "." not in text:
        text = _respelled(text.replace(",", "."))
    cells = [cell.strip(BLANK) for cell in (text.split() if separator == " " else text.split(separator))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator_of(text: str) -> str | None:
    """Return the separator that cuts a line into numbers, or None if it is no row of numbers."""
    for separator in SEPARATORS:
        if separator == " " or separator in text:
            cells = [cell for cell in _cells(text, separator) if cell]
            if cells and all(map(NUMBER.fullmatch, cells[:TELLING_CELLS])):
                return separator
    return None
