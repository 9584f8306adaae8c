"""Arrays written as text, which may be gzipped, and in any usual encoding."""

import codecs
import gzip
from pathlib import Path
from typing import IO, cast

from mpidnc.errors import InputError
from mpidnc.readers.channels.variable import require_memory
from mpidnc.readers.signatures import GZIP

START_BYTES = 2**20
MOST_UNPACKED_BYTES = 2**30
UNENDED = "the last line has no end; if the file was cut short there, its last value is wrong"


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP


def open_unpacked(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if is_gzipped(path) else path.open("rb")


def encoding_of(path: Path) -> str:
    with open_unpacked(path) as file:
        start = file.read(4)
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(start.find(0), "utf-8")  # the first character is ASCII


def read_start(path: Path) -> str:
    """Enough to tell the format by."""
    with open_unpacked(path) as file:
        return file.read(START_BYTES).decode(encoding_of(path), "replace")


def read_bytes(path: Path) -> bytes:
    """Return the whole text in UTF-8 with Unix's line ends, as Octave counts the bytes of its strings."""
    size = path.stat().st_size
    if is_gzipped(path):
        with open_unpacked(path) as file:
            size = file.seek(MOST_UNPACKED_BYTES + 1)  # which keeps nothing, and stops at the end
        if size > MOST_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of 1 GiB; unpack it first, or save it with -v7")
    require_memory(3 * size, f"{path}: its text")
    with open_unpacked(path) as file:
        data = file.read()
    if (encoding := encoding_of(path)) != "utf-8":
        data = data.decode(encoding, "replace").encode()
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\0\x1a")
