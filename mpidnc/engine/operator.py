"""The matrix A = [[I, G], [G^H, -I]] of some snapshots, with all its links.

Every answer is checked against it.
"""

from collections.abc import Callable
from dataclasses import dataclass

from mpidnc.arrays import Real
from mpidnc.kernels.numbers import Blocks, Number, Room
from mpidnc.parallel.team import Buffer, Team
from mpidnc.solver.fronts import Fronts
from mpidnc.solver.local import LocalFactor, LocalSolver


@dataclass(frozen=True)
class Operator:
    """One rank's entries of A.

    Vectors are blocks x n x T, with a row for each of `fronts.unknown`. Several ranks may hold a
    row, and one of them owns it.
    """

    local: LocalSolver  # the compiled loops over the entries
    storage: LocalFactor  # the entries; the direct method puts its factor beside them
    team: Team
    sum_on_owners: Callable[[Buffer], None]  # moves all ranks' terms of each row to its owner

    @property
    def fronts(self) -> Fronts:
        return self.local.fronts

    @property
    def entries(self) -> Blocks:
        return self.storage.entries

    @property
    def number(self) -> Number:
        return self.storage.entries.dtype

    @property
    def snapshots(self) -> int:
        return self.storage.snapshots

    def workspace(self, vectors: int, room: Room | None = None) -> Blocks:
        """Return two arrays of so many vectors.

        Without a `room` of their own, the next call overwrites them.
        """
        return self.local.workspace(self.storage, vectors, room)

    def subtract_product(self, z: Blocks, residual: Blocks) -> None:
        """Collective. Subtract A z from the residual, and leave each of its rows on its owner alone."""
        self.local.subtract_product(self.storage, z, residual)
        self.sum_on_owners(residual)

    def gains(self) -> Real:
        """Return the sum of |g|² over each unknown's links on this rank, as blocks x n x lanes."""
        return self.local.gains(self.storage)
