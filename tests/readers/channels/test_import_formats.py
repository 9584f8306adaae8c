"""Every format gives back the array that another library wrote, and a damaged file gives a message."""

import pickle
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
from channel_files import WRITERS, save_v73, through_file
from commands import public_data
from files import complex_normal

from mpidnc import InputError
from mpidnc.workflows.importing.options import ImportOptions
from mpidnc.workflows.importing.run import import_channel

# Not square, with an antenna and a user that have no link.
H = 1e-6 * complex_normal(np.random.default_rng(0), 5, 4) * np.outer([1, 1, 0, 1, 1], [1, 1, 1, 0])
H[0, 1] = 0
BANNER = "%%MatrixMarket matrix coordinate real general\n"


FORMS = [(name, form) for name in WRITERS for form in (np.array, sparse.coo_array) if name != "npy" or form is np.array]


@pytest.mark.parametrize("values", [H, H[:4], H.real, 0 * H], ids=["complex", "square", "real", "zero"])
@pytest.mark.parametrize(("name", "form"), FORMS)
def test_a_matrix_comes_back_exactly(path, load, name, form, values):
    WRITERS[name](path, form(values))
    before = path.read_bytes()
    assert np.array_equal(load(path), [values])
    assert np.array_equal(load(path, axes="kn"), [values.T])
    assert path.read_bytes() == before


@pytest.mark.parametrize("axes", ["nks", "nsk", "kns", "ksn", "snk", "skn"])
@pytest.mark.parametrize("name", ["v6", "v7.3", "npy", "npz", "octave", "octave-hdf5"])
def test_three_axes_in_any_order(path, load, name, axes):
    snapshots = np.array([H, 2j * H[::-1], 0 * H])
    WRITERS[name](path, np.einsum(f"snk->{axes}", snapshots))
    assert np.array_equal(load(path, axes=axes), snapshots)


@pytest.mark.parametrize("name", ["v7.3", "npy"])
def test_snapshots_beyond_the_first_block(path, load, name):
    values = np.zeros((1000, 750, 3), np.float32)
    values[[1, 2, 3], [4, 5, 6], [0, 1, 2]] = 7, 8, 9
    WRITERS[name](path, values)
    assert np.array_equal(load(path, axes="nks"), values.transpose(2, 0, 1))
    values[999, 7, 2] = np.inf
    WRITERS[name](path, values)
    with pytest.raises(InputError, match=r"\[999, 7, 2\] is infinite \(antenna 999, user 7, snapshot 2,"):
        load(path, axes="nks")


@pytest.mark.parametrize("dtype", ["i1", "u2", ">i4", "i8", "f4", ">f8", "c8", ">c16"])
@pytest.mark.parametrize("name", ["v6", "npy"])
def test_any_type_of_number(path, load, name, dtype):
    values = np.asfortranarray(np.arange(100, 106).reshape(2, 3).astype(dtype))
    WRITERS[name](path, values)
    assert np.array_equal(load(path), [values])


@pytest.mark.parametrize("form", ["csr", "csc", "bsr", "dia"])
def test_each_form_of_save_npz(path, load, form):
    WRITERS["npz"](path, sparse.coo_matrix(H).asformat(form))
    assert np.array_equal(load(path), [H])


@pytest.mark.parametrize(
    "matrix",
    [
        sparse.coo_array(([1, 2, 0, 4], ([0, 0, 1, 0], [1, 1, 1, 1])), shape=(2, 2)),
        sparse.csr_array(([1, 2, 4, 0], [1, 1, 1, 1], [0, 3, 4]), shape=(2, 2)),
        sparse.csc_array(([1, 2, 0, 4], [0, 0, 1, 0], [0, 0, 4]), shape=(2, 2)),
    ],
    ids=lambda matrix: matrix.format,
)
def test_repeated_entries_add_up(path, load, matrix):
    WRITERS["npz"](path, matrix)
    assert np.array_equal(load(path), [[[0, 7], [0, 0]]])
    assert np.array_equal(load(path, min_gain_db=16), [[[0, 7], [0, 0]]])  # 7² is 16.9 dB; 1² + 2² + 4² is 13.2 dB


def save_coordinates(path, shape, coords, data):
    """As save_npz of SciPy 1.17 does."""
    with path.open("wb") as file:
        np.savez_compressed(file, format=b"coo", shape=shape, coords=coords, data=data, _is_array=True)


@pytest.mark.parametrize("snapshots", [np.array([H, 0 * H, H[::-1]]), np.array([0 * H, 0 * H])])
def test_coo_may_have_three_axes(path, load, snapshots):
    values = snapshots.transpose(1, 2, 0)
    save_coordinates(path, values.shape, values.nonzero(), values[values.nonzero()])
    assert np.array_equal(load(path, axes="nks"), snapshots)
    if np.lib.NumpyVersion(scipy.__version__) >= "1.17.0":  # older ones cannot write it
        WRITERS["npz"](path, sparse.coo_array(values))
        assert np.array_equal(load(path, axes="nks"), snapshots)


@pytest.mark.parametrize("coords", [[[0], [2], [0]], [[0], [0], [-1]], [[0], [0]], [[0, 1]] * 3, [[0.5]] * 3])
def test_coordinates_that_lie(path, load, coords):
    save_coordinates(path, (3, 2, 3), coords, [1.0])
    with pytest.raises(InputError, match=r"damaged .*coordinate"):
        load(path, axes="nks")


@pytest.mark.parametrize("name", ["v7", "v7.3", "npz", "mtx"])
def test_a_sparse_channel_stays_sparse(path, tmp_path, name):
    WRITERS[name](path, sparse.coo_array(([1j, 2], ([0, 199_999], [199_998, 3])), shape=(200_000, 199_999)))
    summary = import_channel(ImportOptions(path), tmp_path / "net.h5")  # 640 GB if it were dense
    assert (summary.links, summary.unlinked_antennas, summary.unlinked_users) == (2, 199_998, 199_997)


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_symmetries(path, load, symmetry, form):
    a = complex_normal(np.random.default_rng(1), 4, 4)
    values = a + {"symmetric": a.T, "skew-symmetric": -a.T, "hermitian": a.conj().T}[symmetry]
    with path.open("wb") as file:
        scipy.io.mmwrite(file, form(values), symmetry=symmetry)
    assert np.array_equal(load(path), [values])


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_matrix_market_as_people_write_it(path, load, encoding, newline):
    text = f" {BANNER.upper().strip()} by Zoë\0\n% für\n\n 2 3  2 \n1\t3\t+1.5D-06\n\n% note\n2.0 1 -.5 % here\n\n"
    path.write_text(text, encoding, newline=newline)
    assert np.array_equal(load(path), [[[0, 0, 1.5e-6], [-0.5, 0, 0]]])


def test_matrix_market_warns_of_a_cut_in_its_last_value(path, load):
    path.write_text(BANNER + "1 1 1\n1 1 1.5")
    warnings = []
    assert load(path, warnings.append) == 1.5
    assert "last line has no end" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANNER + "2 2 2\n1 1 1,5\n2 2 1\n", "line 3 is '1 1 1,5', but must hold a row, a column, a value"),
        (BANNER + "2 2 2\n1 1 1 5\n2 2 1 0\n", "line 3 is '1 1 1 5'"),
        (BANNER + "2 2 2\n1 1 1\n", "truncated after 1 of the 2 entries"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "line 4 is '2 2 1', but the file declares only 1"),
        (BANNER + "2 2 1\n0 1 1\n", "entry 1 is at row 0, column 1.*counts from 1"),
        (BANNER + "2 2 1\n1 1.5 1\n", "row 1, column 1.5"),
        (BANNER + "2 2 2\n2 1 1\n2 1 3\n", "row 2, column 1 has two entries"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n2 1 1\n1 2 1\n", "holds one triangle"),
        (BANNER.replace("general", "symmetric") + "2 3 0\n", "must be square"),
        (BANNER.replace("real", "pattern") + "2 2 1\n1 1\n", "no values"),
        (BANNER.replace("matrix", "vector") + "2 1\n1 1\n", "line 1 .* must be like"),
        (BANNER + "2 -2 1\n", "line 2 .* rows, columns and entries"),
        (BANNER + "2 2 10000000000000\n1 1 1\n", "GB of memory"),
        (BANNER + "2 100000001 1\n1 1 1\n", "100,000,001 users; the limit is 100,000,000"),
        (BANNER.replace("coordinate", "array") + "10000000 10000000\n1\n", "GB of memory"),
        ("a,b\nc,d\n", "begins with 'a,b.*; give a MAT-file"),
        ("", "is empty"),
    ],
)
def test_bad_text_is_refused(path, load, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        load(path)


@pytest.mark.parametrize(("name", "form"), FORMS)
def test_nan_is_refused_though_a_threshold_would_drop_it(path, load, name, form):
    values = H.copy()
    values[3, 1] = np.nan
    WRITERS[name](path, form(values))
    with pytest.raises(InputError, match=r"\[3, 1\] is NaN \(antenna 3, user 1, counting from 0\)"):
        load(path, min_gain_db=0)


@pytest.mark.parametrize(("name", "form"), FORMS)
def test_a_truncated_file_is_refused(path, load, name, form):
    WRITERS[name](path, form(H))
    whole = path.read_bytes()
    for length in np.linspace(1, len(whole) - 60, 12).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="channel"):
            load(path)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("name", "form"), [(name, form) for name, form in FORMS if name in ("v7", "npz", "mtx.gz")])
def test_a_checksum_catches_damage(path, load, name, form):
    WRITERS[name](path, form(H))
    whole = path.read_bytes()
    for position in range(130, len(whole), len(whole) // 15):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 0x10]) + whole[position + 1 :])
        try:
            channel = load(path)
        except InputError:
            continue
        assert np.array_equal(channel, [H])  # the damage was to a date or the like


@pytest.mark.parametrize(
    ("form", "position", "value", "message"),
    [
        (np.array, 176, 200, "a part has type 200"),
        (np.array, 160, 2**31 - 1, r"declares the shape \(2147483647, 4\)"),
        (sparse.coo_array, 184, 5, "row index is out of range"),
    ],
)
def test_a_mat_file_that_lies(path, load, form, position, value, message):
    WRITERS["v6"](path, form(H))
    data = bytearray(path.read_bytes())
    struct.pack_into("=I", data, position, value)
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        load(path)


def test_other_headers_that_lie(path, load):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(InputError, match="declares the shape"):
        load(path)
    for shape, message in [((1, 10**7, 10**7), "GB of memory"), ((10**8, 4, 4), "never written")]:
        with h5py.File(path, "w") as file:
            file.create_dataset("H", shape, float, chunks=True).attrs["MATLAB_class"] = "double"
        with pytest.raises(InputError, match=message):
            load(path, axes="nks")
    with path.open("wb") as file:
        np.savez(file, format="csr", shape=(2, 2), data=[1.0], indices=[7], indptr=[0, 1, 1])
    with pytest.raises(InputError, match="damaged"):
        load(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("write", [WRITERS["npy"], WRITERS["npz"], through_file(lambda file, a: pickle.dump(a, file))])
def test_nothing_is_unpickled(path, load, write):
    write(path, np.array([[Trap(path.with_name("unpickled"))]]))
    with pytest.raises(InputError, match=r"pickled Python objects|give a MAT-file"):
        load(path)
    assert list(path.parent.iterdir()) == [path]


def test_what_is_not_numbers_is_named(tmp_path, load):
    old, new = tmp_path / "old.mat", tmp_path / "new.mat"
    scipy.io.savemat(
        old, {"cell": np.array([H, 1], object), "struct": {"H": H}, "char": "H", "logical": H != 0, "H": H}
    )
    save_v73(new, H=H)
    with h5py.File(new, "r+") as file:
        file.create_group("#refs#")
        file.update(cell=np.array([[file["H"].ref]], h5py.ref_dtype), char=[[72]], logical=[[1]])
        file.create_group("struct")
        for name in ("cell", "struct", "char", "logical"):
            file[name].attrs["MATLAB_class"] = np.bytes_(name)
    for path in (old, new):
        assert np.array_equal(load(path), [H])
        for name, kind in {
            "cell": "a cell array",
            "struct": "a struct",
            "char": "text",
            "logical": "a logical",
        }.items():
            with pytest.raises(InputError, match=f"{name} is {kind}"):
                load(path, variable=name)


def test_hdf5_without_matlab_marks_is_not_guessed_at(path, load):
    with h5py.File(path, "w") as file:
        file["H"] = H
    warnings = []
    assert np.array_equal(load(path, warnings.append, axes="kn"), [H.T]) and not warnings
    assert np.array_equal(load(path, warnings.append), [H])
    assert "5 x 4, and is taken as antennas x users, which its file does not tell; give --axes" in warnings[0]


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_files_that_matlab_wrote(load, version):
    assert np.array_equal(
        load(public_data(f"matlab/matjl_{version}_complex.mat")), [[[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]]
    )
    path, random = public_data(f"matlab/matjl_{version}_sparse.mat"), np.array([[0, 6, 0], [8, 0, 1], [0, 0, 9]])
    expected = {"complex": random * (1 + 1j), "random": random, "eye": np.eye(20), "zeros": np.zeros((20, 20))}
    for name, values in expected.items():
        assert np.array_equal(load(path, variable=f"sparse_{name}"), [values])
    for name, message in [(None, r"sparse_eye \(20 x 20, sparse\)"), ("sparse_empty", "empty")]:
        with pytest.raises(InputError, match=message):
            load(path, variable=name)


def test_ray_traced_channels(load):
    path = public_data("channels/Channels_B_16_U_16_Ch_100.mat")
    assert np.array_equal(load(path, axes="nks"), scipy.io.loadmat(path)["H"].transpose(2, 0, 1))
