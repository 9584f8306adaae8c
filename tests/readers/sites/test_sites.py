"""Site lists as people save them."""

import numpy as np
import pytest
from commands import public_data
from pyproj import Geod
from scipy.spatial.distance import pdist

from mpidnc.errors import InputError
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.site_list import read_sites

LON_LAT = [(11.25, 43.75), (11.2625, 43.76), (11.2, 43.775)]
DEGREES = "name,lat,lon\nPonte,43.75,11.25\nCittà,43.76,11.2625\nParco,43.775,11.2\n"
XY = [[102980.5, 6847973], [-1113, 661.25]]


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None, **options):
        path = tmp_path / "sites.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sites(path, columns and ColumnNames.parse(columns), **options)

    return read


def geodesics(lon_lat):
    first, second = np.array(lon_lat)[np.array(np.triu_indices(len(lon_lat), 1))]
    return Geod(ellps="WGS84").inv(*first.T, *second.T)[2]


@pytest.mark.parametrize(
    "content",
    [
        *(DEGREES.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
        *(DEGREES.replace(",", separator) for separator in [";", "\t", "|", " ", "   ", ", ", " ; "]),
        *(DEGREES.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,\n"]),
        *(title + DEGREES for title in ["Sites: lat, lon\n\n", '"Open quote\n', "sep=,\n", "# ", "\n\n"]),
        *(
            DEGREES.replace("lat,lon", names)
            for names in ["LAT,LNG", "Latitude (°N),Longitude (°E)", "siteLat,siteLong", "Breite,Länge"]
        ),
        DEGREES.replace(",", ";").replace(".", ","),
        DEGREES.replace("Ponte", '"Ponte, ""Vecchio""\nFirenze"').replace("43.75", '"43,75"'),
        DEGREES.replace("Ponte,", '"Ponte, Firenze"  ,'),
        DEGREES.replace("43.75,11.25", "43°45'N,E 11.25°").replace("43.76", "43° 45′ 36″ N"),
        DEGREES.replace("43.75", "'43.75").replace("11.25", '="11.25"').replace("43.76", "+4.376E+01"),
        DEGREES.replace("Parco", "name,lat,lon\nParco"),
        "x,y,lon,lat\n1,2,11.25,43.75\n3,4,11.2625,43.76\n5,6,11.2,43.775",
    ],
)
def test_the_same_degrees_however_saved(read, content):
    sites = read(content)
    np.testing.assert_allclose(pdist(sites.xy), geodesics(LON_LAT), rtol=1e-6)
    assert (np.sign(sites.xy[2] - sites.xy[0]) == [-1, 1]).all()  # to the north-west
    assert not sites.warnings


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n102980.5,6847973\n-1113,661.25",
        "Northing;Easting\n6847973;102980,5\n661,25;−1113",
        "X (m);Y (m)\n102.980,5;6.847.973\n-1.113;661,25",
        'pos_x,pos_y\n"102,980.5","6,847,973"\n"-1,113",661.25',
        "x\ty\n102\u202f980,5\t6 847 973\n-1'113 m\t661,250",
        "# x y\n1.029805e+05 6.847973e+06\n-1.113e+03 6.6125e+02",
    ],
)
def test_the_same_metres_however_saved(read, content):
    sites = read(content)
    assert sites.xy.tolist() == XY
    assert sites.projection is None


def test_small_coordinates_are_metres_when_something_says_so(read):
    assert read("x,y\n0,0\n50,20").xy.tolist() == [[0, 0], [50, 20]]
    assert read("x_m,y_m\n1.5,2").xy.tolist() == [[1.5, 2]]
    assert read("x,y\n1.5,2", "x=X,y=Y").xy.tolist() == [[1.5, 2]]


def test_named_columns_override_the_usual_names(read):
    swapped = DEGREES.replace("lat,lon", 'lon,"east, approx."')
    assert np.array_equal(read(swapped, "lat=lon, lon=East, approx.").xy, read(DEGREES).xy)


def test_rows_with_no_position_are_counted(read):
    sites = read(DEGREES + "A,,\n\nB,#N/A,#N/A\nC,43.7,NULL\nSource: the town hall\n")
    assert len(sites.xy) == 3
    (warning,) = sites.warnings
    assert warning.endswith("skipped 4 rows with no position (the first on line 5)")


def test_a_row_of_totals_is_no_site(read):
    sites = read("name,x,y\nTotal,100,200\nB,300,400\nTotal,400,600\n")
    assert sites.xy.tolist() == [[100, 200], [300, 400]]
    assert "skipped line 4" in sites.warnings[0]


def test_the_date_line_and_a_far_outlier_leave_distances_true(read):
    lon_lat = [(179.99, -16.8), (-179.98, -16.81), (179.97, -16.79), (180.01, -16.83)]
    sites = read("lon,lat\n" + "".join(f"{lon},{lat}\n" for lon, lat in lon_lat) + "0,0\n")
    np.testing.assert_allclose(pdist(sites.xy[:4]), geodesics(lon_lat), rtol=1e-6)
    assert np.isfinite(sites.xy).all()
    assert "line 6" in sites.warnings[0]


def test_a_second_list_shares_the_projection(read):
    first = read(DEGREES)
    second = read("lat,lon\n43.775,11.2\n", projection=first.projection)
    assert np.array_equal(second.xy, first.xy[2:])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "is empty"),
        ("lat,lon\n,\n", "no row under the header on line 1"),
        ("43.75,11.25\n", "line 1 is '43.75,11.25', and no header"),
        ("lat (°N),lon (°W)\n37.8,122.4\n", "no header"),
        ("x (km),y (km)\n400,300\n", "no header"),
        ("lat,lon,Latitude\n1,2,3\n", "line 1: the columns 'lat' and 'Latitude'"),
        ("X,Y\n11.25,43.75\n", "line 1: .* could be degrees or metres"),
        ("lat,lon\n43,75,11,25\n", "line 2 has 4 cells and the header 2"),
        ("id lat lon z\n43.75 11.25 3\n", "line 2 has 3 cells and the header 4"),
        ('lat,lon,name\n1,2,"open\n3,4,b\n', "line 2: a quote"),
        ("lat,lon\n1,2\n-122.4,37.8\n", "line 3: lat is '-122.4', which is not a latitude"),
        ("lat,lon\n11.25E,43.75N\n", "line 2: .* not a longitude"),
        ("lat,lon\n1,2\n3,4o\n", "line 3: lon is '4o'"),
        ("lat,lon\n43°75',2\n", "line 2: .* 60 minutes"),
        ("x,y\n1,inf\n", "line 2: y is 'inf'"),
        ("x,y\n1,1e999\n", "line 2: .* beyond the limit"),
        ("x;y\n500;1.234\n", "line 2: y is '1.234', .* decimal or groups thousands"),
        ('x,y\n"1,234",500\n', "line 2: x is '1,234', .* decimal or groups thousands"),
        ("x;y\n500,5;1\n200.25;2\n", "line 3: .* use one mark"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(InputError, match=rf"sites\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize("text", ["a,b", "lat=a", "lat=a,x=b", "x=a,y=A", "x=,y=b", "x=a,y=b,y=c"])
def test_column_names_must_be_a_pair(text):
    with pytest.raises(InputError, match="must name two different columns"):
        ColumnNames.parse(text)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("cell_towers_san_francisco.csv", (6, 7)),
        ("free-wifi-florence.csv", (1, 0)),
        ("site-optus-melbCBD.csv", (2, 1)),
        ("users-melbcbd-generated.csv", (1, 0)),
    ],
)
def test_public_lists_keep_their_distances(name, columns):
    path = public_data(f"sites/{name}")
    lon_lat = np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns, encoding="utf-8")
    xy = read_sites(path).xy
    assert len(xy) == len(lon_lat)
    np.testing.assert_allclose(pdist(xy[::9]), geodesics(lon_lat[::9]), rtol=1e-5)


def test_a_public_list_in_metres():
    path = public_data("sites/2018_01_Sites_mobiles_2G_3G_4G_France_metropolitaine_L93.csv")
    sites = read_sites(path)
    expected = np.loadtxt(path, delimiter=";", skiprows=1, usecols=(1, 2), max_rows=77_147)
    np.testing.assert_array_equal(sites.xy, expected)
    assert sites.warnings == [f"{path}: skipped 1 row with no position (line 77149)"]
