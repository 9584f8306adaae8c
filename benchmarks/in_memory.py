"""A program for two ranks: one snapshot at a time through the Python API, on one rank and on both in turn."""

import json
import sys
import time
from functools import partial

from mpi4py import MPI

from benchmarks.cases import uniform
from benchmarks.timing import Ours, in_turn, timed

ROUNDS = 41  # two ranks wait for the slower core, so noise on either one shows


def main(rrhs: int) -> None:
    comm, job = MPI.COMM_WORLD, uniform(rrhs)
    alone, together = partial(Ours(job), job), partial(Ours(job, comm), job)
    expected = alone()

    def then_meet(seconds: float) -> float:
        barrier = comm.Ibarrier()
        while not barrier.Test():
            time.sleep(0.001)  # a spinning rank would slow the one that is timed
        comm.Barrier()
        return seconds

    rivals = {
        "one rank": lambda: then_meet(timed(alone, expected) if comm.rank == 0 else 0),
        "two ranks": lambda: then_meet(timed(together, expected)),
        "two copies at once": lambda: then_meet(timed(alone, expected)),
    }
    in_turn(rivals, 1)
    rounds = comm.gather(in_turn(rivals, ROUNDS))
    if comm.rank == 0:
        print(json.dumps({name: list(map(max, *(each[name] for each in rounds))) for name in rivals}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
