"""Site lists in GeoJSON."""

import json

import numpy as np
import pytest
from commands import public_data
from pyproj import Transformer
from scipy.spatial.distance import pdist
from test_sites import LON_LAT, geodesics

from mpidnc.errors import InputError
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.site_list import read_sites

SWISS = [[2595096, 1236370], [2691894, 1185903.5]]


def feature(coordinates, kind="Point"):
    return {"type": "Feature", "properties": {"name": "Città"}, "geometry": {"type": kind, "coordinates": coordinates}}


def collection(points, crs=None, more=()):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", **named, "features": [*map(feature, points), *more]}


def in_system(system, lon_lat=LON_LAT):
    return [Transformer.from_crs(4326, system, always_xy=True).transform(*point) for point in lon_lat]


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        path = tmp_path / "sites.json"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_sites(path, columns and ColumnNames.parse(columns))

    return read


@pytest.mark.parametrize(
    "content",
    [
        collection(LON_LAT),
        collection([(*point, 50) for point in LON_LAT]),
        collection([[f" {value}" for value in point] for point in LON_LAT]),
        *(collection(LON_LAT, crs) for crs in ["urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326", "epsg:4258"]),
        collection(in_system(3857), "EPSG:3857"),  # its metres are 38 % too long here
        collection(in_system("+proj=utm +zone=32 +units=ft"), "+proj=utm +zone=32 +units=ft"),
        feature(LON_LAT, "MultiPoint"),
        {"type": "GeometryCollection", "geometries": [feature(point)["geometry"] for point in LON_LAT]},
        [feature(point) for point in LON_LAT],
        "\r\n".join(json.dumps(feature(point)) for point in LON_LAT),
        json.dumps(collection(LON_LAT), ensure_ascii=False).upper(),
        *(json.dumps(collection(LON_LAT), ensure_ascii=False).encode(code) for code in ["utf-16", "cp1252"]),
    ],
    ids=lambda _: "",
)
def test_the_same_places_however_saved(read, content):
    sites = read(content)
    np.testing.assert_allclose(pdist(sites.xy), geodesics(LON_LAT), rtol=1e-6)
    assert (np.sign(sites.xy[2] - sites.xy[0]) == [-1, 1]).all()  # to the north-west
    assert not sites.warnings


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}},
        {"type": "EPSG", "properties": {"code": 2056}},
        "EPSG:2056",
    ],
)
def test_metres_of_a_named_map_stay_as_they_are(read, crs):
    sites = read(collection(SWISS) | {"crs": crs})
    assert (sites.xy.tolist(), sites.projection.definition, sites.warnings) == (SWISS, "EPSG:2056", [])


def test_large_coordinates_with_no_crs_are_metres_with_a_warning(read):
    sites = read(collection([*SWISS, [0, 0]]))
    assert (sites.xy.tolist(), sites.projection) == ([*SWISS, [0, 0]], None)
    assert "count as metres" in sites.warnings[0]


def test_the_option_settles_units_and_order(read):
    assert read(collection([[1, 2], [30, 4]]), "x=0,y=1").xy.tolist() == [[1, 2], [30, 4]]
    swapped = collection([point[::-1] for point in LON_LAT], "local grid")
    assert np.array_equal(read(swapped, "lat=0,lon=1").xy, read(collection(LON_LAT)).xy)


def test_features_with_no_point_are_counted(read):
    empty = [{"type": "Feature", "geometry": None}, None, *map(feature, [[], [None, 1], [np.nan, 1], ["", ""]])]
    sites = read(collection(LON_LAT, more=[*empty, feature(LON_LAT, "LineString")]))
    assert len(sites.xy) == 3
    (warning,) = sites.warnings
    assert warning.endswith("skipped 7 features with no position as a point (the first is feature 4)")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"type": "Feature",\n"geometry": {', "line 2, column 14: is not valid JSON"),
        ('{"a":' * 100_000, "nested too deeply"),
        ("// exported today\n" + json.dumps(collection(LON_LAT)), "line 1, column 1: is not valid JSON"),
        ('{"name": "表示"}'.encode("cp932"), "save it as UTF-8"),
        ("[]", "has no Point"),
        ({"type": "FeatureCollection"}, "has no Point"),
        (feature([LON_LAT], "Polygon"), "turn lines and polygons into points"),
        ({"type": "FeatureCollection", "features": 3}, "'features' is 3.0, not a list"),
        ([{"lat": 43.7, "lon": 11.2}], "feature 1: .* no 'type' that GeoJSON knows"),
        (collection([[11.2, 43.7], [11.2]]), "feature 2: .* two or three numbers"),
        (collection([["11,2", "43,7"]]), 'feature 1: the coordinate "11,2"'),
        (collection([[True, 43.7]]), "feature 1: the coordinate true"),
        (collection([[np.inf, 43.7]]), "feature 1: .* beyond the limit"),
        (collection([[37.8, -122.4]]), "feature 1: .* not a longitude and a latitude.* swapped"),
        (collection([*LON_LAT, SWISS[0]]), "feature 4: .* not a longitude"),
        (collection(SWISS, "EPSG:4326"), "feature 1: .* not a longitude"),
        (collection([[1, 2], [30, 4]]), "could be degrees or metres"),
        (collection(LON_LAT, "EPSG:2056"), "look like degrees"),
        *((collection(SWISS, crs), "no known map") for crs in ["EPSG:1", "EPSG:4978", "IAU_2015:49900"]),
        (collection(SWISS, "EPSG:2056", [feature(SWISS[0]) | {"crs": "EPSG:2154"}]), "more than one crs"),
        (collection([[9e7, 9e7]], "EPSG:32632"), "feature 1: .* cannot be converted"),
    ],
    ids=lambda _: "",
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(InputError, match=rf"sites\.json: .*{message}"):
        read(content)


def test_a_public_list_in_metres():
    path = public_data("sites/antennenstandorte-5g_de.json")
    expected = [feature["geometry"]["coordinates"] for feature in json.loads(path.read_bytes())["features"]]
    assert read_sites(path).xy.tolist() == expected
