"""The cell-free uplink by its dense formulas, as the textbook writes them. Powers are part of the channels."""

import numpy as np
from scipy.linalg import block_diag

from mpidnc.parallel.hosts import HostShare
from mpidnc.radio.pilots import Gains
from mpidnc.simulation.receivers.choice import families_for


def all_pairs(power):
    rrh, user = np.indices(power.shape, np.int32).reshape(2, -1)
    return Gains(rrh, user, power.ravel(), power.shape)


def covariances(R, pilot, pilots):
    """B and C, from R: RRHs x users x A x A."""
    B = np.empty_like(R)
    for rrh, user in np.ndindex(R.shape[:2]):
        psi = np.eye(R.shape[-1]) + pilots * R[rrh, pilot == pilot[user]].sum(axis=0)
        B[rrh, user] = pilots * R[rrh, user] @ np.linalg.solve(psi, R[rrh, user])
    return B, R - B


def dense_sinr(name, H, B, C, D):
    """Of each user. H is N x K, and D tells which RRH serves which user."""
    antennas, sinr = C.shape[-1], np.zeros(H.shape[1])
    identity, on_antennas = np.eye(len(H)), np.repeat(D, antennas, axis=0)
    Z = identity + block_diag(*C.sum(axis=1))
    for user in np.flatnonzero(D.any(axis=0) | (name == "mmse")):
        rows, peers = np.ix_(on_antennas[:, user], on_antennas[:, user]), D[D[:, user]].any(axis=0)
        v, near = np.zeros(len(H), complex), H[:, peers] @ H[:, peers].conj().T
        if name == "mmse":
            v = np.linalg.solve(H @ H.conj().T + Z, H[:, user])
        elif name == "dnc":
            kept = H * on_antennas
            noise = Z + block_diag(*(B * ~D[:, :, None, None]).sum(axis=1))
            v = np.linalg.solve(kept @ kept.conj().T + noise, kept[:, user])
        else:
            matrix = identity + {"mr": 0, "p-rzf": near, "p-mmse": near + block_diag(*C[:, peers].sum(axis=1))}[name]
            v[on_antennas[:, user]] = np.linalg.solve(matrix[rows], H[on_antennas[:, user], user])
        power = np.abs(v.conj() @ H) ** 2
        sinr[user] = power[user] / (np.delete(power, user).sum() + (v.conj() @ Z @ v).real)
    return sinr


def our_sinr(name, setup, h):
    """Return the SINR that the simulator finds, as snapshots x users."""
    [family] = families_for([name], setup, len(h), HostShare(cores=1, memory=1e9, host="here"))
    [sinr] = family.sinr(h)
    return sinr
