"""Exchanges and gathers give the right rows under an MPI that refuses counts and displacements above a low limit."""

import numpy as np
from mpi4py import MPI

from mpidnc.parallel import mpi

LIMIT = 30
mpi.MOST_ROWS = LIMIT
mpi.MESSAGE_BYTES = 100


class Narrow(MPI.Intracomm):
    def Alltoallv(self, outgoing, incoming):
        assert max(sum(outgoing[1]), sum(incoming[1])) <= LIMIT
        return super().Alltoallv(outgoing, incoming)

    def Iallgatherv(self, outgoing, incoming):
        assert sum(incoming[1]) <= LIMIT
        return super().Iallgatherv(outgoing, incoming)

    def Isend(self, outgoing, rank, tag):
        assert outgoing[0].nbytes <= mpi.MESSAGE_BYTES
        return super().Isend(outgoing, rank, tag)


def message(source, target, count):
    return (1000 * source + 1j * target + np.arange(2 * count)).reshape(count, 2)


team = mpi.MpiTeam(Narrow(MPI.COMM_WORLD))
ranks = range(team.size)
rng = np.random.default_rng(0)
one_long_message = np.ones((team.size, team.size), np.int64)
one_long_message[0, 1] = 100  # of which the third rank knows nothing
for counts in [one_long_message, *rng.choice([0, 1, 10, 11, 29, 31, 70], (30, team.size, team.size))]:
    sent = counts[team.rank]
    received = counts[:, team.rank]
    outgoing = np.concatenate([message(team.rank, rank, sent[rank]) for rank in ranks])
    expected = np.concatenate([message(rank, team.rank, received[rank]) for rank in ranks])
    incoming = np.full_like(expected, np.nan)
    team.exchange(outgoing, sent, incoming, received, "exchanged")
    assert np.array_equal(incoming, expected)

    parts = [message(rank, 0, counts[rank, 0]) for rank in ranks]
    assert np.array_equal(team.concatenate(parts[team.rank]), np.concatenate(parts))
