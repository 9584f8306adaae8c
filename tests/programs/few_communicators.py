"""mpidnc, after taking all but 40 of MPICH's communicators, so that a leak shows within a few epochs."""

import sys
from contextlib import suppress

from mpi4py import MPI

from mpidnc.cli.main import main

taken = []
with suppress(MPI.Exception):
    while len(taken) < 5000:  # other MPIs have many more
        taken.append(MPI.COMM_SELF.Dup())
for comm in taken[-40:]:
    comm.Free()
sys.exit(main())
