"""Delimited text as people and spreadsheets save it: any usual encoding, line end and separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from mpidnc.errors import InputError

MOST_BYTES = 2**30
MOST_TITLE_LINES = 100
SEPARATORS = ("\t", ";", ",", "|", " ")
SIGNATURES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or an archive",
    rb"\x1f\x8b": "compressed",
    rb"\x89HDF": "an HDF5 file",
    rb"(\xef\xbb\xbf)?\s*(\[\s*)?\{": "JSON",
}


@dataclass(frozen=True)
class Table:
    path: Path
    lines: list[str]
    separator: str
    header_line: int  # from 1, like every line number here
    header: list[str]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each row that is not empty, as many cells as the header has."""
        reader = csv.reader(
            _from_header(self.lines, self.header_line, self.separator),
            delimiter=self.separator,
            skipinitialspace=True,
            strict=True,
        )
        line, width = self.header_line, len(self.header)
        try:
            for record in reader:
                cells = [cell.strip() for cell in record]
                if any(cells) and cells[:width] != self.header:  # joined files repeat their header
                    # Between spaces an empty cell leaves no trace, and shifts the cells after it.
                    if any(cells[width:]) or (self.separator == " " and len(cells) < width):
                        raise InputError(
                            f"{self.path}: line {line} has {len(cells)} cells and the header {width}; "
                            f"put quotes round each cell that holds {self.separator!r}"
                        )
                    yield line, cells + [""] * (width - len(cells))
                line = self.header_line + reader.line_num
        except csv.Error as error:
            raise InputError(f"{self.path}: line {line}: a quote is misplaced or open ({error})") from None


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> Table:
    """The table under the first row that `is_header` accepts. `wanted` describes that row for a message."""
    lines = io.StringIO(_read_text(path), newline=None).readlines()
    for separator in SEPARATORS:
        for line in range(1, min(len(lines), MOST_TITLE_LINES + 1) + 1):
            if separator == " " and re.search("[,;|]", lines[line - 1]):
                continue  # its words are not its cells
            reader = csv.reader(_from_header(lines, line, separator), delimiter=separator, skipinitialspace=True)
            try:
                cells = [cell.strip() for cell in next(reader)]
            except csv.Error:
                continue  # a title with an open quote
            while cells and not cells[-1]:
                cells.pop()
            if is_header(cells):
                return Table(path, lines, separator, line, cells)
    for line, text in enumerate(lines, 1):
        if text.strip():
            raise InputError(f"{path}: line {line} is {text.strip()[:120]!r}, and no header row has {wanted}")
    raise InputError(f"{path}: is empty")


def _from_header(lines: list[str], header_line: int, separator: str) -> Iterator[str]:
    """The lines without the padding that the csv module would stumble over."""
    padded_quote = re.compile(f'" +{re.escape(separator)}')
    for index in range(header_line - 1, len(lines)):
        line = lines[index].replace("\t", " ") if separator == " " else lines[index]
        if index < header_line:
            line = line.removeprefix("#")  # as numpy.savetxt writes a header
        yield padded_quote.sub(f'"{separator}', line).strip(" \n") + "\n"


def _read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path}: is larger than the limit of 1 GiB for a table")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {(error.strerror or str(error)).lower()}") from None
    for signature, kind in SIGNATURES.items():
        if re.match(signature, data):
            raise InputError(f"{path}: is {kind}, not delimited text; save it as plain CSV")
    return _decode(data).replace("\ufeff", "").rstrip("\x1a\0")  # old programs mark the end of a file


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    even_zeros, odd_zeros = data[:200:2].count(0), data[1:200:2].count(0)
    if even_zeros + odd_zeros > len(data[:200]) / 4:
        return data.decode("utf-16-le" if odd_zeros > even_zeros else "utf-16-be", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")  # the code pages agree on digits and separators
