"""generate and read from Python, and the scripts in examples/."""

import re
import shutil

import h5py
import numpy as np
import pytest
from commands import ROOT, facts, program, python

import mpidnc

RELEASED = ROOT / "tests" / "released"


def test_generate_gives_what_the_command_writes(tmp_path):
    options = {"preset": "cell-free", "rrhs": 30, "antennas": 2, "links_per_user": 6, "epochs": 2, "snapshots": 3}
    facts("generate", "-o", tmp_path / "net.h5", *(f"--{k.replace('_', '-')}={v}" for k, v in options.items()))
    drawn, stored = mpidnc.generate(**options), mpidnc.read(tmp_path / "net.h5")
    assert len(drawn.epochs) == 2
    for ours, theirs in zip(drawn.epochs, stored.epochs, strict=True):
        assert np.isfinite(ours.y).all()
        np.testing.assert_equal(vars(ours), vars(theirs))
    assert options.keys() <= drawn.attributes.keys()
    np.testing.assert_equal(drawn.attributes, {name: stored.attributes[name] for name in drawn.attributes})
    mpidnc.generate(**options, output=str(tmp_path / "again.h5"))
    assert (tmp_path / "again.h5").read_bytes() == (tmp_path / "net.h5").read_bytes()


def test_the_preset_yields_to_options():
    book = mpidnc.generate(preset="cell-free")
    assert book.epochs[0].channel().shape == (400, 40)
    assert len(book.epochs[0].link_rrh) == 40 * 100
    assert book.attributes["snr_db"] == pytest.approx(20 - 30.5 + 93.99, abs=0.001)
    dense = mpidnc.generate(preset="cell-free", density=1600, shadowing_db=0, angular_spread="none", epochs=3, step=400)
    assert dense.attributes["shadowing_db"] == 0
    assert not {"rectangle", "angular_spread"} & set(dense.attributes)
    assert all(0 <= epoch.user_xy.min() < epoch.user_xy.max() < 500 for epoch in dense.epochs)
    for options in {"wrap": False}, {"radius": 500}, {"sites": ROOT / "data" / "sites.csv"}:
        assert "wrap" not in mpidnc.generate(preset="cell-free", **options).attributes
    with pytest.raises(mpidnc.InputError, match="--wrap and --radius exclude each other"):
        mpidnc.generate(rrhs=5, wrap=True, radius=500)


def test_generate_warns_of_no_links_and_refuses_what_cannot_fit():
    with pytest.warns(UserWarning, match="has no link"):
        assert mpidnc.generate(rrhs=5, snr_db=0).epochs[0].channel().nnz == 0
    with pytest.raises(mpidnc.InputError, match="GB of memory"):
        mpidnc.generate(rrhs=1000, snapshots=10**9)


def test_a_released_file_with_shuffled_links_gives_its_released_result(tmp_path):
    path = shutil.copy(RELEASED / "snapshots-1.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        for epoch in file["epochs"].values():
            order = np.random.default_rng(0).permutation(len(epoch["link_rrh"]))
            for name in "link_rrh", "link_user", "h":
                epoch[name][...] = epoch[name][...][..., order]
    epochs = mpidnc.read(path).epochs
    assert epochs
    for epoch, result in zip(epochs, mpidnc.read(RELEASED / "results-1.h5").epochs, strict=True):
        out = mpidnc.analyze(epoch.channel()).receive(epoch.h, epoch.y, epoch.noise_power, epoch.user_power)
        np.testing.assert_allclose(out.x_hat, result.x_hat, atol=1e-9, equal_nan=False)


def test_read_gives_every_field_of_a_result(tmp_path):
    facts("detect", ROOT / "data" / "sample.h5", "-o", tmp_path / "out.h5", "--llr", "--mse", "--omega")
    with h5py.File(tmp_path / "out.h5") as file:
        stored = {name: dataset[...] for name, dataset in file["epochs/0"].items()}
    assert all(np.isfinite(values).all() for values in stored.values())
    np.testing.assert_equal(vars(mpidnc.read(tmp_path / "out.h5").epochs[0]), stored)


@pytest.mark.parametrize(("name", "message"), [("absent.h5", "no such file"), ("sites.csv", "HDF5"), ("", "directory")])
def test_read_names_what_it_cannot_open(name, message):
    with pytest.raises(mpidnc.InputError, match=message):
        mpidnc.read(ROOT / "data" / name)


@pytest.mark.long
def test_all_ranks_get_the_answer_of_one():
    program("collective_study.py", ranks=3)


EXAMPLES = {
    "best_threshold.py": r"best: 175 m",
    "compare_receivers.py": r"dnc +8\.\d\d .* 9[89]% of MMSE",
    "detect_in_memory.py": r"median SINR [12]\d\.\d dB, bit error rate \d\.\de-0[45]",
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_the_examples_run(script):
    run = python(script)
    assert re.search(EXAMPLES[script.name], run.stdout), run.stdout + run.stderr
