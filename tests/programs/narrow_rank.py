"""Runs several commands in turn, where rank 1 has the narrowest registers and the others have this processor's."""

import json
import sys

from mpidnc.cli.main import main
from mpidnc.kernels import _table
from mpidnc.parallel.launch import launcher_rank

if launcher_rank() == 1:
    _table.use_registers(128)
for line in json.loads(sys.argv[1]):
    assert main(line) == 0
