"""Tells what a file is by its content."""

import re
from enum import Enum

from mpidnc.readers.signatures import ARRAY_FILES, FOREIGN, GZIP, PACKED, ZIP, look_up
from mpidnc.readers.sites.text import read_text

START_BYTES = 2**14
HOW_TO_SAVE = "save the sites as CSV, GeoJSON, a workbook, a shapefile, GeoPackage, KML, .mat or .npy"


class Format(Enum):
    TEXT = "text"
    JSON = "JSON"
    GZIP = "a gzip file"
    ZIP = "a zip archive"
    WORKBOOK = "a workbook"
    SHAPEFILE = "a shapefile"
    GEOPACKAGE = "a GeoPackage"
    KML = "a KML file"


SIGNATURES: dict[bytes, Format | str] = {
    GZIP: Format.GZIP,
    b"|".join(ZIP): Format.ZIP,
    rb"\xd0\xcf\x11\xe0": Format.WORKBOOK,
    # Both have one header. An index then gives its first record's offset, 50, and the shapes its number.
    rb"\0\0\x27\x0a.{96}\0\0\0\x32": "the index of a shapefile, whose positions are in the .shp file",
    rb"\0\0\x27\x0a": Format.SHAPEFILE,
    rb"SQLite format 3\0.{52}GP": Format.GEOPACKAGE,
    rb"SQLite format 3\0": "an SQLite database, and no GeoPackage",
    rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0": "a dBASE table (a shapefile's points are in its .shp)",
    rb"(GEOGCS|PROJCS|GEOGCRS|PROJCRS)\[": "a coordinate system (a shapefile's points are in its .shp)",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    **{pattern: f"{words}, {PACKED}" for pattern, words in ARRAY_FILES.items()},  # these come here only from archives
    **FOREIGN,
}
XML_ROOTS: dict[str, Format | str] = {
    "kml": Format.KML,
    "ogrvrtdatasource": "a GDAL virtual file (VRT), which would open other files or URLs",
    "html": "a web page",
    "gpx": "a GPX file",
    "osm": "an OpenStreetMap file",
    "featurecollection": "a GML file",
    "workbook": "an XML spreadsheet of Excel 2003",
}
XML_START = re.compile(r"(?s)\s*(?P<prologue>(?:<!--.*?-->\s*|(?:<[?!]|\])[^>]*>\s*)*+)(?:<(?:\w+:)?(?P<root>\w+))?")
# At the start, or on a later line below a comment, so that the message for that file speaks of JSON.
JSON_START = re.compile(r'\A\s*(\[\s*)?(\{|\]\s*\Z)|\n\{\s*"\w')


def identify(data: bytes) -> Format | str:
    """A format that we read, or else what the file is, as in "a PDF document"."""
    if kind := look_up(data, SIGNATURES):
        return kind
    start = read_text(data[:START_BYTES])
    if (xml := XML_START.match(start)) and (root := xml["root"]):
        if root.lower() in XML_ROOTS:
            return XML_ROOTS[root.lower()]
        if xml["prologue"]:
            return f"an XML file of <{root[:40]}>"
    return Format.JSON if JSON_START.search(start[:4096]) else Format.TEXT
