"""Calling C from the peers."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np


@cache
def compiled(source: str, *flags: str, compiler: str = "cc") -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "library.so")
        options = ["-O3", "-march=native", "-ffp-contract=fast", "-fcx-limited-range", "-shared", "-fPIC"]
        subprocess.run([compiler, *options, Path(__file__).with_name(source), "-o", library, *flags], check=True)
        return ctypes.CDLL(str(library))


def pointers(*arrays: np.ndarray) -> list[ctypes.c_void_p]:
    return [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
