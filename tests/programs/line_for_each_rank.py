"""Runs, for each case in a JSON list, a different command line on each rank. Rank 0 prints the outcomes."""

import io
import json
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout

from mpi4py import MPI

from mpidnc.cli.main import main

comm = MPI.COMM_WORLD
outcomes = []
for lines in json.loads(sys.argv[1]):
    with redirect_stderr(io.StringIO()) as errors, redirect_stdout(io.StringIO()):
        status = main(shlex.split(lines[comm.rank]))
    outcomes.append({"statuses": comm.allgather(status), "errors": "".join(comm.allgather(errors.getvalue()))})
if comm.rank == 0:
    print(json.dumps(outcomes))
