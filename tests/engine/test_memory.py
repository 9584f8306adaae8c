"""What cannot fit is refused before it is tried."""

import resource

import h5py
import numpy as np
import pytest
from commands import facts, refusal

from mpidnc.engine.policy.memory import worst_shortage
from mpidnc.parallel.groups import fastest_group_count
from mpidnc.parallel.hosts import HostShare

ANTENNAS = 1_000_000  # as a dense block, 16 TB


@pytest.fixture(scope="module")
def star(tmp_path_factory):
    """One user that every antenna hears."""
    path = tmp_path_factory.mktemp("star") / "net.h5"
    with h5py.File(path, "w") as file:
        file.attrs.update(format="mpidnc-snapshots", version=1)
        file.update(noise_power=np.ones(ANTENNAS), rrh_xy=np.zeros((ANTENNAS, 2)))
        epoch = file.create_group("epochs/0")
        epoch.update(user_power=[1.0], link_rrh=np.arange(ANTENNAS), link_user=np.zeros(ANTENNAS, int))
        epoch.update(h=np.ones((1, ANTENNAS)), y=np.ones((1, ANTENNAS, 1)))
    return path


def test_a_side_that_makes_a_huge_block_is_refused(star, tmp_path):
    message = refusal("detect", star, "-o", tmp_path / "out.h5", "--side", "rrh", ranks=2)
    assert "epochs/0: on side rrh, one user's 1,000,000 links make a block of 16,000 GB" in message


def test_a_border_that_cannot_fit_is_refused(star, tmp_path):
    with h5py.File(star) as source, h5py.File(tmp_path / "net.h5", "w") as file:
        file.attrs.update(source.attrs)
        file.update(noise_power=source["noise_power"][:], rrh_xy=source["rrh_xy"][:])
        epoch = file.create_group("epochs/0")
        epoch.update(user_power=[1.0], link_rrh=[0], link_user=[0], h=[[1.0]], y=source["epochs/0/y"][:])
    options = "--clustering", "grid", "--cell-size", 5000, "--side", "rrh"
    assert "the factors need about" in refusal("detect", tmp_path / "net.h5", "-o", tmp_path / "out.h5", *options)


def test_the_default_solves_the_same_network(star, tmp_path):
    facts("detect", star, "-o", tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["epochs/0/x_hat"][0, 0, 0] == pytest.approx(ANTENNAS / (ANTENNAS + 1), rel=1e-9)


def test_each_host_answers_for_its_own_ranks():
    shares = [HostShare(1, 5, "large"), HostShare(1, 5, "large"), HostShare(1, 1, "small"), HostShare(1, 1, "small")]
    assert worst_shortage(np.array([9.0, 0.5, 1.5, 0.5]), shares) is None  # their mean is above the small host's share
    assert worst_shortage(np.array([9.0, 2, 0.1, 0.1]), shares) == ("large", 11, 10)
    assert worst_shortage(np.array([0.1, 0.1, 2, 1]), shares) == ("small", 3, 2)  # the mean fits everywhere


def test_ranks_cannot_lend_each_other_the_room_under_their_own_limits():
    shares = [HostShare(1, 5, "host", process_room=5), HostShare(1, 5, "host", process_room=5)]
    assert worst_shortage(np.array([5.0, 5]), shares) is None
    assert worst_shortage(np.array([1.0, 6]), shares) == ("host, for one process under its ulimit -v or -d", 6, 5)


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA], ids=["-v", "-d"])
def test_a_factor_beyond_the_ulimit_is_refused_and_a_small_one_is_not(tmp_path, kind):
    def limit():
        resource.setrlimit(kind, (1500 << 20, 1500 << 20))

    antennas = 12_000  # in one cell, whose dense block takes 2.3 GB
    with h5py.File(tmp_path / "net.h5", "w") as file:
        file.attrs.update(format="mpidnc-snapshots", version=1)
        file.update(noise_power=np.ones(antennas), rrh_xy=np.zeros((antennas, 2)))
        epoch = file.create_group("epochs/0")
        epoch.update(user_power=[1.0], link_rrh=[0], link_user=[0], h=[[1.0]], y=np.ones((1, antennas, 1)))
    command = "detect", tmp_path / "net.h5", "-o", tmp_path / "out.h5"
    one_cell = "--clustering", "grid", "--cell-size", 5000, "--side", "rrh"
    assert "under its ulimit" in refusal(*command, *one_cell, ranks=2, preexec_fn=limit)
    assert facts(*command, preexec_fn=limit)["unsolved"] == []


def test_the_choice_of_groups_tries_each_size_once():
    tried = []
    assert fastest_group_count(4096, 10_000, lambda ranks: tried.append(ranks) or ranks >= 8) <= 512
    assert len(tried) == len(set(tried))
