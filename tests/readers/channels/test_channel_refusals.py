"""Octave's text as it is written and miswritten, files of other kinds, and random damage."""

import bz2
import gzip
import io
import re
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from commands import python
from files import write_network

from mpidnc import InputError
from mpidnc.readers.channels import octave_text, text

HEADING = "# name: H\n# type: matrix\n# rows: 2\n# columns: 2\n"
WORKSPACE = """# Created by Octave 7.3.0, Zoë
# name: f
# type: function handle
@<anonymous>
@(x) x + H
# length: 1
# name: H
# type: scalar
5

# name: r
# type: double_range
# base, limit, increment
1 4 1

# name: D
# type: complex diagonal matrix
# rows: 2
# columns: 2
(0,2)
(3,0)

# name: I
# type: int16 matrix
# ndims: 2
 2 2
  1
  3
  2
  4

# name: F
# type: global float matrix
# rows: 1
# columns: 2
 0.100000001 NA

"""


@pytest.mark.parametrize(
    ("encoding", "newline", "pack"),
    [("utf-8", "\n", gzip.compress), ("utf-8-sig", "\r\n", bytes), ("utf-16", "\r", bytes)],
)
def test_octaves_other_types(path, load, encoding, newline, pack):
    path.write_bytes(pack(WORKSPACE.replace("\n", newline).encode(encoding)))
    for name, values in {"D": [[2j, 0], [0, 3]], "I": [[1, 2], [3, 4]], "F": [[float(np.float32(0.1)), 0]]}.items():
        assert np.array_equal(load(path, variable=name, missing="zero"), [values])
    with pytest.raises(InputError, match=r"no variable 'H'; it holds f \(a function handle\), r"):
        load(path, variable="H")


def zipped(name):
    with ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return data.getvalue()


REFUSALS = {
    "line 6 ('3 4,5') must hold 2 numbers": (HEADING + "1 2\n3 4,5\n").encode(),
    "line 5 ('1 2 3') must hold 2 numbers": (HEADING + "1 2 3\n4\n").encode(),
    "has 1 lines of values, not 2": (HEADING + "1 2\n").encode(),
    "fewer members than it declares": (HEADING.replace("matrix", "cell") + HEADING).encode(),
    "an entry outside": (HEADING.replace("matrix", "sparse matrix\n# nnz: 1") + "3 1 1\n").encode(),
    "comments and blanks pass the limit": gzip.compress(b"%%MatrixMarket matrix array real general" + b"\n" * 2**21),
    "is Octave's binary format; load it in Octave, and save it with -v7": b"Octave-1-L\0\1\0\0\0H",
    "is gzipped, and Octave's binary format": gzip.compress(b"Octave-1-L\0"),
    "is gzipped, and not a matrix as text; unpack it": gzip.compress(b"\x93NUMPY"),
    "is NetCDF's CDF-5 format; convert it": b"CDF\5\0\0\0\0",
    "is compressed with bzip2": bz2.compress(b"1"),
    "is an Excel workbook": zipped("xl/workbook.xml"),
    "is PyTorch's pickle": zipped("model/data.pkl"),
    "is a zip archive with no .npy": zipped("H.mat"),
    "is a shapefile": (9994).to_bytes(4, "big") + bytes(96),
    "is a pointer of Git LFS": b"version https://git-lfs.github.com/spec/v1\n",
    "is a web page": b"\n<!DOCTYPE html>",
    "is binary, in no format": np.arange(9.0).tobytes(),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_the_message_names_the_fault_or_the_format(path, load, message):
    path.write_bytes(REFUSALS[message])
    with pytest.raises(InputError, match=re.escape(message)):
        load(path)


def test_a_snapshot_file_needs_no_import(path, load):
    with pytest.raises(InputError, match="is a snapshot file of mpidnc"):
        load(write_network(path, 4, 3))


@pytest.mark.parametrize(("module", "limit"), [(text, "MOST_UNPACKED_BYTES"), (octave_text, "MOST_VARIABLES")])
def test_octaves_text_has_limits(path, load, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    path.write_bytes(gzip.compress(WORKSPACE.encode()))
    with pytest.raises(InputError, match="the limit of"):
        load(path)


def test_random_damage_ends_in_a_result_or_a_message():
    run = python(Path(__file__).with_name("fuzz_channels.py"), "0", "80")
    assert run.returncode == 0, run.stdout + run.stderr
    assert re.fullmatch(r"([\w.]+: [1-9]\d* read, [1-9]\d* refused\n){7}", run.stdout)
