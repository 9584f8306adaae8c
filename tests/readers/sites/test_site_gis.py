"""Site lists as shapefiles, GeoPackages and KML."""

import gzip
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer
from site_files import CSV, LON_LAT, kml, placemark, positions, several, write_layer, zipped

from mpidnc.errors import InputError
from mpidnc.readers.sites import gis
from mpidnc.readers.sites.site_list import read_sites

SWISS = [[2600000.1234567891, 1200000.0], [2600310.0, 1200170.5]]
VRT = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'


def test_a_shapefile_keeps_its_map_whatever_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_layer(tmp_path / "a.shp", SWISS, "EPSG:2056")
    Path("zip:").mkdir()
    for path in list(tmp_path.glob("a.*")):
        path.rename(f"zip:/b.zip!c{path.suffix.upper()}")
    sites = read_sites(Path("zip:/b.zip!c.SHP"))
    assert (sites.xy.tolist(), sites.projection.definition, sites.warnings) == (SWISS, "EPSG:2056", [])


def test_a_zipped_shapefile(tmp_path):
    write_layer(tmp_path / "a.shp", SWISS, "EPSG:2056")
    files = {
        f"{folder}{path.name}": path.read_bytes() for path in tmp_path.iterdir() for folder in ("b/", "__MACOSX/._")
    }
    found = positions(zipped(files))
    assert (found.east_north.tolist(), found.system, found.warnings) == (SWISS, "EPSG:2056", [])


def test_a_shapefile_alone_and_with_an_unknown_map(tmp_path):
    path = write_layer(tmp_path / "a.shp", [several(4, LON_LAT)], "EPSG:4326", "MultiPoint")
    found = positions(path.read_bytes())
    assert (found.east_north.tolist(), found.system) == (LON_LAT, "EPSG:4326")
    path.with_suffix(".prj").write_text("our own grid")
    with pytest.raises(InputError, match="'our own grid' is no known map"):
        read_sites(path)


def test_a_geopackage_gives_its_one_layer_of_points(tmp_path):
    mercator = np.column_stack(Transformer.from_crs(4326, 3857, always_xy=True).transform(*np.transpose(LON_LAT)))
    path = write_layer(tmp_path / "a.gpkg", [several(2, SWISS)], "EPSG:2056", "LineString", layer="roads")
    write_layer(path, [None, *mercator.tolist()], "EPSG:3857", layer="masts")
    (tmp_path / "a.csv").write_bytes(CSV)
    sites = read_sites(path)
    np.testing.assert_allclose(sites.xy, read_sites(tmp_path / "a.csv").xy, atol=1e-6, equal_nan=False)
    assert "no sites in 'roads'" in sites.warnings[0]
    assert "layer 'masts': skipped 1 feature" in sites.warnings[1]
    write_layer(path, SWISS, "EPSG:2056", layer="phones")
    with pytest.raises(InputError, match="several layers may hold sites: 'masts', 'phones'"):
        read_sites(path)


def test_a_geopackage_may_not_stand_for_other_files(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", SWISS, "EPSG:2056")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = "CREATE VIRTUAL TABLE b USING VirtualText('b.csv', 'UTF-8')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'b', 'b', 0, ?)", [sql])
    with pytest.raises(InputError, match="virtual table 'b'"):
        read_sites(path)


def test_kmz_keeps_the_order_through_folders():
    first, second, third = (placemark(f"\n {lon}, {lat},30 ") for lon, lat in LON_LAT)
    line = "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
    text = kml(f"<Folder xsi:undeclared=''><Folder>{first}</Folder>{second}{line}</Folder>{third}")
    found = positions(zipped({"doc.kml": text.encode("utf-16"), "files/pin.png": b"\x89PNG"}))
    assert (found.east_north.tolist(), found.system) == (LON_LAT, "EPSG:4326")
    assert found.warnings == ["list: 'doc.kml': skipped 1 feature with no position as a point (feature 3)"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"a.shp": data})])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VRT.format("b.csv"), "VRT"),
        ("<!-- <kml> -->" + VRT.format("b.csv"), "VRT"),
        ('{"type": "gdal_streamed_alg", "command_line": "gdal vector pipeline read b.csv"}', "GeoJSON"),
        (kml("<NetworkLink><Link><href>b.kml</href></Link></NetworkLink>"), "NetworkLink"),
        ('<!DOCTYPE kml [<!ENTITY b SYSTEM "b.csv">]><kml>&b;</kml>', "XML"),
        (kml(placemark("11,25,43,75")), "feature 1: the coordinates '11,25,43,75'"),
        (kml(placemark("11.25,43.75"))[:-9], "not valid XML"),
    ],
)
def test_gdal_never_sees_what_leads_elsewhere_or_is_malformed(text, message, pack, monkeypatch):
    monkeypatch.setattr(gis, "read_in_child", lambda *_, **__: pytest.fail("GDAL was started"))
    with pytest.raises(InputError, match=message):
        positions(pack(text.encode()))


def test_gdal_has_no_other_driver_for_what_slips_through(tmp_path, monkeypatch):
    other = write_layer(tmp_path / "a.shp", SWISS, "EPSG:2056")
    monkeypatch.setattr(gis, "plain_kml", lambda _: VRT.format(other).encode())
    with pytest.raises(InputError, match="not recognized as"):
        positions(kml(""))


def test_a_shapefile_that_is_cut_short_loses_no_site_in_silence(tmp_path):
    path = write_layer(tmp_path / "a.shp", LON_LAT, "EPSG:4326")
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(InputError, match="cut short"):
        read_sites(path)


def test_the_extra_is_named_where_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"is a KML file, .* pip install \"\.\[gis\]\""):
        positions(kml(placemark("11.25,43.75")))
