"""The Python API on every rank of an mpiexec. Run with `-m mpi4py`, a failed assertion ends all ranks."""

import copy
import pickle
from contextlib import suppress

import numpy as np
import pytest
from files import complex_normal
from mpi4py import MPI
from networks import assert_close, dense_formula, dense_mse, dense_qr, geometric
from scipy import sparse

import mpidnc
from mpidnc.parallel import mpi

comm = MPI.COMM_WORLD
rng = np.random.default_rng(3)

for rrhs, users in [(1, 1), (5, 0), (150, 400), (300, 300), (400, 150)]:
    H, rrh_xy, user_xy = geometric(rng, rrhs, users)
    y = complex_normal(rng, rrhs, 3)
    detector = mpidnc.analyze(H, rrh_xy=rrh_xy, user_xy=user_xy, comm=comm).factor(H, 0.5, 2.0)
    assert_close(detector.detect(y), dense_formula(H, y, 0.5, 2.0))

islands = sparse.block_diag([geometric(rng, size, size)[0] for size in (3, 250, 40, 90, 1)], format="csr")
y = complex_normal(rng, islands.shape[0])
assert_close(mpidnc.detect(islands, y, 1.0, comm=comm), dense_formula(islands, y, 1.0))

halves = comm.Split(comm.rank % 2)
assert_close(mpidnc.detect(islands, y, 1 + comm.rank % 2, comm=halves), dense_formula(islands, y, 1 + comm.rank % 2))

mpi.MESSAGE_BYTES = 4096
full = complex_normal(rng, 384, 300)  # one border, large enough for all ranks to factor
detector = mpidnc.analyze(full, comm=comm).factor(full, 1.0)
assert_close(detector.detect(y), dense_formula(full, y, 1.0))
assert_close(detector.precode(y[:300]), dense_formula(full.conj().T, y[:300], 1.0))
np.testing.assert_allclose(detector.mse(), dense_mse(full, 1.0), rtol=1e-9)

loud = geometric(rng, 200, 260)[0] * 1e3  # many users are solved for one by one
np.testing.assert_allclose(mpidnc.analyze(loud, comm=comm).factor(loud, 1).mse(), dense_mse(loud, 1), rtol=1e-6)

h, y_batch = H.data * complex_normal(rng, 2, 3, H.nnz), complex_normal(rng, 2, 3, H.shape[0], 2)
h[1, 1] *= 1e3  # which single precision misses
for precision, tolerance in ("double", 1e-9), ("single", 1e-4):
    out = mpidnc.analyze(H, comm=comm, precision=precision).receive(h, y_batch, 1.0, mse=True)
    for index in (0, 2), (1, 1):
        channel = sparse.csr_array((h[index], H.indices, H.indptr), H.shape)
        assert_close(out.x_hat[index], dense_qr(channel, y_batch[index], 1.0), tolerance)
        np.testing.assert_allclose(out.mse[index], dense_mse(channel, 1.0), rtol=100 * tolerance)

# Ranks drop their plans at different times. MPICH would run out of communicators if they were never freed.
taken, kept = [], []
with suppress(MPI.Exception):
    while len(taken) < 5000:
        taken.append(MPI.COMM_SELF.Dup())
for spare in taken[-60:]:
    spare.Free()
for _ in range(70):
    kept.append(mpidnc.analyze(islands[:40], comm=comm))
    del kept[: -1 - comm.rank]
    x_hat = kept[-1].factor(islands[:40], 1.0).detect(y[:40])
assert_close(x_hat, dense_formula(islands[:40], y[:40], 1.0))

for spread in kept[-1], detector:
    for clone in pickle.dumps, copy.deepcopy:
        with pytest.raises(TypeError, match="made with comm cannot be pickled or copied"):
            clone(spread)

last = comm.rank == comm.size - 1
with pytest.raises(mpidnc.InputError, match="noise_power is -1"):
    mpidnc.detect(islands, y, -1 if last else 1, comm=comm)
with pytest.raises(mpidnc.InputError, match="intracommunicator"):
    mpidnc.analyze(islands, comm="world")
if comm.size > 1:
    with pytest.raises(mpidnc.InputError, match="differ in the links of H"):
        mpidnc.analyze(islands.T if last else islands, comm=comm)
    with pytest.raises(mpidnc.InputError, match=r"precision is 'double' on ranks? 0.*'single' on rank"):
        mpidnc.analyze(islands, comm=comm, precision="single" if last else "double")
    with pytest.raises(mpidnc.InputError, match="differ in the shape of y"):
        mpidnc.detect(islands, y[:, None] if last else y, 1, comm=comm)
print("agrees", flush=True)
