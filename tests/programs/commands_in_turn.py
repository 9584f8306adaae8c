"""Runs a JSON list of mpidnc command lines on every rank of one mpiexec."""

import json
import sys

from mpidnc.cli.main import main

for line in json.loads(sys.argv[1]):
    assert main(line) == 0, line
