"""Positions in MATLAB's and NumPy's files."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from site_files import zipped

from mpidnc import InputError
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.site_list import read_sites, read_user_sites

XY = np.random.default_rng(0).uniform(-500, 500, (5, 2))
XYZ = np.column_stack([XY, np.full(5, 25)])
LAYOUTS = {"n x 2": XY, "n x 3": XYZ, "2 x n": XY.T, "3 x n": XYZ.T, "x + iy": XY @ [1, 1j]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_format(layout):
    values = LAYOUTS[layout]
    np.save("sites.npy", values)
    np.savez_compressed("sites.npz", masts=values, count=5)
    scipy.io.savemat("v5.mat", {"masts": values, "count": 5, "town": "Linz"})
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file["masts"] = np.atleast_2d(values).T
    with Path("v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in ("sites.npy", "sites.npz", "v5.mat", "v73.mat"):
        sites = read_sites(Path(name))
        assert np.array_equal(sites.xy, XY)
        assert sites.projection is None
        assert not sites.warnings


def test_variables_are_named_after_a_colon():
    np.savez("both.npz", masts=XY, phones=2 * XY.T)
    rrhs = read_sites(Path("both.npz:masts"))
    assert np.array_equal(rrhs.xy, XY)
    assert np.array_equal(read_user_sites(Path("both.npz:phones"), None, rrhs).xy, 2 * XY)


def test_a_choice_among_arrays_is_announced():
    np.savez("run.npz", H=np.ones((5, 4), complex), area=[500, 500], masts=XY)
    sites = read_sites(Path("run.npz"))
    assert np.array_equal(sites.xy, XY)
    assert "read masts" in sites.warnings[0]


def test_the_columns_settle_the_unit_and_the_layout():
    np.save("degrees.npy", [[0, 10.5], [0, 10.51]])
    xy = read_sites(Path("degrees.npy"), ColumnNames.parse("lat=0,lon=1")).xy
    np.testing.assert_allclose(xy[1] - xy[0], [1113.195, 0], atol=0.01)  # a hundredth of a degree at the equator


def test_a_zip_with_a_table_beside_an_array_gives_the_table():
    np.save("other.npy", XY)
    Path("sites.zip").write_bytes(zipped({"sites.csv": "x,y\n1,2\n", "other.npy": Path("other.npy").read_bytes()}))
    assert read_sites(Path("sites.zip")).xy.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"masts": XY, "phones": XY @ [1, 1j]}, "phones (5), masts (5 x 2); choose one with sites.npz:NAME"),
        ({"x": XY[:, 0], "y": XY[:, 1], "area": [500, 500]}, "has no array of numbers that fits"),
        ({"masts": XY[:3]}, "its rows or its columns could be the positions"),
        ({"masts": XY / 10}, "could be degrees or metres"),
        ({"masts": np.ones((5, 4))}, "is 5 x 4, but positions must be n x 2"),
        ({"masts": XY + 1j}, "must hold real"),
        ({"masts": XY * [1, np.nan]}, "masts[0, 1] is NaN"),
        ({"masts": XY * 1e9}, "beyond the limit"),
    ],
)
def test_refusals_name_the_cause(variables, message):
    np.savez("sites.npz", **variables)
    with pytest.raises(InputError, match=re.escape(message)):
        read_sites(Path("sites.npz"))
