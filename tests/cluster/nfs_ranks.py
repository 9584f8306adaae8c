"""Two ranks on two NFS clients. Python starts slowly in the guest, so each launch plays many runs.

The acts follow each other, and the first two end in a kill. Every result is judged as the server has it.
"""

import contextlib
import io
import os
import signal
import sys
from pathlib import Path

import h5py
import numpy as np
from files import dense_answer, write_network
from mpi4py import MPI
from networks import assert_close

from mpidnc.cli.main import main
from mpidnc.engine.policy import lanes
from mpidnc.kernels import _table
from mpidnc.parallel.team import Team
from mpidnc.storage.partial.writer import ResultWriter
from mpidnc.workflows.detect import checkpoint
from mpidnc.workflows.detect.job import Job
from mpidnc.workflows.detect.run import detect_file

SERVER, LOCAL = Path(os.environ["NFS_SERVER_DIR"]), Path(os.environ["TMPDIR"])
SNAPSHOTS = 12
world = MPI.COMM_WORLD


def on(rank, action, *arguments):
    world.barrier()
    if world.rank == rank:
        action(*arguments)
    world.barrier()


def detect(words, status=0):
    """What rank 0 said."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
        assert main(["detect", *words.split(), "--llr"]) == status, said.getvalue()
    return world.bcast(said.getvalue())


def detect_alone(network, output):
    detect_file(Job(Path(network), Path(output), extras=("mse", "llr")), Team(), lambda *_: None, print)


@contextlib.contextmanager
def after(method, calls, action):
    """Do something once this rank's writer has been through a method so many times."""
    original, count = getattr(ResultWriter, method), iter(range(1, sys.maxsize))

    def watched(*arguments):
        original(*arguments)
        if next(count) == calls:
            action()

    setattr(ResultWriter, method, watched)
    yield
    setattr(ResultWriter, method, original)


def make_inputs():
    for seed, name in enumerate("ab"):
        write_network(LOCAL / f"{name}.h5", 60, 50, snapshots=SNAPSHOTS)  # the same links, for files of one size
        with h5py.File(LOCAL / f"{name}.h5", "r+") as file:
            file["epochs/0"].attrs["modulation"] = "qpsk"
            file["epochs/0/y"][...] *= 1j**seed
        detect_alone(LOCAL / f"{name}.h5", LOCAL / f"{name}-alone.h5")


def put(name, target):
    Path(target).write_bytes((LOCAL / f"{name}.h5").read_bytes())


def assert_right(result, name):
    with h5py.File(SERVER / result, locking=False) as file, h5py.File(LOCAL / f"{name}-alone.h5") as alone:
        for snapshot, x_hat in enumerate(file["epochs/0/x_hat"]):
            assert_close(x_hat, dense_answer(LOCAL / f"{name}.h5", 0, snapshot)[0])
        for field in ("mse", "llr"):
            np.testing.assert_allclose(file["epochs/0"][field], alone["epochs/0"][field], rtol=1e-6, atol=1e-9)
        assert all(0 < residual < 1e-10 for residual in file["epochs/0/residual"])


def judge(result, name):
    on(0, assert_right, result, name)


def reruns(groups):
    out, moved = f"out{groups}.h5", f"moved{groups}.h5"
    said = detect(f"a.h5 -o {out} --groups {groups}")
    judge(out, "a")
    said += detect(f"b.h5 -o {out} --groups {groups} --force")
    judge(out, "b")
    on(groups - 1, os.rename, out, moved)
    said += detect(f"a.h5 -o {out} --groups {groups}")
    judge(out, "a")
    judge(moved, "b")
    assert "warning" not in said, said  # no snapshot had to be done again


def an_input_is_replaced():
    on(0, put, "a", "in.h5")
    detect("in.h5 -o in-out.h5")
    on(0, os.rename, "in.h5", "in-old.h5")
    on(0, put, "b", "in.h5")
    detect("in.h5 -o in-out.h5 --force")
    judge("in-out.h5", "b")
    on(1, put, "a", "in.h5")  # in place
    detect("in.h5 -o in-out.h5 --force")
    judge("in-out.h5", "a")


def a_result_appears_on_the_other_host():
    on(0, os.path.exists, "late.h5")  # so that this host remembers the name as free
    on(1, detect_alone, "a.h5", "late.h5")
    assert "already exists" in detect("b.h5 -o late.h5", status=2)
    judge("late.h5", "a")


def the_server_loses_a_byte():
    def damage():
        with h5py.File(SERVER / "lost.h5.partial", locking=False) as file:
            start = file["epochs/0/llr"].id.get_offset()
        with (SERVER / "lost.h5.partial").open("r+b") as file:
            os.pwrite(file.fileno(), bytes([os.pread(file.fileno(), 1, start + 7)[0] ^ 1]), start + 7)

    with after("write_skeleton", 1, damage):
        assert "the stored bytes of 1 of 12 snapshots" in detect("a.h5 -o lost.h5")
    judge("lost.h5", "a")


def signalled(number, commits):
    return after("record", commits + 1, lambda: world.rank or os.kill(os.getpid(), number))


def first():
    on(0, make_inputs)
    for name in "ab":
        on(0, put, name, f"{name}.h5")
    for groups in (1, 2):
        reruns(groups)
    an_input_is_replaced()
    a_result_appears_on_the_other_host()
    the_server_loses_a_byte()
    on(0, print, "first act done")
    with signalled(signal.SIGKILL, 2):
        detect("a.h5 -o killed.h5 --groups 1")


def second():
    with signalled(signal.SIGUSR1, 2):
        assert "resumed 2 of 12" in detect("a.h5 -o killed.h5 --groups 1", status=75)
    with signalled(signal.SIGUSR1, 1):
        detect("a.h5 -o stopped.h5 --groups 1", status=75)
    on(1, detect_alone, "a.h5", "stopped.h5")
    on(1, os.rename, "stopped.h5", "stopped-moved.h5")
    detect("b.h5 -o stopped.h5")
    judge("stopped-moved.h5", "a")
    judge("stopped.h5", "b")
    on(0, print, "second act done")
    with signalled(signal.SIGKILL, 1):
        detect("a.h5 -o killed.h5 --groups 2")


def third():
    said = detect("a.h5 -o killed.h5")
    assert "resumed" in said
    assert "warning" not in said, said
    judge("killed.h5", "a")
    assert [path.name for path in SERVER.glob("killed*")] == ["killed.h5"]
    on(0, print, "third act done")


assert len(set(world.allgather(Path.cwd().stat().st_dev))) == 2, "the ranks are not on two NFS clients"
sys.stdout.reconfigure(line_buffering=True)
checkpoint.COMMIT_SECONDS = lanes.GROUP_BYTES = 0
_table.use_registers(128)  # batches of two snapshots
{"first": first, "second": second, "third": third}[sys.argv[1]]()
