"""mpidnc, with a commit after every batch of two. Each rank leaves its process id in the folder given first.

SIGUSR2 raises an exception wherever the rank happens to be, as a bug would.
"""

import os
import signal
import sys
from pathlib import Path

from mpidnc.cli import main
from mpidnc.engine.policy import lanes
from mpidnc.kernels import _table
from mpidnc.parallel.launch import launcher_rank
from mpidnc.workflows.detect import checkpoint


def crash(*_):
    raise ZeroDivisionError("a bug")


checkpoint.COMMIT_SECONDS = lanes.GROUP_BYTES = 0
_table.use_registers(128)
signal.signal(signal.SIGUSR2, crash)
Path(sys.argv.pop(1), f"{launcher_rank()}.{os.getpid()}").touch()
sys.exit(main.main())
