"""Each copy of the inner loops, since the solver's tests reach only the widest that this processor has."""

import ctypes
import subprocess

import numpy as np
import pytest
from commands import ROOT
from files import complex_normal

PROGRAM = """
#include "loops.h"
void run(int scatters, void *a, int count, void *x, int *row, void *y, int width, double re, double im, double scale)
{
    (scatters ? scatter : gather)((Terms){a, 2, count, x, width + 1, row, 0}, y, width, re, im, scale);
}
"""


@pytest.mark.parametrize("bits", [128, 256, 512])
def test_gather_and_scatter_agree_with_numpy(tmp_path, bits):
    options = ["-O1", "-shared", "-fPIC", f"-DWIDEST_BITS={bits}", f"-I{ROOT}/mpidnc/solver"]
    subprocess.run(["cc", *options, "-xc", "-", "-o", tmp_path / "loops.so"], input=PROGRAM.encode(), check=True)
    run, array = ctypes.CDLL(tmp_path / "loops.so").run, np.ctypeslib.ndpointer()
    run.argtypes = [ctypes.c_int, array, ctypes.c_int, array, array, array, ctypes.c_int, *[ctypes.c_double] * 3]
    rng, rows = np.random.default_rng(bits), np.array([4, 0, 3], np.int32)
    for width in range(36):
        a, x, y = complex_normal(rng, 6), complex_normal(rng, 5, width + 1), complex_normal(rng, width + 1)
        expected_x, expected_y = x.copy(), y.copy()
        expected_y[:-1] = 3 * (y[:-1] + a[::2].conj() @ x[rows, :-1])
        expected_x[rows, :-1] -= 0.5 * np.outer(a[::2], expected_y[:-1])
        run(0, a, 3, x, rows, y, width, -1, 1, 3)
        run(1, a, 3, x, rows, y, width, 1, 1, 0.5)
        np.testing.assert_allclose(y, expected_y, rtol=1e-12)
        np.testing.assert_allclose(x, expected_x, rtol=1e-12)
