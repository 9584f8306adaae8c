"""Random networks in memory, and their answers by dense algebra."""

import h5py
import numpy as np
from files import complex_normal, dense_answer
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import KDTree

from mpidnc.engine.analysis.topology import Topology


def geometric(rng, rrhs, users, reach=700.0, aspect=1.0):
    """H with links shorter than `reach`, at 10 RRHs/km² and an SNR of 1 at 500 m; and the positions."""
    sides = np.sqrt(max(rrhs, 1) * 1e5) * np.array([aspect**0.5, aspect**-0.5])
    rrh_xy, user_xy = rng.random((rrhs, 2)) * sides, rng.random((users, 2)) * sides
    distance = np.linalg.norm(rrh_xy[:, None] - user_xy, axis=2)
    gain = np.where(distance < reach, (np.maximum(distance, 20) / 500) ** -1.85, 0)
    return sparse.csr_array(gain * complex_normal(rng, rrhs, users)), rrh_xy, user_xy


def shadowed(rng, rrhs, users):
    """The links' root-mean-square sizes over the noise at 80 dB, with 8 dB of shadowing; and the positions."""
    side = np.sqrt(rrhs * 1e5)
    rrh_xy, user_xy = rng.random((rrhs, 2)) * side, rng.random((users, 2)) * side
    pairs = KDTree(rrh_xy).sparse_distance_matrix(KDTree(user_xy), 3000, output_type="ndarray")
    length = pairs["v"] * np.exp(0.5 * rng.standard_normal(len(pairs)))
    pairs, length = pairs[length < 700], length[length < 700].clip(1)
    mean = sparse.csr_array((1e4 * length**-1.85, (pairs["i"], pairs["j"])), (rrhs, users))
    mean.sort_indices()  # as in plan.links; SciPy 1.13 does not
    return mean, rrh_xy, user_xy


@st.composite
def awkward(draw):
    """Networks of any proportions, with long links, coincident RRHs, points on cell edges and missing positions."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rrhs, users = (draw(st.integers(1, 8) | st.integers(100, 400)) for _ in range(2))
    reach, aspect = draw(st.sampled_from([150, 400, 700, 1500])), draw(st.sampled_from([1, 0.2, 30]))
    H, rrh_xy, user_xy = geometric(rng, rrhs, users, reach, aspect)
    long_links = min(draw(st.sampled_from([0, 0, 3, 50])), rrhs * users)
    H = H + sparse.random_array(H.shape, density=long_links / (rrhs * users), random_state=rng)
    if draw(st.booleans()):
        rrh_xy = np.round(rrh_xy, -3)
    given = draw(st.sampled_from(["both", "both", "rrhs", "users", "none"]))
    return (
        sparse.csr_array(H),
        rrh_xy if given in ("both", "rrhs") else None,
        user_xy if given in ("both", "users") else None,
    )


def topology_of(H, rrh_xy=None, user_xy=None, d0=None):
    links = H.tocoo()
    return Topology(*H.shape, links.row.astype(np.int32), links.col.astype(np.int32), rrh_xy, user_xy, d0)


def dense_formula(H, y, noise_power, user_power=1.0):
    g = sparse.csr_array(H).toarray() * np.sqrt(user_power)
    return g.conj().T @ np.linalg.solve(g @ g.conj().T + np.eye(len(g)) * noise_power, y)


def dense_qr(H, y, noise_power):
    """The same estimate as least squares, which does not square the condition number."""
    g = sparse.csr_array(H).toarray() / np.sqrt(noise_power)
    q, r = np.linalg.qr(np.vstack([g, np.eye(g.shape[1])]))
    return np.linalg.solve(r, q[: len(g)].conj().T @ y / np.sqrt(noise_power))


def dense_mse(H, noise_power):
    """diag((I + G^H G)^-1) = the squared row norms of R^-1, where [G; I] = Q R."""
    g = sparse.csr_array(H).toarray() / np.sqrt(np.reshape(noise_power, (-1, 1)))
    return np.sum(abs(np.linalg.inv(np.linalg.qr(np.vstack([g, np.eye(g.shape[1])]), "r"))) ** 2, axis=1)


def assert_close(actual, expected, tolerance=1e-9):
    assert actual.shape == expected.shape
    assert np.linalg.norm(actual - expected) <= tolerance * np.linalg.norm(expected)


def assert_is_the_dense_answer(network, result):
    with h5py.File(network) as source, h5py.File(result) as file:
        assert list(file["epochs"]) == list(source["epochs"])
        for name, epoch in file["epochs"].items():
            for snapshot in range(len(source["epochs"][name]["h"])):
                x_hat, omega = dense_answer(network, name, snapshot)
                assert_close(epoch["x_hat"][snapshot], x_hat)
                assert epoch["residual"][snapshot] < 1e-10
                if "omega" in epoch:
                    assert_close(epoch["omega"][snapshot], omega)
