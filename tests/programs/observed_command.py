"""Runs `python -m mpidnc`, and then prints on rank 0 what the command has done to its process."""

import json
import runpy
import sys
from contextlib import suppress

import psutil
from threadpoolctl import threadpool_info

with suppress(SystemExit):
    runpy.run_module("mpidnc", run_name="__main__")
seen = {
    "threads": psutil.Process().num_threads(),
    "blas threads": [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"],
}
MPI = sys.modules.get("mpi4py.MPI")
if MPI:
    seen["thread level"] = {MPI.THREAD_FUNNELED: "funneled", MPI.THREAD_MULTIPLE: "multiple"}[MPI.Query_thread()]
if not MPI or MPI.COMM_WORLD.rank == 0:
    print(json.dumps(seen))
