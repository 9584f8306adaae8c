"""Cell arrays with one cell for each link."""

import h5py
import numpy as np
import pytest
import scipy.io
from channel_files import save_v73
from files import complex_normal

from mpidnc import InputError

RRHS, ANTENNAS, USERS = 3, 2, 4
H = complex_normal(np.random.default_rng(0), RRHS * ANTENNAS, USERS)


def cells_of(channel):
    cells = np.empty((RRHS, USERS), object)
    for rrh, user in np.ndindex(cells.shape):
        cells[rrh, user] = channel[ANTENNAS * rrh : ANTENNAS * (rrh + 1), user]
    return cells


def test_the_antennas_in_a_cell_are_consecutive(path, load):
    scipy.io.savemat(path, {"h": cells_of(H), "count": 3}, appendmat=False)
    warnings = []
    assert np.array_equal(load(path, warn=warnings.append), [H])
    assert "antennas in each cell" in warnings[0]


def test_version_73_with_users_first_and_snapshots(path, load):
    series = np.stack([H, 2 * H, 3 * H], axis=-1)
    save_v73(path, cells=list(cells_of(series).flat))
    with h5py.File(path, "r+") as file:  # HDF5 has MATLAB's axes in reverse
        file["h"] = file.pop("cells")[...].reshape(RRHS, USERS)
        file["h"].attrs["MATLAB_class"] = np.bytes_("cell")
    assert np.array_equal(load(path, warn=pytest.fail, variable="h", axes="knns"), series.transpose(2, 0, 1))


def test_empty_cells_are_no_links_and_uneven_ones_are_refused(path, load):
    sparse = cells_of(H)
    sparse[0, 1] = np.zeros((0, 0))
    sparse[1, 1] = sparse[1, 1][:, None]
    uneven = cells_of(H)
    uneven[2, 3] = np.ones(3)
    scipy.io.savemat(path, {"sparse": sparse, "uneven": uneven}, appendmat=False)
    expected = H.copy()
    expected[:ANTENNAS, 1] = 0
    assert np.array_equal(load(path, variable="sparse", axes="nk"), [expected])
    with pytest.raises(InputError, match="arrays of one size"):
        load(path, variable="uneven")


def test_a_plain_channel_comes_before_cells(path, load):
    scipy.io.savemat(path, {"H": 2 * H, "h": cells_of(H)}, appendmat=False)
    assert np.array_equal(load(path), [2 * H])
