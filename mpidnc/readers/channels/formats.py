"""Recognises a file by its content, and has the right reader list its variables."""

import stat
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import h5py

from mpidnc.errors import InputError
from mpidnc.readers.channels import (
    hdf5,
    matlab5,
    matlab73,
    matlab_scipy,
    matrix_market,
    netcdf,
    numpy_files,
    octave_hdf5,
    octave_text,
    plain_hdf5,
    text,
)
from mpidnc.readers.channels.variable import Variables
from mpidnc.readers.signatures import ZIP
from mpidnc.storage.container import KINDS, open_hdf5
from mpidnc.storage.disk import refresh


def read_variables(path: Path, files: ExitStack, warn: Callable[[str], None]) -> Variables | None:
    """None for a file in none of the formats. What must stay open until the values are read goes into `files`."""
    refresh(path)
    if not stat.S_ISREG(path.stat().st_mode):  # files are read more than once
        raise InputError(f"{path}: is {'a directory' if path.is_dir() else 'not a regular file'}; give a file")
    with path.open("rb") as file:
        start = file.read(matlab5.HEADER_BYTES)
    if start.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if start.startswith(ZIP):
        return numpy_files.read_npz(path) or None
    if start.startswith(b"MATLAB 7.3") or start[124:] == b"\x00\x02IM":
        return matlab73.read_variables(_open_hdf5(path, files))
    if start[124:] in matlab5.BYTE_ORDERS:
        return matlab5.read_variables(path)
    if start.startswith(b"MATLAB 5.0"):
        raise ValueError("its header has no version")
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return netcdf.read_variables(path)
    if matlab_scipy.is_level_4(start):
        return matlab_scipy.read_level_4(path)
    if h5py.is_hdf5(path):
        return _read_hdf5(path, _open_hdf5(path, files))
    if matrix_market.is_matrix_market(first_lines := text.read_start(path)):
        return matrix_market.read_variables(path, warn)
    return octave_text.read_variables(path, warn) if octave_text.is_octave_text(first_lines) else None


def _open_hdf5(path: Path, files: ExitStack) -> h5py.File:
    return files.enter_context(open_hdf5(path))


def _read_hdf5(path: Path, file: h5py.File) -> Variables:
    if ours := KINDS.get(hdf5.text_of(file.attrs.get("format", ""))):
        raise InputError(f"{path}: is {ours} of mpidnc, which needs no import; give it to detect or evaluate")
    marks = {mark for member in file.values() if member is not None for mark in member.attrs}
    if matlab73.CLASS in marks:
        return matlab73.read_variables(file)
    return octave_hdf5.read_variables(file) if octave_hdf5.MARK in marks else plain_hdf5.read_variables(file)
