"""The iterative method through the collective API: with new choices of strong links, a stall, and a very high SNR."""

import numpy as np
from files import complex_normal
from mpi4py import MPI
from networks import assert_close, dense_formula, dense_mse, dense_qr, shadowed

import mpidnc
from mpidnc.engine.iterative import conjugate_gradients as iteration

rng, comm = np.random.default_rng(0), MPI.COMM_WORLD
mean, rrh_xy, user_xy = shadowed(rng, 300, 330)
noise, power = rng.uniform(0.5, 2, 300), 10 ** rng.uniform(-1, 1, 330)
y, s = complex_normal(rng, 300, 3), complex_normal(rng, 330)
for positions in (rrh_xy, user_xy), (None, None):
    plan, H = mpidnc.analyze(mean, *positions, comm=comm, method="iterative"), mean.astype(complex)
    for loudness in 0.03, 1:
        H.data = loudness * mean.data * complex_normal(rng, mean.nnz)
        detector = plan.factor(H, noise, power)
        assert_close(detector.detect(y), dense_formula(H, y, noise, power), 1e-8)
        assert "iterative" in repr(plan)
g = H.toarray() * power**0.5
assert_close(detector.precode(s), np.linalg.solve(g @ g.conj().T + np.diag(noise), g @ s), 1e-8)
np.testing.assert_allclose(detector.mse(), dense_mse(g, noise), rtol=1e-8)
assert_close(mpidnc.detect(H, y, 1e-9, comm=comm, method="iterative"), dense_qr(H, y, 1e-9), 1e-8)
iteration.MOST_STEPS = 3
assert_close(mpidnc.detect(H, y, 1.0, comm=comm, method="iterative"), dense_formula(H, y, 1.0), 1e-8)
print("agrees", flush=True)
