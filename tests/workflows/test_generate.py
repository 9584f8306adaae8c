"""`mpidnc generate`, with its files read by plain h5py."""

import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
from commands import ROOT, facts, mpidnc, python, refusal
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from mpidnc.errors import InputError
from mpidnc.scenario.options import Scenario
from mpidnc.workflows.generate.run import generate

DATA = ROOT / "data"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "net.h5"


def contents(path):
    """Every dataset by its path, and every attribute by 'path@name'."""
    with h5py.File(path) as file:
        names = [""]
        file.visit(names.append)
        found = {f"{name}@{key}": value for name in names for key, value in file[f"/{name}"].attrs.items()}
        return found | {name: file[name][()] for name in names[1:] if isinstance(file[name], h5py.Dataset)}


def test_the_file_follows_the_options(output):
    options = "--rrhs 60 --users 45 --rectangle 3000,1000 --d0 400 --alpha 3 --r0 5 --snr-db 70"
    options += " --power-spread-db 10 --modulation 16qam --epochs 2 --snapshots 3 --symbols 5 --seed 7 --turnover 0"
    report = facts("generate", "-o", output, *options.split())
    file = contents(output)
    assert (file["@format"], file["@version"], file["@seed"], file["@r0"]) == ("mpidnc-snapshots", 1, 7, 5)
    assert ((file["rrh_xy"] >= 0) & (file["rrh_xy"] <= [3000, 1000])).all()
    assert not np.array_equal(file["epochs/0/user_xy"], file["epochs/1/user_xy"])
    with h5py.File(output) as opened:
        for epoch, links in zip(opened["epochs"].values(), report["links"], strict=True):
            assert dict(epoch.attrs) == {"d0": 400, "modulation": "16qam", "dropped_links": "exact"}
            for name, shape in {"h": (3, links), "y": (3, 60, 5), "x": (3, 45, 5)}.items():
                assert (epoch[name].shape, epoch[name].dtype, epoch[name].chunks) == (shape, complex, None)
            distance, power = cdist(file["rrh_xy"], epoch["user_xy"]), epoch["user_power"][()]
            assert epoch["link_rrh"].dtype == epoch["link_user"].dtype == np.int32
            np.testing.assert_array_equal([epoch["link_rrh"], epoch["link_user"]], np.nonzero(distance < 400))
            np.testing.assert_allclose(
                epoch["residual_power"], (distance >= 400) / distance**3 @ power, 5e-3, equal_nan=False
            )
            np.testing.assert_allclose(power.mean() / file["noise_power"], 1e7)
            assert 5 < power.max() / power.min() <= 10
            assert len(np.unique(epoch["x"])) == 16


@pytest.mark.parametrize(("rrhs", "dropped_links"), [(500, "exact"), (3000, "gaussian")])
def test_y_is_the_stored_channel_plus_the_stored_noise(output, rrhs, dropped_links):
    generate(Scenario(rrhs=rrhs, rho=0.5, snapshots=8, symbols=8), output)
    file = {name.removeprefix("epochs/0").lstrip("/"): value for name, value in contents(output).items()}
    assert file["@dropped_links"] == dropped_links
    assert file["residual_power"].mean() == pytest.approx(1, rel=0.01)
    rest = [
        y - csr_array((h, (file["link_rrh"], file["link_user"])), (rrhs, rrhs)) @ (1e4 * x)
        for h, y, x in zip(file["h"], file["y"], file["x"], strict=True)
    ]
    noise = (file["noise_power"] + file["residual_power"])[:, None]
    assert np.mean(np.abs(rest) ** 2 / noise) == pytest.approx(1, rel=0.03)


def test_the_same_seed_gives_the_same_bytes_also_under_a_launcher(tmp_path):
    facts("generate", "-o", tmp_path / "a.h5", "--rrhs", 50, "--epochs", 2, "--shadowing-db", 6)
    facts("generate", "-o", tmp_path / "b.h5", "--rrhs", 50, "--epochs", 2, "--shadowing-db", 6, ranks=2)
    assert (tmp_path / "a.h5").read_bytes() == (tmp_path / "b.h5").read_bytes()
    generate(Scenario(rrhs=50, shadowing_db=6, epochs=3, snapshots=2), tmp_path / "longer.h5")
    generate(Scenario(rrhs=50, shadowing_db=6, epochs=2, seed=1), tmp_path / "other.h5")
    first, longer, other = (contents(tmp_path / name)["epochs/1/y"][0] for name in ["a.h5", "longer.h5", "other.h5"])
    assert (first == longer).all()
    assert (abs(first - other) > 0).all()


def test_users_stand_round_sites_that_keep_their_order(tmp_path, output):
    sites = tmp_path / "sites.csv"
    sites.write_text("a;b\n90000;0\n;?\n0;0\n0;0\n")
    options = ["--sites", sites, "--site-columns", "x=a,y=b", "--users", 900, "--user-spread", 40]
    run = mpidnc("generate", "-o", output, *options)
    assert "3 RRHs, 900 users" in run.stdout
    assert f"warning: {sites}: skipped 1 row" in run.stderr
    file = contents(output)
    assert file["rrh_xy"].tolist() == [[90000, 0], [0, 0], [0, 0]]
    distance = cdist(file["epochs/0/user_xy"], file["rrh_xy"])
    assert np.mean(distance.min(axis=1) ** 2) == pytest.approx(2 * 40**2, rel=0.15)
    assert np.mean(distance.argmin(axis=1) == 0) == pytest.approx(1 / 3, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"rrhs": 1},
        {"rrhs": 1, "users": 40},
        {"rrhs": 40, "users": 1},
        {"rrhs": 30, "radius": 1e-3, "r0": 1e-3, "alpha": 10, "snr_db": 300, "power_spread_db": 200},
        {"rrhs": 30, "radius": 1e8, "d0": 1e9, "alpha": 10, "snr_db": -100},
        {"rrhs": 30, "rho": 1e-320, "seed": 2**63 - 1},
        {"sites": DATA / "sites.csv", "user_spread": 0, "epochs": 2, "shadowing_db": 8},
        {"rrhs": 1, "epochs": 20, "turnover": 1, "step": 1e7, "antennas": 3, "shadowing_db": 1e-320},
        {"rrhs": 30, "radius": 1e-3, "r0": 1e-3, "alpha": 10, "snr_db": 300, "shadowing_db": 20},
        {"rrhs": 30, "radius": 1e8, "alpha": 1, "snr_db": 300, "shadowing_db": 20},
        {"rrhs": 30, "snr_db": -100, "shadowing_db": 1e-9, "antennas": 2},
    ],
)
def test_extreme_settings_give_finite_files(output, options):
    generate(Scenario(**options), output)
    datasets = {name: values for name, values in contents(output).items() if "@" not in name}
    assert datasets["epochs/0/y"].size > 0
    assert all(np.isfinite(values).all() for values in datasets.values())


def test_a_network_with_no_link_is_written_with_a_warning(output):
    warnings = []
    assert generate(Scenario(rrhs=5, snr_db=0), output, warn=warnings.append).links == [0]
    assert "has no link" in warnings[0]
    assert contents(output)["epochs/0/h"].shape == (1, 0)


def test_memory_grows_with_neither_n_times_k_nor_the_snapshots(output):
    peaks = []
    for snapshots in (1, 12):
        tracemalloc.start()
        generate(Scenario(rrhs=8000, snapshots=snapshots, symbols=8), output, force=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] < 8000 * 8000 / 4
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": DATA / "absent.csv"}, "absent.csv: cannot be read: no such file"),
        ({"sites": DATA}, "cannot be read: is a directory"),
        ({"rrhs": 10**8, "symbols": 10**6}, "GB of memory"),
        ({"rrhs": 60_000, "d0": 1e6}, "about 3,600,000,000 links"),
        ({"rrhs": 600, "antennas": 10**4, "d0": 1e6}, "about 3,600,000,000 links|GB of memory"),
        ({"rrhs": 60_000, "d0": 1e6, "shadowing_db": 8}, "about 3,[56].* links"),
        ({"rrhs": 10**7, "antennas": 64}, "640,000,000 antennas"),
        ({"rrhs": 100, "snapshots": 10**9, "epochs": 10**6}, "GB free"),
    ],
)
def test_a_refusal_leaves_nothing_behind(output, options, message):
    with pytest.raises(InputError, match=message):
        generate(Scenario(**options), output)
    assert not list(output.parent.iterdir())


def test_the_command_protects_existing_files(output):
    output.write_text("x,y\n0,0\n")
    assert "--force" in refusal("generate", "-o", output, "--rrhs", 5)
    assert "is the input" in refusal("generate", "-o", output, "--sites", output, "--force")
    assert "is the input" in refusal("generate", "-o", output, "--rrhs", 5, "--user-sites", output, "--force")
    assert "width and a height" in refusal("generate", "-o", output, "--rrhs", 5, "--rectangle", "3")
    assert output.read_text() == "x,y\n0,0\n"


@pytest.mark.parametrize("options", [{"sites": "masts"}, {"rrhs": 5, "user_sites": "masts"}], ids=str)
def test_the_file_of_a_named_array_is_protected(tmp_path, options):
    layout = tmp_path / "a.mat"
    scipy.io.savemat(layout, {"masts": 1000.0 * np.arange(10).reshape(5, 2)})
    before = layout.read_bytes()
    scenario = Scenario.of(
        **{name: f"{layout}:masts" if value == "masts" else value for name, value in options.items()}
    )
    with pytest.raises(InputError, match="is the input"):
        generate(scenario, layout, force=True)
    assert layout.read_bytes() == before
    assert generate(scenario, tmp_path / "net.h5").users == 5


def test_the_samples_can_be_remade(tmp_path):
    run = python(DATA / "remake.py", tmp_path)
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "sites.csv").read_text() == (DATA / "sites.csv").read_text()
    remade, stored = contents(tmp_path / "sample.h5"), contents(DATA / "sample.h5")
    assert remade.keys() == stored.keys()
    for name in stored.keys() - {"@mpidnc_version"}:
        if isinstance(stored[name], str):
            assert remade[name] == stored[name]
        else:
            np.testing.assert_allclose(remade[name], stored[name], rtol=1e-6, err_msg=name, equal_nan=False)
    assert sum((DATA / name).stat().st_size for name in ["sites.csv", "sample.h5"]) < 1e6
