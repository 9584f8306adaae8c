"""A file can be read while h5py has it open in the same process."""

import h5py
import numpy as np
import pytest
from files import write_dense_result, write_network

import mpidnc

WAYS_TO_OPEN = [
    *(
        {"mode": mode, "locking": locking}
        for mode in ("r", "r+", "a")
        for locking in (None, False, True, "best-effort")
    ),
    {"mode": "r", "swmr": True},
    {"mode": "r", "driver": "core"},
    {"mode": "r+", "libver": "latest"},
]
H = "epochs/0/h"


@pytest.fixture
def network(tmp_path):
    return write_network(tmp_path / "net.h5", 10, 8)


def move_out(network, name, target, kind):
    """Move a dataset to another file, and leave an external link or a virtual dataset in its place."""
    with h5py.File(network, "r+") as file, h5py.File(target, "w") as other:
        other["values"] = file.pop(name)[()]
        if kind == "link":
            file[name] = h5py.ExternalLink(target.name, "values")
        else:
            layout = h5py.VirtualLayout(other["values"].shape, other["values"].dtype)
            layout[...] = h5py.VirtualSource(other["values"])
            file.create_virtual_dataset(name, layout)


@pytest.mark.parametrize("way", WAYS_TO_OPEN, ids=str)
def test_both_formats_are_read_and_the_callers_handles_stay_as_they_were(network, way):
    expected = mpidnc.read(network).epochs[0].h
    result = network.with_name("out.h5")
    write_dense_result(result, network)
    with h5py.File(network, **way) as file, h5py.File(result, **way) as other:
        y = file["epochs/0/y"]
        cache_size = file.id.get_mdc_config().max_size
        epoch = mpidnc.read(network).epochs[0]
        assert np.array_equal(epoch.h, expected)
        assert np.array_equal(epoch.y, y[()])
        assert np.array_equal(mpidnc.read(result).epochs[0].x_hat, other["epochs/0/x_hat"][()])
        assert file.id.get_mdc_config().max_size == cache_size


@pytest.mark.parametrize("swmr", [False, True])
def test_a_file_that_is_being_written_is_read_with_its_latest_values(network, swmr):
    with h5py.File(network) as source, h5py.File(network.with_name("new.h5"), "w", libver="latest") as file:
        file.attrs.update(source.attrs)
        for name in source:
            source.copy(name, file)
        values = 2 * file.pop("epochs/0/y")[()]
        y = file.create_dataset("epochs/0/y", values.shape, values.dtype, chunks=True)
        if swmr:
            file.swmr_mode = True
        y[...] = values
        assert np.array_equal(mpidnc.read(file.filename).epochs[0].y, values)


@pytest.mark.parametrize("kind", ["link", "virtual"])
@pytest.mark.parametrize("held", ["net.h5", "part.h5"])
@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("name", [H, "epochs/0/user_power", "noise_power"])
def test_values_in_another_file_are_read_while_either_file_is_open(network, kind, held, mode, name):
    expected = mpidnc.read(network).epochs[0]
    move_out(network, name, network.with_name("part.h5"), kind)
    with h5py.File(network.with_name(held), mode):
        found = mpidnc.read(network).epochs[0]
    np.testing.assert_equal(vars(found), vars(expected))
    for values in (found.h, found.user_power, found.noise_power):
        assert np.isfinite(values).all()  # the comparison above takes NaN to equal NaN


@pytest.mark.parametrize("kind", ["link", "virtual"])
def test_linked_files_that_are_open_with_different_locks_are_not_called_damaged(network, kind):
    """Newer versions of HDF5 cannot follow such a link. HDF5 1.14.2 can, and must then give the right values."""
    expected = mpidnc.read(network).epochs[0].h
    move_out(network, H, network.with_name("part.h5"), kind)
    with h5py.File(network, locking=False), h5py.File(network.with_name("part.h5"), locking=True):
        try:
            found = mpidnc.read(network).epochs[0].h
        except mpidnc.InputError as error:
            assert "open with different settings of HDF5's file locking; close them" in str(error)
        else:
            assert np.array_equal(found, expected)


def test_generate_replaces_a_file_that_is_open(network):
    with h5py.File(network) as old:
        assert len(mpidnc.generate(rrhs=20, output=network, force=True).epochs[0].noise_power) == 20
        assert len(old["noise_power"]) == 10
