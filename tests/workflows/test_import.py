"""mpidnc import: powers, thresholds, positions and signals, against the dense formulas."""

import gzip
import json
import re
from pathlib import Path
from zipfile import ZipFile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from commands import ROOT, python
from files import complex_normal

from mpidnc import InputError
from mpidnc.cli.main import parse
from mpidnc.readers.channels.catalogue import Catalogue

N, K, S, T = 12, 9, 4, 3
RANDOM = np.random.default_rng(0)
RRH_XY, USER_XY = RANDOM.uniform(0, 1000, (N, 2)), RANDOM.uniform(0, 1000, (K, 2))
DISTANCE = np.linalg.norm(RRH_XY[:, None] - USER_XY, axis=2)
H = DISTANCE[:, :, None] ** -1.85 * complex_normal(RANDOM, N, K, S)
P, N0 = RANDOM.uniform(0.5, 2, K), RANDOM.uniform(1e-10, 4e-10, N)
X, Y = complex_normal(RANDOM, K, T, S), complex_normal(RANDOM, N, T, S)
GAIN = np.mean(np.abs(H) ** 2, axis=2)
ALL = "all.mat --variable H --axes nks"
PLACED = f"{ALL} --rrh-xy bs --user-xy ue --user-power P --noise-power N0"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("all.mat", {"H": H, "bs": RRH_XY, "ue": USER_XY, "P": P, "N0": N0, "X": X, "Y": Y, "fc": 3.5e9})


def command(line):
    """Runs in this process, without MPI."""
    args = parse(line.split())
    return args.module.run(args).facts


def imported(arguments):
    """The datasets and attributes of the output, and the mask of its links."""
    command(f"import {arguments} -o net.h5 --force")
    with h5py.File("net.h5") as file:
        groups = (file, file["epochs/0"])
        net = {name: value for group in groups for name, value in group.attrs.items()}
        net |= {name: item[()] for group in groups for name, item in group.items() if name != "epochs"}
    net["kept"] = np.zeros((len(net["noise_power"]), len(net["user_power"])), bool)
    net["kept"][net["link_rrh"], net["link_user"]] = True
    return net


@pytest.mark.parametrize(
    ("threshold", "kept"),
    [("", GAIN > 0), ("--d0 400", DISTANCE < 400), ("--min-gain-db -95", GAIN >= 10**-9.5), ("--d0 1", GAIN < 0)],
)
def test_dropped_power_goes_to_the_residual(threshold, kept):
    net = imported(f"{PLACED} {threshold}")
    assert np.array_equal(net["kept"], kept)
    assert np.array_equal(net["h"], H[kept].T)
    np.testing.assert_allclose(net["residual_power"], (GAIN * ~kept) @ P, rtol=1e-12)
    for name, values in {"rrh_xy": RRH_XY, "user_xy": USER_XY, "user_power": P, "noise_power": N0}.items():
        assert np.array_equal(net[name], values)


@pytest.mark.parametrize("rho", [1e-9, 0.3, 0.9, 1 - 1e-9])
def test_rho_takes_the_highest_threshold_that_it_allows(rho):
    allowed = [least for least in [*GAIN.flat, np.inf] if np.mean((GAIN * (least > GAIN)) @ P / N0) <= 1 / rho - 1]
    assert np.array_equal(imported(f"{PLACED} --rho {rho}")["kept"], max(allowed) <= GAIN)


def test_the_simulation_has_the_dropped_links_and_the_noise():
    net = imported(f"{PLACED} --d0 200 --symbols 2500 --modulation 16qam")
    noise = net["y"] - np.einsum("nks,k,skt->snt", H, np.sqrt(P), net["x"])
    np.testing.assert_allclose(np.mean(np.abs(noise) ** 2, axis=(0, 2)), N0, rtol=0.04)  # 4 standard deviations
    assert (net["residual_power"] > N0 / 2).all()  # so that leaving them out would show
    assert (len(np.unique(net["x"])), net["modulation"], net["d0"]) == (16, "16qam", 200)


def test_the_snr_is_that_received_and_its_default_is_announced(capsys):
    signal = np.mean(GAIN @ P)
    np.testing.assert_allclose(imported(f"{ALL} --user-power P --rx-snr-db 0")["noise_power"], signal, rtol=1e-12)
    assert capsys.readouterr().err == ""
    np.testing.assert_allclose(imported(f"{ALL} --user-power P")["noise_power"], signal / 100, rtol=1e-12)
    assert "20 dB below the received power" in capsys.readouterr().err


def test_the_seed_sets_the_bytes():
    files = []
    for seed in (1, 1, 2):
        files.append((imported(f"{ALL} --seed {seed}")["y"].tobytes(), Path("net.h5").read_bytes()))
    assert files[0] == files[1]
    assert files[0][0] != files[2][0]


def test_received_vectors_follow_the_channels_axes(capsys):
    y, x = Y.transpose(2, 0, 1), X.transpose(2, 0, 1)
    net = imported(f"{ALL} --received Y --sent X --noise-power 1")
    assert np.array_equal(net["y"], y) and np.array_equal(net["x"], x) and "modulation" not in net
    assert capsys.readouterr().err == ""
    np.savez("first.npz", H=H.T, one=Y[:, 0].T, loud=3 * X[:, 0].T)
    net = imported("first.npz --axes skn --received one --sent loud --noise-power 1")
    assert np.array_equal(net["y"], y[:, :, :1])
    assert "mean power of" in capsys.readouterr().err
    np.save("h.npy", H[:, :, 0])
    for vectors in (Y[:, :, 0], Y[:, 0, 0]):
        np.save("y.npy", vectors)
        net = imported("h.npy --axes nks --received y.npy --noise-power all.mat:N0")
        assert np.array_equal(net["y"], vectors.reshape(1, N, -1)) and "x" not in net


def test_positions_from_other_files():
    np.save("bs.npy", np.vstack([RRH_XY.T, np.full(N, 25)]))
    np.savetxt("ue.csv", USER_XY, delimiter=",", header="x,y", comments="")
    net = imported(f"{ALL} --rrh-xy bs.npy --user-xy ue.csv")
    assert np.array_equal(net["rrh_xy"], RRH_XY) and np.array_equal(net["user_xy"], USER_XY)


def test_positions_as_complex_numbers_or_with_spare_axes():
    np.savez("xy.npz", column=(RRH_XY @ [1, 1j])[:, None], flat=USER_XY @ [1, 1j], batch=USER_XY[None])
    for users in ("flat", "batch"):
        net = imported(f"{ALL} --rrh-xy xy.npz:column --user-xy xy.npz:{users}")
        assert np.array_equal(net["rrh_xy"], RRH_XY) and np.array_equal(net["user_xy"], USER_XY)


@pytest.mark.parametrize("name", ["sites.zip", "sites.xlsx", "sites.csv.gz", "sites.shp", "sites.gpkg", "sites.kml"])
def test_files_with_no_arrays_go_to_the_site_reader(name):
    with ZipFile("sites.zip", "w") as archive, ZipFile("sites.xlsx", "w") as workbook:
        archive.writestr("sites.csv", "x,y\n1,2\n")
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    Path("sites.csv.gz").write_bytes(gzip.compress(b"# name: masts\n# type: LTE\nx,y\n1,2\n"))
    Path("sites.shp").write_bytes((9994).to_bytes(4, "big") + bytes(96))
    Path("sites.gpkg").write_bytes(b"SQLite format 3" + bytes(600))
    Path("sites.kml").write_text("<?xml version='1.0'?><kml/>")
    with Catalogue(Path("all.mat"), print) as catalogue:
        assert catalogue.find_positions(name, "--rrh-xy") == Path(name)


def test_every_option_takes_a_path():
    run = {"H": H, "Y": Y, "xy": {"bs": RRH_XY}, "P": P}
    scipy.io.savemat("run.mat", {"run": run})
    net = imported("run.mat --axes nks --received run.Y --rrh-xy run.xy.bs --user-power run.mat:run.P --noise-power 1")
    assert np.array_equal(net["h"], H.reshape(-1, S).T) and np.array_equal(net["y"], Y.transpose(2, 0, 1))
    assert np.array_equal(net["rrh_xy"], RRH_XY) and np.array_equal(net["user_power"], P)


def test_vectors_follow_a_channel_of_seven_axes():
    h, y, x = H.reshape(1, 4, 3, 9, 1, 2, 2), Y[:, 0].reshape(1, 4, 3, 2, 2), X[:, 0].reshape(1, 9, 1, 2, 2)
    np.savez("sionna.npz", h=h, y=y, x=x, merged=Y.transpose(2, 0, 1), short=y[..., :1])
    line = "sionna.npz --variable h --axes snnkkss --noise-power 1 --received"
    net = imported(f"{line} y --sent x")
    assert np.array_equal(net["y"][..., 0], Y[:, 0].T) and np.array_equal(net["x"][..., 0], X[:, 0].T)
    assert np.array_equal(imported(f"{line} merged")["y"], Y.transpose(2, 0, 1))
    with pytest.raises(InputError, match="must be 4 snapshots x 12 antennas x T vectors"):
        imported(f"{line} short")


DB = 10 * np.log10(GAIN)


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({"g": DB}, "gains in decibels"),
        ({"g": DB * (DISTANCE < 500)}, "gains in decibels"),
        ({"g": DB.astype(np.int8)}, "gains in decibels"),
        ({"g": -DB}, "path losses in decibels"),
        ({"gainOverNoisedB": DB - DB.mean()}, "gains in decibels"),
        ({"g": DB - np.median(DB)}, "gains in decibels"),
        ({"g": DB - DB.min() + 1}, "or 10^(dB/20) if it is in decibels"),
        ({"db": DB / 100}, "gains in decibels"),
        ({"g": GAIN}, "save their square roots"),
        ({"g": GAIN * (DISTANCE < 500) + 0j}, "power gains"),
        ({"pilot_book": np.eye(4)[:, [0, 1, 2, 3, 0]], "count": 4}, "pilot book"),
        ({"Phi": np.fft.fft(np.eye(4)), "count": 4}, "name it with --variable"),
        ({"S": scipy.linalg.hadamard(8)[:, :3]}, "pilot book"),
        ({"H": np.fft.fft(np.eye(4))}, None),
        ({"H_pilots": H[:, :, 0]}, None),
        ({"A": H[:, :, 0]}, None),
        ({"g": H.real[:, :, 0]}, None),
        ({"g": X.real[:, :, 0]}, None),
        ({"g": 10 * np.random.default_rng(1).normal(size=(40, 30))}, None),
        ({"g": -np.sqrt(GAIN)}, None),
        ({"feedback": 1000 * X.real[:, 0]}, None),
        ({"g": DB + 1j}, None),
    ],
)
def test_what_may_be_no_channel_is_warned_of(capsys, variables, advice):
    np.savez("g.npz", **variables)
    imported("g.npz --noise-power 1")
    warning = capsys.readouterr().err
    assert advice in warning if advice else not warning


def test_gains_of_many_setups_are_warned_of(capsys):
    powers = np.abs(H) ** 2
    decibels = 10 * np.log10(powers)
    first_is_positive = H.real.copy()
    first_is_positive[:, :, 0] = np.abs(H[:, :, 0])
    many_decibels = np.random.default_rng(1).normal(3, 8, (40, 30, 3))
    for values, doubt in [
        (powers, "power gains"),
        (decibels - np.median(decibels), "decibels"),
        (many_decibels, "decibels"),
        (first_is_positive, None),
    ]:
        np.save("g.npy", values)
        imported("g.npy --axes nks --noise-power 1")
        warning = capsys.readouterr().err
        assert doubt in warning if doubt else not warning


def test_one_position_serves_all_antennas_of_an_rrh(capsys):
    masts = RRH_XY[:6]
    np.savez("xy.npz", rows=masts, columns=masts.T, points=masts @ [1, 1j], three=masts[:3])
    np.savetxt("masts.csv", masts, delimiter=",", header="x,y")
    for source in ("xy.npz:rows", "xy.npz:columns", "xy.npz:points", "masts.csv"):
        net = imported(f"{ALL} --noise-power 1 --rrh-xy {source}")
        assert np.array_equal(net["rrh_xy"], masts[np.arange(N) // 2])
        assert "2 consecutive antennas" in capsys.readouterr().err
    with pytest.raises(InputError, match="2 sites or of 3"):
        imported(f"{ALL} --rrh-xy xy.npz:three")
    with pytest.raises(InputError, match="the channel has 9 users"):
        imported(f"{ALL} --user-xy xy.npz:three")


def test_the_axes_tell_how_many_rrhs_there_are(capsys):
    np.save("masts.npy", RRH_XY[:6])
    np.savez("h.npz", rrh_first=H.reshape(6, 2, K, S), antenna_first=H.reshape(2, 6, K, S))
    line = "h.npz --axes nnks --noise-power 1 --rrh-xy masts.npy --variable"
    assert np.array_equal(imported(f"{line} rrh_first")["rrh_xy"], RRH_XY[np.arange(N) // 2])
    assert capsys.readouterr().err == ""
    with pytest.raises(InputError, match="must be 12 x 2"):
        imported(f"{line} antenna_first")


def test_vectors_and_powers_may_be_text_too():
    for name, values in (("h", H[:, :, 0]), ("y", Y[:, :, 0])):
        np.savetxt(f"{name}.txt", values.copy().view(float))
    np.savetxt("p.txt", P)
    net = imported("h.txt --axes nkc --received y.txt --user-power p.txt --noise-power 1")
    assert np.array_equal(net["y"][0], Y[:, :, 0])
    assert np.array_equal(net["user_power"], P)


def test_a_table_of_bare_numbers_is_still_a_site_list():
    np.savetxt("bs.txt", RRH_XY[:, ::-1])
    assert np.array_equal(imported(f"{ALL} --rrh-xy bs.txt --site-columns x=1,y=0")["rrh_xy"], RRH_XY)


def test_site_lists_in_degrees_share_a_map():
    for name, xy in (("bs", RRH_XY), ("ue", USER_XY)):  # a degree's length at the equator
        np.savetxt(f"{name}.csv", xy / [111_319.5, 110_574.3], "%.10f", delimiter=",", header="lon,lat", comments="")
    net = imported(f"{ALL} --rrh-xy bs.csv --user-xy ue.csv")
    np.testing.assert_allclose(np.linalg.norm(net["rrh_xy"][:, None] - net["user_xy"], axis=2), DISTANCE, rtol=1e-5)
    with pytest.raises(InputError, match="in degrees and the other in metres"):
        imported(f"{ALL} --rrh-xy bs.csv --user-xy ue")
    with pytest.raises(InputError, match="has 9 positions, and the channel has 12 antennas"):
        imported(f"{ALL} --rrh-xy ue.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("all.mat", "several variables fit: H (12 x 9 x 4), bs (12 x 2), ue (9 x 2)"),
        ("all.mat --variable G", "has no variable 'G'; it holds H (12 x 9 x 4)"),
        ("all.mat --variable H", "H is 12 x 9 x 4; say which axis is which, as in --axes nks"),
        ("all.mat --variable bs --axes snk", "names 3 axes"),
        ("all.mat --axes nkx", "--axes is 'nkx'"),
        ("all.mat --variable H --axes nss", "give both n (antennas) and k (users)"),
        ("odd.npz --variable four", "a letter for each of its 4 axes"),
        ("odd.npz --variable complex", "2 axes or more"),
        ("odd.npz --variable zero", "give --noise-power"),
        ("odd.npz --variable huge", "overflows"),
        ("absent.mat", "absent.mat: cannot be read: no such file"),
        (".", "is a directory"),
        (f"{ALL} --d0 100 --rrh-xy bs", "--d0 needs --user-xy"),
        (f"{ALL} --rho 0.9 --min-gain-db -90", "exclude each other"),
        (f"{ALL} --rho 1", "below 1"),
        (f"{ALL} --rx-snr-db nan", "--rx-snr-db is nan"),
        (f"{ALL} --noise-power -90", "linear, not dB"),
        (f"{ALL} --noise-power 3dBm", "neither a file nor a variable"),
        (f"{ALL} --user-power N0", "one for each of the 9 users"),
        (f"{ALL} --user-power odd.npz", "choose one with --user-power odd.npz:NAME"),
        (f"{ALL} --user-power odd.npz:complex", "must hold real"),
        (f"{ALL} --rrh-xy ue", "must be 12 x 2"),
        (f"{ALL} --received Y", "give --noise-power or --rx-snr-db"),
        (f"{ALL} --received X --noise-power 1", "must be 12 antennas x T vectors x 4 snapshots"),
        (f"{ALL} --received Y --sent Y --noise-power 1", "must be 9 users x 3 vectors x 4 snapshots"),
        (f"{ALL} --received odd.npz:nan --noise-power 1", "nan[0, 0, 0] is NaN (antenna 0, vector 0, snapshot 0"),
        (f"{ALL} --imag bs", "bs is 12 x 2, but --imag must be 12 x 9 x 4"),
        (f"{ALL} --imag H", "is both the channel and --imag"),
        ("all.mat --variable Y --axes nks --imag odd.npz:nan", "Y is complex already"),
        ("all.mat --variable H --axes nkc", "it is complex already"),
        ("all.mat --variable H --axes nkc --imag Y", "exclude each other"),
        ("all.mat --axes nkcc", "--axes is 'nkcc'"),
        (f"{ALL} --received odd.npz:nan --noise-power 1 --missing zero", "is NaN"),
        (f"{ALL} --sent X", "--sent needs --received"),
        ("odd.npz --variable tall --symbols 100000000", "GB of memory"),
    ],
)
def test_refusals_name_the_cause_and_leave_nothing(arguments, message):
    odd = {"four": H[None], "zero": 0 * GAIN, "huge": 1e200 * GAIN, "complex": 1j * P, "nan": np.nan * Y}
    np.savez("odd.npz", tall=np.ones((10_000, 1)), **odd)
    with pytest.raises(InputError, match=re.escape(message)):
        imported(arguments)
    assert sorted(path.name for path in Path().iterdir()) == ["all.mat", "odd.npz"]


def test_no_input_is_replaced():
    np.save("p.npy", P)
    with pytest.raises(InputError, match="is the input"):
        command(f"import {ALL} --user-power p.npy -o p.npy --force")
    with pytest.raises(InputError, match="is the input"):
        command(f"import {ALL} -o all.mat --force")


def test_the_manuals_examples():
    page = (ROOT / "docs" / "your-data.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    lines = [[*line.split()[1:], "--json"] for line in script.splitlines()]
    run = python(ROOT / "tests" / "programs" / "commands_in_turn.py", json.dumps(lines))
    assert run.returncode == 0, run.stderr
    evaluations = [json.loads(report) for report in run.stdout.splitlines() if "dense_distance" in report]
    assert len(evaluations) == 2
    for evaluation in evaluations:
        assert evaluation["dense_distance"] < 1e-9
        assert evaluation["mse"] < 0.3  # symbols that do not belong to y would give more than 1
