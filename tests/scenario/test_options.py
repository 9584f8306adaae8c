"""A scenario refuses options that are out of range or exclude each other."""

import pytest
from commands import ROOT

from mpidnc.errors import InputError
from mpidnc.scenario.options import RANGES, Scenario

DATA = ROOT / "data"


@pytest.mark.parametrize("name", [*RANGES, "rho"])
@pytest.mark.parametrize("value", [float("nan"), float("inf"), -1000, 10**30])
def test_every_number_is_checked(name, value):
    base = {"sites": DATA / "sites.csv"} if name == "user_spread" else {"rrhs": 5}
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')} is "):
        Scenario(**base | {name: (1, value) if name == "rectangle" else value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give the RRHs"),
        ({"rrhs": 0}, "--rrhs is 0"),
        ({"rrhs": 5, "rho": 1}, "below 1"),
        ({"rrhs": 5, "d0": 2, "r0": 2}, "above the minimum distance"),
        ({"rrhs": 5, "rho": 0.9, "d0": 100}, "--rho and --d0 exclude each other"),
        ({"rrhs": 5, "sites": DATA / "sites.csv"}, "--rrhs and --sites exclude"),
        ({"radius": 5, "sites": DATA / "sites.csv"}, "--sites and --radius exclude"),
        ({"rrhs": 5, "user_spread": 10}, "only to a site list"),
        ({"rrhs": 5, "modulation": "bpsk"}, "must be one of"),
        ({"rrhs": 5, "users": 5, "user_sites": DATA / "sites.csv"}, "--users and --user-sites exclude"),
        ({"sites": DATA / "sites.csv", "user_site_columns": "x=a,y=b"}, "give --user-sites"),
    ],
)
def test_a_contradiction_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Scenario(**options)
