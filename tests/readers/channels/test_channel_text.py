"""Matrices as plain text, as MATLAB, Octave, NumPy and spreadsheets write them."""

import gzip
import re

import numpy as np
import pytest

from mpidnc import InputError

H = np.array([[0.5 + 2j, -1.5e-6 - 0.25j, 3], [-4j, 1e3 - 1e-3j, -7 + 1j]])
SPELLINGS = {
    "writematrix": "0.5+2i,-1.5e-06-0.25i,3+0i\n0-4i,1000-0.001i,-7+1i\n",
    "dlmwrite with offsets": ",,,\n,0.5+2i,-1.5e-06-0.25i,3\n,-0-4i,1000-0.001i,-7+1i\n",
    "num2str": "  0.5 + 2i   -1.5e-06 - 0.25i    3 + 0i\n   -0 - 4i   1e+03 - 1e-03i   -7 + 1i\n",
    "octave's pairs": " (0.5,2) (-1.5e-06,-0.25) (3,0)\n (0,-4) (1000,-0.001) (-7,1)\n",
    "pairs between commas": "(0.5, 2), (-1.5e-06, -0.25), (3, 0)\n(0, -4), (1000, -0.001), (-7, 1)\n",
    "decimal commas": "0,5+2i;-1,5E-06-0,25i;3;\n-4i;1000-0,001i;-7+1i;\n",
    "quotes and comments": '% channel 1\n"0.5+2J"|"-1.5e-6-.25J"|"3"\n\n"-4J"|"1e3-1e-3J"|"-7+1J"\n',
}


@pytest.mark.parametrize("writer", SPELLINGS)
def test_each_writers_spelling(path, load, writer):
    path.write_text(SPELLINGS[writer])
    assert np.array_equal(load(path, warn=pytest.fail), [H])


@pytest.mark.parametrize("delimiter", [" ", ",", ", ", "\t", ";"])
@pytest.mark.parametrize("form", ["%.18e", "%+14.7f", ["%.7f %+.7fj"] * 3])
def test_savetxt(path, load, form, delimiter):
    np.savetxt(path, H, form, delimiter, header="2 3", footer="end")
    assert np.array_equal(load(path, warn=pytest.fail), [H])


@pytest.mark.parametrize(
    ("encoding", "newline", "pack"),
    [("utf-8", "\n", gzip.compress), ("utf-8-sig", "\r\n", bytes), ("utf-16", "\r", bytes)],
)
def test_encodings(path, load, encoding, newline, pack):
    path.write_bytes(pack(SPELLINGS["writematrix"].replace("\n", newline).encode(encoding)))
    assert np.array_equal(load(path, warn=pytest.fail), [H])


@pytest.mark.parametrize("missing", ["NaN", "NaN+NaNi", "(nan+nanj)", "1-NaNi", "NA", "NA+NAi"])
def test_nan_means_not_measured_only_when_asked(path, load, missing):
    path.write_text(f"{missing},1+2i\n3i,4\n")
    assert np.array_equal(load(path, missing="zero"), [[[0, 1 + 2j], [3j, 4]]])
    with pytest.raises(InputError, match="--missing zero"):
        load(path)


def test_parts_in_columns(path, load):
    np.savetxt(path, np.hstack([H.real, H.imag]))
    assert np.array_equal(load(path, warn=pytest.fail, axes="nck"), [H])
    np.savetxt(path, H.view(float))
    assert np.array_equal(load(path, warn=pytest.fail, axes="nkc"), [H])
    assert np.array_equal(load(path, warn=pytest.fail, axes="knc"), [H.T])
    assert np.array_equal(load(path, warn=pytest.fail, axes="nk"), [H.view(float)])
    np.savetxt(path, H.real)
    with pytest.raises(InputError, match="an even number of columns"):
        load(path, axes="nkc")


@pytest.mark.parametrize(
    ("text", "values", "doubt"),
    [
        ("1 -2\n-1 2\n", [[1, -2], [-1, 2]], "give --axes nkc"),
        ("i,j\n1i,2\n", [[1j, 2]], "skipped the text above line 2"),
        ("0,1,2\n1i,2,3\n", [[0, 1, 2], [1j, 2, 3]], "if it holds labels"),
        ("1,5i\n2,6i\n3,7i\n", [[1, 5j], [2, 6j], [3, 7j]], "if it holds labels"),
        ("1i,2.5", [[1j, 2.5]], "cut short"),
    ],
)
def test_doubts_are_warned_of(path, load, text, values, doubt):
    path.write_text(text)
    warnings = []
    assert np.array_equal(load(path, warn=warnings.append), [values])
    assert [doubt in warning for warning in warnings] == [True]


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_a_last_column_may_be_empty_only_in_every_row(path, load, separator):
    def load_rows(*rows):
        path.write_text("".join(f"{row}\n" for row in rows).replace(",", separator))
        return load(path, warn=pytest.fail)

    assert np.array_equal(load_rows("5i,2,", "3,4,", "7,6,"), [[[5j, 2], [3, 4], [7, 6]]])
    with pytest.raises(InputError, match="line 2 has a length of 2, and line 1 of 3"):
        load_rows("5i,2,8", "3,4,", "7,6,9")
    with pytest.raises(InputError, match="line 3 has a length of 2, and line 1 of 3"):
        load_rows("5i,2,8,", "3,4,9,", "7,6,,")
    with pytest.raises(InputError, match="line 3 has a length of 3, and line 1 of 2"):
        load_rows("5i,2,", "3,4,", "7,6,9")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n# note\n3\n", "line 3 has a length of 1, and line 1 of 2"),
        ("1,2,3\n4,,6\n", "line 2: value 2 is ''"),
        ("1,2x\n3,4\n", "line 1: value 2 is '2x'"),
        ("1 2\n3 1_0\n", "line 2: value 2 is '1_0'"),
        ("1 2\n3 (4+1j\n", "line 2: value 2 is '(4+1j'"),
        (",0,1\n0,1i,2i\n", "line 1 begins with an empty cell, and line 2 does not"),
        ("0,5 0,25\n0,7 0,1\n", "has no row of only numbers"),
        ("1,2\n3,(4)\n", "line 2: value 2 is '(4)'"),
        ("#DIV/0!,2\n3,4\n", "line 1: value 1 is '#div/0!'"),
        ("1,2\n3,4%\n", "line 2: value 2 is '4%'"),
        ("1,Inf+1i\n", "matrix[0, 1] is"),
    ],
)
def test_faults_are_named(path, load, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        load(path)
