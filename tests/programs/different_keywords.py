"""simulate names the keyword in which three ranks differ, on every rank."""

import numpy as np
import pytest
from mpi4py import MPI

import mpidnc
from mpidnc.parallel import sameness

comm = MPI.COMM_WORLD
STUDY = {"rrhs": 6, "setups": 2, "snapshots": 1, "receivers": ["mr"]}


def simulate(**on_rank_1):
    return mpidnc.simulate(**STUDY | (on_rank_1 if comm.rank == 1 else {}), comm=comm)


simulate(rrhs=np.int64(6), setups=2.0, receivers="MR", seed=0)
with pytest.raises(mpidnc.InputError, match="seed is 0 on ranks 0,2, but 5 on rank 1; give"):
    simulate(seed=5)
with pytest.raises(mpidnc.InputError, match="force is False on ranks 0,2, but True on rank 1"):
    simulate(force=True)
with pytest.raises(mpidnc.InputError, match=r"sweep is not given on ranks 0,2, but \{'d0': \[100, 200\]\} on rank 1"):
    simulate(sweep={"d0": [200, 100]})
with pytest.raises(mpidnc.InputError, match="on rank 1: sead is not an option"):
    simulate(sead=5)
sameness.VERSION = "9.0" if comm.rank == 2 else "8.0"
with pytest.raises(mpidnc.InputError, match=r"the version of mpidnc is '8.0' on ranks 0-1, but '9.0' on rank 2"):
    simulate()
