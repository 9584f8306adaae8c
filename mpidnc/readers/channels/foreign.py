"""Names a file that holds no arrays that we can read, and gives the way out."""

from pathlib import Path
from zipfile import ZipFile

from mpidnc.readers.channels.text import is_gzipped, open_unpacked
from mpidnc.readers.signatures import FOREIGN, NEVER_LOADED, ZIP, look_up

FORMATS = "a MAT-file, Octave's text, .npy, .npz, HDF5, NetCDF, Matrix Market or a matrix as plain text"
CONVERT, UNPACK = f"give {FORMATS}", "unpack it first"
SIGNATURES = {
    rb"Octave-1-[LB]": "Octave's binary format; load it in Octave, and save it with -v7",
    rb"CDF\x05": "NetCDF's CDF-5 format; convert it with nccopy -k nc4",
    rb"\x0e\x03\x13\x01": "HDF4; convert it with h4toh5",
    **{pattern: f"{words}; {CONVERT}" for pattern, words in FOREIGN.items()},
    rb"(?i)\W*<(!doctype html|html)": "a web page; download the file itself",
    rb"\W*<\?xml": f"XML; {CONVERT}",
    rb"\s*(\{\s*\"|\[\s*[\[{])": f"JSON; {CONVERT}",
    rb"\xd0\xcf\x11\xe0": f"an Excel workbook or another Office file; {CONVERT}",
    rb"\0\0\x27\x0a": f"a shapefile, which holds positions; {CONVERT}",
    rb"SQLite format 3": f"an SQLite database or a GeoPackage; {CONVERT}",
}
ZIPPED = {  # by the end of a member's name
    "data.pkl": f"PyTorch's pickle, {NEVER_LOADED}; {CONVERT}",
    "xl/workbook.xml": f"an Excel workbook; {CONVERT}",
    "META-INF/manifest.xml": f"an OpenDocument file; {CONVERT}",
}


def describe(path: Path) -> str:
    """As in "is a tar archive; unpack it first"."""
    with open_unpacked(path) as file:
        start = file.read(512)
    known = look_up(start, SIGNATURES)
    if is_gzipped(path):
        return f"is gzipped, and {known}" if known else f"is gzipped, and not a matrix as text; {UNPACK}"
    if start.startswith(ZIP):
        with ZipFile(path) as archive:
            names = archive.namelist()
        kinds = (words for end, words in ZIPPED.items() if any(name.endswith(end) for name in names))
        known = next(kinds, f"a zip archive with no .npy in it; {UNPACK}")
    if known:
        return f"is {known}"
    if not start:
        return f"is empty; {CONVERT}"
    text = start.decode("utf-16" if start.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "ignore")
    if "".join(text.split()).isprintable() and 3 * len(text) > len(start):
        return f"is text that begins with {text[:24]!r}, and has no row of only numbers near its start; {CONVERT}"
    return f"is binary, in no format that mpidnc knows; {CONVERT}"
