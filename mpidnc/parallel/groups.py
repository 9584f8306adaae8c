"""Groups of ranks that take different snapshots, and keep in touch without waiting for each other."""

import math
import time
from collections.abc import Callable

import numpy as np

from mpidnc.parallel.team import Team

SPEEDUP_EXPONENT = 0.85  # q ranks on one snapshot are taken to be q^0.85 times as fast as one


def fastest_group_count(ranks: int, snapshots: int, fits: Callable[[int], bool]) -> int:
    """The number of groups that should end soonest, of those whose size `fits` in memory."""

    def duration(groups: int) -> float:
        return math.ceil(snapshots / groups) / math.pow(ranks // groups, SPEEDUP_EXPONENT)

    candidates = sorted(range(1, max(min(ranks, snapshots), 1) + 1), key=duration)
    return next(groups for groups in candidates if groups == 1 or fits(ranks // groups))


class Group:
    """This rank's group. The groups' first ranks keep a running tally of work done, ends and failures."""

    def __init__(self, world: Team, groups: int, on_progress: Callable[[int], None]) -> None:
        self.team = world.split(world.rank * groups // world.size)
        first = world.rank - self.team.rank
        self.part = first / world.size, (first + self.team.size) / world.size  # of all the work
        self._leaders = world.split(0 if self.team.rank == 0 else None)
        self._on_progress = on_progress
        self._done = self._reported = self._done_elsewhere = 0
        self._all_ended = False
        self._any_failed = False
        self._tally = np.zeros(3)
        self._leaders.start_sum(self._tally)

    def count_one(self) -> bool:
        """Count a finished snapshot; false once another group has failed."""
        self._done += 1
        self._update(ended=False, failed=False)
        stop = np.array([self._any_failed], np.int8)
        self.team.broadcast(stop, 0)
        return not stop[0]

    def finish(self, failed: bool) -> None:
        """Wait for the other groups, which stop early if this one has failed."""
        while not self._all_ended:
            self._update(ended=True, failed=failed)
            time.sleep(0.001)
        self._leaders.free()
        self.team.free()

    def _update(self, ended: bool, failed: bool) -> None:
        if self._leaders.sum_is_done():
            done, ends, failures = self._tally.tolist()
            self._any_failed, self._all_ended = failures > 0, ends == self._leaders.size
            self._done_elsewhere = int(done) - self._reported
            if not self._all_ended:
                self._reported = self._done
                self._tally[:] = self._done, ended, failed
                self._leaders.start_sum(self._tally)
        self._on_progress(self._done + self._done_elsewhere)
