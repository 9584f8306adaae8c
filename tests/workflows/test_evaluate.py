"""mpidnc evaluate, on results that the literal dense formula made."""

import h5py
import numpy as np
import pytest
from commands import facts, mpidnc, refusal
from files import complex_normal, overwrite, remove, replace, set_attribute, write_dense_result, write_network

from mpidnc.cli.evaluate import describe, run
from mpidnc.cli.main import parse
from mpidnc.errors import InputError
from mpidnc.radio.quality import SinrDistribution, dense_estimate
from mpidnc.studies.sinr_plots import sinr_figure
from mpidnc.workflows.evaluate.run import evaluate


def pair(folder, rrhs=30, users=25, **options):
    net = write_network(folder / "net.h5", rrhs, users, **options)
    return net, write_dense_result(folder / "out.h5", net)


def everything(path, name):
    with h5py.File(path, "r") as file:
        return np.concatenate([epoch[name][:].ravel() for epoch in file["epochs"].values()])


def mean_squared_error(net, output):
    with h5py.File(net, "r") as sent, h5py.File(output, "r") as found:
        errors = [(found[f"epochs/{i}/x_hat"][:] - epoch["x"][:]).ravel() for i, epoch in sent["epochs"].items()]
    return np.nanmean(np.abs(np.concatenate(errors)) ** 2)


@pytest.mark.parametrize(
    ("rrhs", "users", "d0"),
    [(90, 40, 700), (70, 70, 700), (70, 150, 700), (1, 1, 700), (5, 0, 700), (5, 4, 0)],
)
def test_the_reference_is_the_dense_formula(tmp_path, rrhs, users, d0):
    evaluation = evaluate(*pair(tmp_path, rrhs, users, d0=d0, epochs=2))
    assert evaluation.dense_snapshots == evaluation.snapshots == 4
    assert evaluation.dense_distance < 1e-9


@pytest.mark.parametrize(("antennas", "users"), [(40, 25), (25, 40)])
def test_the_reference_stays_accurate_at_high_snr(antennas, users):
    """With G = U diag(s) V^H and D = I, the answer is V diag(s / (s² + 1)) U^H y.

    Here s² reaches 120 dB, so forming G G^H would leave errors near 1e-4.
    """
    rng, rank = np.random.default_rng(1), min(antennas, users)
    u, v = (np.linalg.qr(complex_normal(rng, size, rank))[0] for size in (antennas, users))
    s = np.logspace(0, 6, rank)
    g, y = (u * s) @ v.conj().T, u @ complex_normal(rng, rank, 3)
    expected = (v * (s / (s**2 + 1))) @ u.conj().T @ y
    found = dense_estimate(*np.nonzero(g), g.ravel(), y, np.ones(antennas), np.ones(users))
    assert np.linalg.norm(found - expected) < 1e-9 * np.linalg.norm(expected)


def test_the_command_reports_each_figure(tmp_path):
    net, output = pair(tmp_path, epochs=2)
    replace(output, "epochs/1/x_hat", lambda x_hat: x_hat * [[[1]], [[1.001]]])
    overwrite(output, "epochs/0/residual", 1, 3e-13)
    mse = mean_squared_error(net, output)
    assert facts("evaluate", net, output) == {
        "snapshots": 4,
        "unsolved_snapshots": 0,
        "mse": pytest.approx(mse),
        "mse_db": pytest.approx(10 * np.log10(mse)),
        "evm": pytest.approx(np.sqrt(mse / np.mean(np.abs(everything(net, "x")) ** 2))),
        **dict.fromkeys(["bits", "bit_errors", "symbols", "symbol_errors", "stray_symbols"], 0),
        **dict.fromkeys(["bit_error_rate", "symbol_error_rate", "predicted_mse", "sinr_db", "unserved_share"]),
        **dict.fromkeys(["spectral_efficiency", "sum_spectral_efficiency"]),
        "max_residual": 3e-13,
        "dense_snapshots": 4,
        "dense_distance": pytest.approx(0.001),
    }
    text = mpidnc("evaluate", net, output, ranks=2).stdout
    assert text.count(f"{mse:.4g} (") == text.count("1.0e-03 (relative; 4 of 4 snapshots checked)") == 1
    assert "detect --mse" in text


def test_unsolved_snapshots_are_counted_and_left_out(tmp_path):
    net, output = pair(tmp_path, snapshots=3)
    overwrite(output, "epochs/0/x_hat", 0, np.nan)
    overwrite(output, "epochs/0/residual", slice(None), [np.nan, 2e-15, 1e-15])
    evaluation = evaluate(net, output)
    assert (evaluation.unsolved_snapshots, evaluation.dense_snapshots, evaluation.max_residual) == (
        1,
        2,
        2e-15,
    )
    assert evaluation.mse == pytest.approx(mean_squared_error(net, output))
    assert evaluation.dense_distance < 1e-9
    assert "1 (NaN in x_hat)" in describe(evaluation)


def test_a_small_budget_is_spread_over_the_file(tmp_path):
    net, output = pair(tmp_path, snapshots=40)
    replace(output, "epochs/0/x_hat", lambda x_hat: np.concatenate([x_hat[:20], 2 * x_hat[20:]]))
    evaluation = evaluate(net, output, budget=1e8)
    assert 2 <= evaluation.dense_snapshots < 10
    assert evaluation.dense_distance == pytest.approx(1)


def test_what_cannot_be_measured_is_explained(tmp_path):
    evaluation = evaluate(*pair(tmp_path, symbols=False), budget=1)
    assert (evaluation.mse, evaluation.dense_distance, evaluation.dense_snapshots) == (None, None, 0)
    assert "no symbols sent" in describe(evaluation)
    assert "too large" in describe(evaluation)


def test_a_result_of_another_network_is_refused(tmp_path):
    net, output = pair(tmp_path, epochs=2)
    other = write_network(tmp_path / "other.h5", 30, 26, epochs=2)
    message = refusal("evaluate", other, output)
    assert f"{output}: is not a result of {other}: epochs/0/x_hat has shape (2, 25, 3)" in message
    remove(output, "epochs/1")
    with pytest.raises(InputError, match=r"only .*net\.h5 has epochs/1"):
        evaluate(net, output)


def pair_with_mse(folder, **options):
    """Any numbers serve as mse here. User 0 is unserved."""
    net, output = pair(folder, **options)
    rng = np.random.default_rng(0)
    with h5py.File(output, "r+") as file:
        for epoch in file["epochs"].values():
            epoch["mse"] = 10 ** rng.uniform(-6, 0, epoch["x_hat"].shape[:2])
            epoch["mse"][:, 0] = 1
    return net, output


def test_the_sinr_figures_cover_every_user_of_every_snapshot(tmp_path):
    net, output = pair_with_mse(tmp_path, epochs=2, snapshots=5)
    report = facts("evaluate", net, output, "--plot", tmp_path / "sinr.png")
    mse = everything(output, "mse")
    sinr = 1 / mse - 1
    assert list(report["sinr_db"]) == ["1", "5", "25", "50", "75", "95", "99"]
    assert report["sinr_db"].pop("1") is None  # among the unserved
    for percent, found in report["sinr_db"].items():
        expected = 10 * np.log10(np.percentile(sinr, int(percent), method="inverted_cdf"))
        assert found == pytest.approx(expected, abs=0.005)
    assert report["predicted_mse"] == pytest.approx(mse.mean())
    assert report["unserved_share"] == 10 / len(mse)
    assert report["spectral_efficiency"] == pytest.approx(np.log2(1 + sinr).mean())
    assert report["sum_spectral_efficiency"] == pytest.approx(np.log2(1 + sinr).sum() / 10)
    assert (tmp_path / "sinr.png").read_bytes().startswith(b"\x89PNG")


def test_the_distribution_takes_any_mse():
    distribution = SinrDistribution()
    distribution.add(np.array([1, np.nextafter(1, 0), 0.5, 1e-30, np.nextafter(0, 1)]))
    assert distribution.cdf()[0].tolist() == [-np.inf, -159.55, 0, 300, 3233.06]


def test_the_map_shows_the_first_epoch_with_positions(tmp_path):
    net, output = pair_with_mse(tmp_path, epochs=3)
    remove(net, "epochs/0/user_xy")
    evaluation = evaluate(net, output)
    with h5py.File(net, "r") as network, h5py.File(output, "r") as result:
        user_xy, rate = network["epochs/1/user_xy"][1:], np.log2(1 / result["epochs/1/mse"][:, 1:]).mean(axis=0)
    dots = sinr_figure(evaluation.sinr, evaluation.sinr_map).axes[1].collections[0]
    np.testing.assert_allclose(dots.get_offsets(), user_xy / 1000)
    np.testing.assert_allclose(dots.get_array(), 10 * np.log10(2**rate - 1))


def test_without_positions_the_plot_is_the_cdf_alone(tmp_path):
    evaluation = evaluate(*pair_with_mse(tmp_path, positions=False))
    assert len(sinr_figure(evaluation.sinr, evaluation.sinr_map).axes) == 1


def test_a_network_with_nobody_served_is_reported_and_drawn(tmp_path):
    evaluation = evaluate(*pair_with_mse(tmp_path, users=1))
    assert "median -inf dB" in describe(evaluation)
    assert "0 bit/s/Hz per user" in describe(evaluation)
    sinr_figure(evaluation.sinr, evaluation.sinr_map).savefig(tmp_path / "sinr.svg")


def test_a_plot_needs_mse_and_replaces_no_file_unasked(tmp_path):
    plot = tmp_path / "sinr.pdf"
    net, output = pair(tmp_path, positions=False)
    command = ["evaluate", str(net), str(output), "--plot", str(plot)]
    with pytest.raises(InputError, match="run detect with --mse"):
        run(parse(command))
    pair_with_mse(tmp_path, positions=False)
    plot.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run(parse(command))
    assert plot.read_text() == "mine"
    run(parse([*command, "--force"]))
    assert plot.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("value", [0, 1.5, np.nan])
def test_an_impossible_mse_is_refused(tmp_path, value):
    net, output = pair_with_mse(tmp_path)
    overwrite(output, "epochs/0/mse", (1, 7), value)
    with pytest.raises(InputError, match=rf"out\.h5: epochs/0/mse\[1, 7\] is {value}"):
        evaluate(net, output)


def test_without_mse_only_qpsk_has_error_rates(tmp_path):
    net, output = pair(tmp_path, epochs=2)
    for epoch, modulation, level in (("epochs/0", "qpsk", 0.5**0.5), ("epochs/1", "16qam", 0.1**0.5)):
        replace(net, f"{epoch}/x", lambda x, level=level: level * (np.sign(x.real) + 1j * np.sign(x.imag)))
        set_attribute(net, "modulation", modulation, epoch)
    errors = evaluate(net, output).errors
    with h5py.File(net, "r") as sent, h5py.File(output, "r") as found:
        wrong = sent["epochs/0/x"][:].view(float) * found["epochs/0/x_hat"][:].view(float) < 0
    assert (errors.bits, errors.bit_errors) == (wrong.size, wrong.sum())


def test_an_unserved_user_guesses_and_stray_symbols_are_left_out(tmp_path):
    net, output = pair_with_mse(tmp_path, users=1, snapshots=1, vectors=18, d0=0)
    levels = np.array([-3, -1, 1, 3]) / np.sqrt(10)
    overwrite(net, "epochs/0/x", (0, 0), np.append(levels[:, None] + 1j * levels, [0, 1 + 1j]))
    set_attribute(net, "modulation", "16qam", "epochs/0")
    evaluation = evaluate(net, output)
    for figure in ("0.5 (32 of 64)", "0.938 (15 of 16)", "2 symbols of x off"):
        assert figure in describe(evaluation)
