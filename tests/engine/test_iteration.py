"""The iterative method against the dense formula, and the choice between the methods."""

import json

import h5py
import numpy as np
import pytest
from commands import facts, program, refusal
from files import complex_normal, dense_answer
from hypothesis import given, settings
from networks import assert_close, awkward, dense_formula, dense_mse, dense_qr, shadowed
from scipy import sparse

import mpidnc
from mpidnc.api import plan as plan_module
from mpidnc.engine.iterative import conjugate_gradients as iteration
from mpidnc.engine.policy import chooser, ladder
from mpidnc.parallel.hosts import HostShare

N, K = 420, 380
TOLERANCE = {"double": 1e-8, "single": 1e-4}


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture(scope="module")
def mean():
    return shadowed(np.random.default_rng(0), N, K)[0]


@pytest.fixture(scope="module")
def large():
    return shadowed(np.random.default_rng(1), 6000, 6000)


def faded(rng, mean):
    return sparse.csr_array((mean.data * complex_normal(rng, mean.nnz), mean.indices, mean.indptr), mean.shape)


def received(rng, H, vectors):
    return H @ complex_normal(rng, H.shape[1], vectors) + complex_normal(rng, H.shape[0], vectors)


@pytest.fixture
def orderings(monkeypatch):
    """The links of each network that is ordered."""
    counts, order = [], chooser.order_unknowns

    def counted(topology, *arguments, **keywords):
        counts.append(len(topology.link_rrh))
        return order(topology, *arguments, **keywords)

    monkeypatch.setattr(chooser, "order_unknowns", counted)
    return counts


@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize(("snapshots", "vectors"), [(1, 14), (9, 1), (2, 37)])
def test_batches_give_the_dense_formula(register_bits, rng, mean, precision, snapshots, vectors):
    channels = [faded(rng, mean) for _ in range(snapshots)]
    noise, power = rng.uniform(0.5, 2, (snapshots, N)), 10 ** rng.uniform(-1, 1, K) * (rng.random(K) > 0.05)
    y = np.array([received(rng, H, vectors) for H in channels])
    y[0, :, 1:2] = 0
    plan = mpidnc.analyze(mean, precision=precision, method="iterative")
    out = plan.receive([H.data for H in channels], y, noise, power)
    assert (out.steps > 5).all() and (out.steps < {"double": 50, "single": 25}[precision]).all()
    for H, one, own_noise, x_hat in zip(channels, y, noise, out.x_hat, strict=True):
        for column, expected in zip(x_hat.T, dense_formula(H, one, own_noise, power).T, strict=True):
            assert_close(column, expected, TOLERANCE[precision])


@settings(max_examples=15)
@given(awkward())
def test_any_network_is_detected_and_precoded(network):
    (H, *positions), rng = network, np.random.default_rng(0)
    y, s, noise = received(rng, H, 2), complex_normal(rng, H.shape[1]), rng.uniform(1, 9, H.shape[0])
    detector = mpidnc.analyze(H, *positions, method="iterative").factor(H, noise)
    assert_close(detector.detect(y), dense_formula(H, y, noise), 1e-8)
    assert_close(detector.precode(s), np.linalg.solve((H @ H.conj().T).toarray() + np.diag(noise), H @ s), 1e-8)


@pytest.mark.parametrize("snr_db", [0, 40, 120, 170])
@pytest.mark.parametrize("noise_of_most", [1, 1e9])
def test_any_snr_is_solved(rng, mean, snr_db, noise_of_most):
    """With loud noise on most antennas, a few links are very strong and the others weak."""
    H = faded(rng, mean) * 10 ** ((snr_db - 80) / 20)
    H = sparse.diags_array(np.where(rng.random(N) < 0.9, noise_of_most**-0.5, 1)) @ H
    y = received(rng, H, 3)
    assert_close(mpidnc.detect(H, y, 1.0, method="iterative"), dense_qr(H, y, 1.0), 1e-8)


def test_single_precision_holds_beside_a_user_at_a_mast(rng, mean):
    H = faded(rng, mean)
    H.data[rng.choice(H.nnz, 6)] = 1e4
    y = 1e-4 * received(rng, H, 3) + complex_normal(rng, N, 3)
    out = mpidnc.analyze(H, precision="single", method="iterative").receive(H.data, y, 1.0)
    assert_close(out.x_hat, dense_qr(H, y, 1.0), 1e-4)
    assert 0 < out.steps < 20  # double precision would take more


def test_strong_links_are_chosen_again_when_fading_has_made_others_strong(rng, mean, orderings):
    plan, y = mpidnc.analyze(mean, method="iterative"), received(rng, mean, 1)
    first = faded(rng, mean)
    first.data[rng.random(first.nnz) < 0.3] = 0
    steps = [int(plan.receive(H.data, y, 1.0).steps) for H in [first, *(faded(rng, mean) for _ in range(20))]]
    assert max(steps) < 45 and 2 <= len(orderings) <= 6


def test_a_detector_outlives_the_choice_that_it_was_made_on(rng, mean):
    plan, H, y = mpidnc.analyze(mean, method="iterative"), faded(rng, mean), received(rng, mean, 2)
    given_H = H.copy()
    quiet = plan.factor(given_H, 1e3)
    given_H.data[:] = 0
    assert_close(plan.factor(H, 1.0).detect(y), dense_formula(H, y, 1.0), 1e-8)
    assert_close(quiet.detect(y), dense_formula(H, y, 1e3), 1e-8)
    assert len(quiet._stream.factors) == 1  # and not its outdated one too
    np.testing.assert_allclose(quiet.mse(), dense_mse(H, 1e3), rtol=1e-9)


@pytest.mark.parametrize(("most_steps", "widenings"), [(18, 1), (4, 2)])
def test_a_stall_widens_the_factor_or_goes_direct(monkeypatch, rng, mean, orderings, most_steps, widenings):
    monkeypatch.setattr(iteration, "MOST_STEPS", most_steps)
    narrower = [rung._replace(widening=8) if rung.widening == 16 else rung for rung in ladder.LADDER]
    monkeypatch.setattr(ladder, "LADDER", narrower)
    H, y = faded(rng, mean), received(rng, mean, 2)
    plan = mpidnc.analyze(H, method="iterative")
    out = plan.receive(H.data, y, 1.0)
    assert_close(out.x_hat, dense_formula(H, y, 1.0), 1e-8)
    assert len(orderings) == 1 + widenings and orderings == sorted(orderings)
    assert (orderings[-1] == H.nnz) == (out.steps == 0) == (widenings == 2)
    assert_close(plan.factor(H, 1.0).detect(y), out.x_hat, 1e-8)


def test_a_snapshot_of_nan_is_refused_without_a_factor_of_all_links(rng, mean, orderings):
    y = np.array([received(rng, mean, 1)] * 3)
    y[1, 7] = np.nan
    with pytest.raises(mpidnc.InputError, match=r"y\[1, 7, 0\]"):
        mpidnc.analyze(mean, method="iterative").receive([mean.data] * 3, y, 1.0)
    assert len(orderings) == 1


def test_auto_iterates_on_a_shadowed_network_without_ordering_all_links(rng, large, orderings):
    H = faded(rng, large[0])
    y = received(rng, H, 1)
    x_hat = mpidnc.detect(H, y, 1.0, rrh_xy=large[1], user_xy=large[2])
    assert len(orderings) == 1 and orderings[0] < H.nnz / 4
    assert_close(x_hat, mpidnc.detect(H, y, 1.0, rrh_xy=large[1], user_xy=large[2], method="direct"), 1e-8)


def test_auto_follows_what_is_asked(rng, large):
    plan, H = mpidnc.analyze(*large), faded(rng, large[0])
    steps = [int(plan.receive(H.data, received(rng, H, vectors), 1.0).steps) for vectors in (1, 64, 1)]
    assert steps[0] == steps[2] > 0 == steps[1]
    y = received(rng, H, 1)
    plan.factor(H, 1.0).detect(y)
    detector, methods = plan.factor(H, 1.0), []
    for _ in range(12):
        detector.detect(y)
        methods.append("iterative" in repr(plan))
    assert methods[0] and not methods[-1]


def test_with_little_memory_estimates_iterate_and_the_mse_says_why_it_cannot(monkeypatch, rng, large):
    monkeypatch.setattr(plan_module, "share_of_host", lambda team: HostShare(1, 40e6, "this host"))
    plan, H = mpidnc.analyze(*large), faded(rng, large[0])
    y = received(rng, H, 40)
    assert plan.receive(H.data, y, 1.0).steps > 0
    with pytest.raises(mpidnc.InputError, match="soft bits need a factor of all links"):
        plan.receive(H.data, y, 1.0, mse=True)
    monkeypatch.setattr(iteration, "MOST_STEPS", 3)
    with pytest.warns(UserWarning, match="hold NaN"):
        assert np.isnan(mpidnc.analyze(*large).receive(H.data, y[:, 0], 1.0).x_hat).all()


def test_a_wrong_method_is_named(mean):
    with pytest.raises(mpidnc.InputError, match="method is 'cg'; give one of 'auto', 'direct', 'iterative'"):
        mpidnc.analyze(mean, method="cg")


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    path = tmp_path_factory.mktemp("shadowed") / "net.h5"
    options = "--shadowing-db", 8, "--power-spread-db", 20, "--antennas", 2, "--snapshots", 3, "--symbols", 3
    facts("generate", "-o", path, "--rrhs", 250, "--epochs", 2, *options)
    return path


@pytest.mark.parametrize(
    ("ranks", "groups", "precision"),
    [
        (1, 1, "double"),
        (2, 2, "double"),
        (3, 1, "single"),
        pytest.param(4, 2, "double", marks=pytest.mark.long),
        pytest.param(5, 1, "double", marks=pytest.mark.long),
    ],
)
def test_a_file_gives_the_dense_formula_on_any_ranks(network, tmp_path, ranks, groups, precision):
    options = "--method", "iterative", "--omega", "--groups", groups, "--precision", precision
    summary = facts("detect", network, "-o", tmp_path / "out.h5", *options, ranks=ranks)
    assert summary["method"] == "iterative" and 5 < summary["steps"] < 50
    with h5py.File(tmp_path / "out.h5") as file:
        assert (file.attrs["method"], file.attrs["steps"]) == ("iterative", summary["steps"])
        assert json.loads(file.attrs["options"])["method"] == "iterative"
        for name, epoch in file["epochs"].items():
            for snapshot in range(3):
                x_hat, omega = dense_answer(network, name, snapshot)
                assert_close(epoch["x_hat"][snapshot], x_hat, TOLERANCE[precision])
                assert_close(epoch["omega"][snapshot], omega, 3 * TOLERANCE[precision])


def test_a_dense_imported_channel_is_iterated_on(rng, tmp_path):
    distance = np.linalg.norm(rng.random((150, 1, 2)) - rng.random((60, 2)), axis=2)
    H = complex_normal(rng, 2, 150, 60) * (distance / 0.08) ** -1.85
    y = complex_normal(rng, 2, 150, 2)
    np.save(tmp_path / "H.npy", H)
    facts("import", tmp_path / "H.npy", "-o", tmp_path / "net.h5", "--axes", "snk", "--noise-power", 1)
    summary = facts(
        "detect", tmp_path / "net.h5", "-o", tmp_path / "out.h5", "--method=iterative", "--groups=1", ranks=3
    )
    with h5py.File(tmp_path / "out.h5") as file:
        assert_close(file["epochs/0/x_hat"][1], dense_answer(tmp_path / "net.h5", "0", 1)[0], 1e-8)
    assert summary["steps"] > 5
    assert_close(mpidnc.detect(H, y, 1.0, method="iterative")[1], dense_formula(H[1], y[1], 1.0), 1e-8)


@pytest.mark.parametrize("ranks", [2, pytest.param(5, marks=pytest.mark.long)])
def test_the_api_iterates_on_several_ranks(ranks):
    assert program("iterating.py", ranks=ranks).count("agrees") == ranks


def test_plan_tells_the_method_and_about_the_steps(network, tmp_path):
    plan = facts("plan", network, "--method", "iterative", "--ranks", 3)
    summary = facts("detect", network, "-o", tmp_path / "out.h5", "--method", "iterative")
    assert plan["method"] == "iterative" and 0 < plan["factored_links"] < plan["links"] / 4
    assert plan["steps"] == pytest.approx(summary["steps"], rel=0.35)


def test_soft_bits_and_the_papers_options_factor_all_links(network, tmp_path):
    summary = facts("detect", network, "-o", tmp_path / "out.h5", "--method", "iterative", "--llr")
    assert (summary["method"], summary["steps"]) == ("direct", 0)
    epoch = mpidnc.read(network).epochs[0]
    expected = dense_mse(epoch.channel(0) * epoch.user_power**0.5, epoch.noise_power)
    np.testing.assert_allclose(mpidnc.read(tmp_path / "out.h5").epochs[0].mse[0], expected, rtol=1e-6)
    assert "--mode factor all links" in refusal("plan", network, "--method", "iterative", "--mode", 1)


def test_a_repeated_weak_link_is_refused(network, tmp_path):
    copy = tmp_path / "net.h5"
    copy.write_bytes(network.read_bytes())
    with h5py.File(copy, "r+") as file:
        epoch = file["epochs/0"]
        one, other = np.argsort(abs(epoch["h"][0]))[:2]
        for name in "link_rrh", "link_user":
            epoch[name][one] = epoch[name][other]
        rrh, user = epoch["link_rrh"][one], epoch["link_user"][one]
    message = refusal("detect", copy, "-o", tmp_path / "out.h5", "--method=iterative", "--groups=1", ranks=2)
    assert "epochs/0/link_rrh and link_user repeat a link" in message
    assert f"entries {min(one, other)} and {max(one, other)} are both (RRH {rrh}, user {user})" in message
