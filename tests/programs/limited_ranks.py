"""Under a real ulimit, each rank is told of memory that it can take, and of nearly all such memory."""

import resource

import numpy as np
import psutil
import pytest

from mpidnc.parallel.hosts import available_memory, share_of_host
from mpidnc.parallel.launch import join_world

ROOM = 300 << 20
world = join_world()
for kind, counter in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), counter) + ROOM, before[1]))
    for memory in (share_of_host(world).memory, available_memory()):
        assert ROOM / 2 < memory < ROOM  # not divided between the two ranks
        np.empty(int(memory), np.uint8)
    with pytest.raises(MemoryError):
        np.empty(int(memory) + ROOM // 3, np.uint8)
    resource.setrlimit(kind, before)
