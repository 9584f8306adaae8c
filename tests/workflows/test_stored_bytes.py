"""A result gets its name only if the file holds what was written, and a run writes to no file but its own."""

import errno
import os
import shutil
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
from commands import MPIEXEC, ROOT, facts, mpidnc, refusal
from files import dense_answer, overwrite, set_attribute, write_network
from networks import assert_close, assert_is_the_dense_answer

from mpidnc.cli.main import main
from mpidnc.engine.policy import costs, lanes
from mpidnc.storage.disk import StoredBytes, reserve
from mpidnc.storage.partial.journal import RECORD
from mpidnc.storage.partial.writer import ResultWriter
from mpidnc.workflows.detect import checkpoint, resume

SNAPSHOTS, SAVED = 6, 4


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current one, with net.h5. Snapshots go one by one, and each is saved at once."""
    set_attribute(write_network(tmp_path / "net.h5", 30, 20, snapshots=SNAPSHOTS), "modulation", "qpsk", "epochs/0")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checkpoint, "COMMIT_SECONDS", 0)
    monkeypatch.setattr(costs, "LARGE_FRONT", -1)
    return tmp_path


def detect(*options, output="out.h5"):
    return main(["detect", "net.h5", "-o", output, *options])


def after(monkeypatch, method, calls, action):
    """Do something each time the writer has been through a method a number of times that is in `calls`."""
    original, count = getattr(ResultWriter, method), iter(range(1, sys.maxsize))

    def watched(*arguments):
        original(*arguments)
        if next(count) in calls:
            action()

    monkeypatch.setattr(ResultWriter, method, watched)


def stop_half_way(monkeypatch, action=lambda: os.kill(os.getpid(), signal.SIGUSR1)):
    """The action comes after `SAVED - 1` snapshots. A signal lets one more finish."""
    with monkeypatch.context() as patch:
        after(patch, "record", [SAVED], action)
        return detect()


def flip(path, position):
    with path.open("r+b") as file:
        os.pwrite(file.fileno(), bytes([os.pread(file.fileno(), 1, position)[0] ^ 0x10]), position)


def damage(folder, field):
    """The last byte of a dataset, or else one of HDF5's own."""
    position = 20
    if field:
        with h5py.File(folder / "out.h5.partial", locking=False) as file:
            position = file["epochs/0"][field].id.get_offset() + file["epochs/0"][field].nbytes - 1
    flip(folder / "out.h5.partial", position)


def assert_right(folder, *others):
    with h5py.File(folder / "out.h5") as file:
        for snapshot in range(SNAPSHOTS):
            assert_close(file["epochs/0/x_hat"][snapshot], dense_answer(folder / "net.h5", 0, snapshot)[0])
        assert file["epochs/0/residual"][:].max() < 1e-10
    assert {path.name for path in folder.iterdir()} == {"net.h5", "out.h5", *others}


@pytest.mark.parametrize("field", ["x_hat", "residual", "omega", "mse", "llr", None])
def test_a_byte_damaged_before_publication_is_noticed_and_mended(folder, monkeypatch, capsys, field):
    assert detect("--omega", "--llr", output="clean.h5") == 0
    after(monkeypatch, "write_skeleton", [1], lambda: damage(folder, field))
    assert detect("--omega", "--llr") == 0
    what = f"1 of {SNAPSHOTS} snapshots" if field else "HDF5's own records"
    assert capsys.readouterr().err.count(f"the stored bytes of {what} are not those that were written") == 1
    assert_right(folder, "clean.h5")
    with h5py.File("out.h5") as file, h5py.File("clean.h5") as clean:
        for name, values in clean["epochs/0"].items():
            np.testing.assert_array_equal(file["epochs/0"][name], values)


def test_a_file_system_that_keeps_damaging_gets_no_result(folder, monkeypatch, capsys):
    after(monkeypatch, "write_skeleton", range(100), lambda: damage(folder, "x_hat"))
    assert detect() == 2
    assert "after 4 attempts; write to another file system" in capsys.readouterr().err
    assert not (folder / "out.h5").exists()


def test_saved_work_that_was_damaged_is_done_again_on_other_ranks(folder, monkeypatch):
    assert stop_half_way(monkeypatch) == 75
    x_hat = dense_answer(folder / "net.h5", 0, 1)[0]
    stored = np.fromfile(folder / "out.h5.partial", np.float64, (folder / "out.h5.partial").stat().st_size // 8)
    flip(folder / "out.h5.partial", 8 * np.nanargmin(abs(stored - x_hat[3, 1].real)) + 6)
    run = mpidnc("detect", "net.h5", "-o", "out.h5", ranks=3)
    assert f"the stored bytes of 1 of {SNAPSHOTS} snapshots" in run.stderr
    assert_right(folder)


@pytest.mark.parametrize("byte", [0, 10, RECORD.itemsize - 1])
def test_a_damaged_record_vouches_for_nothing(folder, monkeypatch, capsys, byte):
    stop_half_way(monkeypatch)
    journal = folder / "out.h5.journal"
    flip(journal, journal.stat().st_size - SNAPSHOTS * RECORD.itemsize + byte)
    assert detect() == 0
    assert f"resumed {SAVED - 1} of {SNAPSHOTS}" in capsys.readouterr().err
    assert_right(folder)


def test_a_large_input_is_compared_with_saved_work_in_slices(folder, monkeypatch, capsys):
    stop_half_way(monkeypatch)
    monkeypatch.setattr(resume, "NUMBERS_AT_ONCE", 50)
    overwrite(folder / "net.h5", "epochs/0/y", (2, 29, 2), 0)
    assert detect("--force") == 0
    assert f"resumed {SAVED - 1} of {SNAPSHOTS} snapshots; discarded 1" in capsys.readouterr().err
    assert_right(folder)


def test_a_run_that_stopped_in_order_is_resumed_without_a_copy(folder, monkeypatch):
    stop_half_way(monkeypatch)
    with (folder / "out.h5.partial").open("rb") as partial:
        assert detect() == 0
        assert os.path.samestat(os.fstat(partial.fileno()), (folder / "out.h5").stat())
    assert_right(folder)


def test_a_rank_that_outlives_its_run_cannot_reach_the_result(folder, monkeypatch, capsys):
    assert stop_half_way(monkeypatch, lambda: 1 / 0) == 1
    with (folder / "out.h5.partial").open("r+b") as survivor:
        assert detect() == 0
        survivor.write(b"?" * (folder / "out.h5").stat().st_size)
    assert f"resumed {SAVED - 1} of {SNAPSHOTS}" in capsys.readouterr().err
    assert_right(folder)


def test_a_partial_result_that_has_another_name_is_not_written_to(folder, monkeypatch):
    stop_half_way(monkeypatch)
    (folder / "backup").hardlink_to("out.h5.partial")
    before = (folder / "backup").read_bytes()
    assert detect() == 0
    assert (folder / "backup").read_bytes() == before
    assert_right(folder, "backup")


def test_resuming_needs_no_hard_links(folder, monkeypatch, capsys):
    def refuse(*_):
        raise OSError(errno.EPERM, "as on FAT")

    monkeypatch.setattr(os, "link", refuse)
    assert (stop_half_way(monkeypatch), detect()) == (75, 0)
    assert f"resumed {SAVED} of {SNAPSHOTS}" in capsys.readouterr().err
    assert_right(folder)


def test_partial_work_of_the_last_release_is_refused_and_never_mixed_in(tmp_path):
    released = shutil.copytree(ROOT / "tests/released", tmp_path / "released")
    command = "detect", released / "snapshots-1.h5", "-o", released / "stopped-0.1.0.h5"
    before = {path: path.read_bytes() for path in released.iterdir()}
    assert "cannot resume: it was begun by mpidnc 0.1.0" in refusal(*command)
    assert {path: path.read_bytes() for path in released.iterdir()} == before
    run = mpidnc(*command, "--force")
    assert (run.returncode, "resumed" in run.stderr) == (0, False)


def test_a_run_that_version_0_2_0_began_is_resumed_unless_it_holds_an_unchecked_mse(tmp_path, capsys):
    released = shutil.copytree(ROOT / "tests/released", tmp_path / "released")
    network = released / "snapshots-1.h5"
    assert main(["detect", str(network), "-o", str(released / "stopped-0.2.0.h5")]) == 0
    assert "resumed 1 of 4" in capsys.readouterr().err
    assert_is_the_dense_answer(network, released / "stopped-0.2.0.h5")
    assert main(["detect", str(network), "-o", str(released / "stopped-0.2.0-mse.h5"), "--mse"]) == 2
    assert 'mpidnc version: "0.2.0" then' in capsys.readouterr().err


@pytest.mark.parametrize("is_external", [False, True])
@pytest.mark.long
def test_ranks_may_read_copies_of_the_input_but_not_different_files(tmp_path, is_external):
    one, other = tmp_path / "one", tmp_path / "other"
    one.mkdir()
    values = write_network(one / "net.h5", 30, 20, snapshots=SNAPSHOTS)
    if is_external:
        values = shutil.copy(values, one / "values.h5")
        with h5py.File(one / "net.h5", "r+") as file:
            del file["epochs/0/y"]
            file["epochs/0/y"] = h5py.ExternalLink("values.h5", "epochs/0/y")
    shutil.copytree(one, other)

    def run():
        program = [sys.executable, "-m", "mpidnc", "detect", "net.h5", "-o", one / "out.h5", "--force"]
        command = [MPIEXEC, "-n", "1", "-wdir", one, *program, ":", "-n", "2", "-wdir", other, *program]
        return subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)

    assert run().returncode == 0
    assert_right(one, values.name)
    overwrite(other / values.name, "epochs/0/y", (5, 29, 2), 0)
    refused = run()
    assert (refused.returncode, refused.stderr.count("net.h5: is not the same file on")) == (2, 1)


def test_reserved_space_reads_as_zeros_up_to_its_size(tmp_path):
    with (tmp_path / "file").open("wb") as file:
        reserve(file.fileno(), 100_001)
    with StoredBytes(tmp_path / "file") as stored:
        assert stored.read(99_000, 5000).tobytes() == bytes(1001)


def test_the_result_records_its_run(folder):
    report = facts("detect", "net.h5", "-o", "out.h5", ranks=2)
    with h5py.File("out.h5") as file:
        assert 0 < file.attrs["seconds_total"] < report["seconds"]["total"]


@pytest.mark.parametrize("precision", ["double", "single"])
def test_batches_are_resumed_around_gaps_and_round_like_a_whole_run(folder, monkeypatch, precision):
    monkeypatch.setattr(costs, "LARGE_FRONT", 1e9)
    monkeypatch.setattr(lanes, "GROUP_BYTES", 0)
    write_network(folder / "net.h5", 30, 21, snapshots=90)
    options = "--precision", precision, "--mse"
    with monkeypatch.context() as patch:
        after(patch, "record", [3], lambda: os.kill(os.getpid(), signal.SIGUSR1))
        assert detect(*options) == 75
    flip(folder / "out.h5.journal", (folder / "out.h5.journal").stat().st_size - 88 * RECORD.itemsize)
    assert detect("--precision", {"double": "single", "single": "double"}[precision], "--mse") == 2
    assert detect(*options) == detect(*options, output="whole.h5") == 0
    with h5py.File(folder / "out.h5") as resumed, h5py.File(folder / "whole.h5") as whole:
        for name in "x_hat", "mse":
            assert_close(resumed["epochs/0"][name][:], whole["epochs/0"][name][:], 0 if precision == "double" else 1e-4)
        assert_close(resumed["epochs/0/x_hat"][2], dense_answer(folder / "net.h5", 0, 2)[0], 1e-4)
