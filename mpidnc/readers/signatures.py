"""Tells files by their first bytes, and names those that hold neither sites nor channels that we can read."""

import re
from collections.abc import Mapping
from typing import TypeVar

Kind = TypeVar("Kind")

GZIP = b"\x1f\x8b"
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
PACKED, NEVER_LOADED = "and must be unpacked first", "which is never loaded, as that can run code"
ARRAY_FILES = {rb"MATLAB \d\.\d MAT-file": "a MAT-file", rb"\x93NUMPY": "a NumPy array"}
FOREIGN = {  # each is long enough that no table of text begins with it
    rb"\x80[\x02-\x05]": f"a Python pickle, {NEVER_LOADED}",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0": "an Arrow or Feather file",
    rb'.{4}\0{4}\{"': "a safetensors file",
    rb"RD[AX][23]\n[AX]\n|X\n\0\0\0[\x02\x03]": "R's data",
    rb"TDSm.\0{3}": "LabVIEW's TDMS",
    rb"fgb\x03": "a FlatGeobuf file",
    rb"\0\0\0.\n\tOSMHeader": "an OpenStreetMap extract",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "an image",
    rb"BZh\d1AY&SY": f"compressed with bzip2, {PACKED}",
    rb"\xfd7zXZ": f"compressed with xz, {PACKED}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard, {PACKED}",
    rb"7z\xbc\xaf": f"a 7-Zip archive, {PACKED}",
    rb"Rar!\x1a": f"a RAR archive, {PACKED}",
    rb".{257}ustar(\0|  \0)": f"a tar archive, {PACKED}",
    rb"version https://git-lfs": "a pointer of Git LFS, whose file `git lfs pull` fetches",
}


def look_up(start: bytes, signatures: Mapping[bytes, Kind]) -> Kind | None:
    """What the first pattern that matches stands for."""
    return next((kind for pattern, kind in signatures.items() if re.match(pattern, start, re.DOTALL)), None)
