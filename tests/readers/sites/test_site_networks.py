"""Networks on site lists: RRHs and users on one map, awkward layouts, and the public lists from end to end."""

import json

import h5py
import numpy as np
import pytest
from commands import ROOT, public_data, python
from pyproj import Geod
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from test_geojson import collection, in_system
from test_sites import DEGREES, LON_LAT

from mpidnc.errors import InputError
from mpidnc.scenario.options import Scenario
from mpidnc.workflows.generate.run import generate

USERS = [(11.26, 43.77), (11.21, 43.74), (11.23, 43.76), (11.27, 43.75)]
UTM = "EPSG:32632"


def table(header, points):
    return header + "".join(f"\n{east},{north}" for east, north in points)


LISTS = {
    "degrees": lambda points: table("Longitude,Latitude", points),
    "metres": lambda points: table("x,y", in_system(UTM, points)),
    "utm": lambda points: json.dumps(collection(in_system(UTM, points), UTM)),
    "mercator": lambda points: json.dumps(collection(in_system(3857, points), "EPSG:3857")),
}
UNKNOWN = [("degrees", "metres"), ("metres", "degrees"), ("mercator", "metres"), ("metres", "mercator")]


def reports(*lines):
    """Of several commands, run in one process."""
    lines = [[*map(str, line), "--json"] for line in lines]
    run = python(ROOT / "tests" / "programs" / "commands_in_turn.py", json.dumps(lines))
    assert run.returncode == 0, run.stderr
    return [json.loads(report) for report in run.stdout.splitlines()]


@pytest.fixture
def build(tmp_path):
    def build(sites, users, **options):
        paths, warnings = {"sites": sites and tmp_path / "rrhs.txt", "user_sites": tmp_path / "users.txt"}, []
        (tmp_path / "rrhs.txt").write_text(sites or "", encoding="utf-8")
        (tmp_path / "users.txt").write_text(users, encoding="utf-8")
        generate(Scenario(**paths, **options, d0=5000), tmp_path / "net.h5", force=True, warn=warnings.append)
        with h5py.File(tmp_path / "net.h5") as file:
            return file["rrh_xy"][()], [epoch["user_xy"][()] for epoch in file["epochs"].values()], warnings

    return build


@pytest.mark.parametrize(("rrhs", "users"), [(a, b) for a in LISTS for b in LISTS if (a, b) not in UNKNOWN])
def test_rrhs_and_users_keep_their_distances(build, rrhs, users):
    rrh_xy, (user_xy,), warnings = build(LISTS[rrhs](LON_LAT), LISTS[users](USERS))
    expected = [[Geod(ellps="WGS84").inv(*rrh, *user)[2] for user in USERS] for rrh in LON_LAT]
    np.testing.assert_allclose(cdist(rrh_xy, user_xy), expected, rtol=1e-4)  # the scale of UTM here
    assert not warnings


@pytest.mark.parametrize(("rrhs", "users"), UNKNOWN)
def test_degrees_do_not_mix_with_metres_on_an_unknown_map(build, rrhs, users):
    with pytest.raises(InputError, match=r"users\.txt: .* unknown map.* give both lists in degrees"):
        build(LISTS[rrhs](LON_LAT), LISTS[users](USERS))


def test_the_users_have_their_own_option_for_columns(build):
    with pytest.raises(InputError, match=r"users\.txt: .*--user-site-columns lat=NAME"):
        build(DEGREES, table("a,b", USERS))
    assert not build(DEGREES, table("a,b", USERS), user_site_columns="lon=a,lat=b")[2]
    assert "km or more from every RRH" in build(DEGREES, table("a,b", USERS), user_site_columns="lat=a,lon=b")[2][1]


def test_listed_users_stay_near_their_places_among_random_rrhs(build):
    rrh_xy, (first, *later), _ = build(None, LISTS["degrees"](USERS), rrhs=300, epochs=9, turnover=0, user_spread=20)
    assert cdist(first, rrh_xy).min(axis=1).max() < 1000
    assert len(later) == 8
    assert all(0 < np.hypot(*(xy - first).T).max() < 100 for xy in later)


def test_shared_masts_and_outliers_leave_the_town_as_it_is(tmp_path):
    town = (ROOT / "data" / "sites.csv").read_text()
    town += "".join(town.splitlines(keepends=True)[1:200])
    distances = []
    for name, text in {"town": town, "outliers": town + "a,0,0\nb,0,0\nc,-45,150\nd,90,0\n"}.items():
        (tmp_path / name).write_text(text)
        generate(Scenario(sites=tmp_path / name, d0=500), tmp_path / f"{name}.h5")
        with h5py.File(tmp_path / f"{name}.h5") as file:
            assert cdist(file["epochs/0/user_xy"], file["rrh_xy"]).min(axis=1).max() < 750
            distances.append(cdist(file["rrh_xy"][:300], file["rrh_xy"][:300]))
    np.testing.assert_allclose(*distances, rtol=1e-5, equal_nan=False)
    plain, with_outliers = reports(["plan", tmp_path / "town.h5"], ["plan", tmp_path / "outliers.h5"])
    assert with_outliers["flops"] < 1.5 * plain["flops"]


def distance_from_mmse(net, out):
    """Return a bound on the relative error of the first snapshot's estimates, at any size.

    The estimates solve (I + G^H G) x = G^H y, with G and y whitened. That matrix has no eigenvalue
    below 1, so the error is no larger than the residual.
    """
    with h5py.File(net) as network, h5py.File(out) as result:
        epoch = network["epochs/0"]
        noise_amplitude = np.sqrt(network["noise_power"][()] + epoch["residual_power"][()])
        rrh = epoch["link_rrh"][()]
        user = epoch["link_user"][()]
        g = epoch["h"][0] * np.sqrt(epoch["user_power"][()])[user] / noise_amplitude[rrh]
        y = epoch["y"][0] / noise_amplitude[:, None]
        x_hat = result["epochs/0/x_hat"][0]
    G = csr_array((g, (rrh, user)), shape=(len(y), len(x_hat)))
    residual = G.conj().T @ (y - G @ x_hat) - x_hat
    return np.linalg.norm(residual) / np.linalg.norm(x_hat)


@pytest.mark.parametrize(
    ("sites", "rrhs", "users", "fits_dense_formula"),
    [
        ("2018_01_Sites_mobiles_2G_3G_4G_France_metropolitaine_L93.csv", 77_147, 3000, False),
        ("antennenstandorte-5g_de.json", 9062, 6000, False),
        ("cell_towers_san_francisco.csv", 1999, 300, True),
        ("free-wifi-florence.csv", 223, 300, True),
        ("site-optus-melbCBD.csv", 125, "users-melbcbd-generated.csv", True),
    ],
)
def test_public_lists_run_from_end_to_end(tmp_path, sites, rrhs, users, fits_dense_formula):
    net, out = tmp_path / "net.h5", tmp_path / "out.h5"
    crowd = {"users": users} if isinstance(users, int) else {"user_sites": public_data(f"sites/{users}")}
    summary = generate(Scenario(sites=public_data(f"sites/{sites}"), **crowd), net)
    assert (summary.rrhs, summary.users) == (rrhs, crowd.get("users", 816))
    _, report = reports(["detect", net, "-o", out], ["evaluate", net, out])
    assert report["max_residual"] < 1e-10
    assert distance_from_mmse(net, out) < 1e-6
    if fits_dense_formula:
        assert report["dense_distance"] < 1e-8
    assert report["mse"] < 0.95  # estimating 0 gives 1
