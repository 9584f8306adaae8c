"""The threads that OpenBLAS starts when it loads. This module must not import NumPy."""

import os
import sys

VARIABLE = "OPENBLAS_NUM_THREADS"


def asked_blas_threads() -> int:
    """Return the number of BLAS threads that the user allows, which is 1 unless the environment says more."""
    asked = os.environ.get(VARIABLE, "").strip()
    return max(int(asked), 1) if asked.isdecimal() else 1


def limit_blas_before_loading() -> None:
    """Keep NumPy's and SciPy's OpenBLAS from each starting a thread for every core when they load.

    A program that has loaded NumPy before it calls a command keeps its environment as it is.
    """
    if "numpy" not in sys.modules:
        os.environ[VARIABLE] = str(asked_blas_threads())
