"""mpidnc evaluate, on results that the literal dense formula made."""

import h5py
import numpy as np
import pytest
from commands import facts, mpidnc, refusal
from files import complex_normal, overwrite, remove, replace, write_dense_result, write_network

from mpidnc.cli.evaluate import describe
from mpidnc.errors import InputError
from mpidnc.radio.quality import dense_estimate
from mpidnc.workflows.evaluate import evaluate


def pair(folder, rrhs=30, users=25, **options):
    net = write_network(folder / "net.h5", rrhs, users, **options)
    return net, write_dense_result(folder / "out.h5", net)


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
        "max_residual": 3e-13,
        "dense_snapshots": 4,
        "dense_distance": pytest.approx(0.001),
    }
    text = mpidnc("evaluate", net, output, ranks=2).stdout
    assert text.count(f"{mse:.4g} (") == text.count("1.0e-03 (relative; 4 of 4 snapshots checked)") == 1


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
