"""One epoch on one group of ranks: each rank reads a slice of a snapshot, and writes a slice of its result."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpidnc.arrays import Complex
from mpidnc.errors import InputError
from mpidnc.parallel import transfer
from mpidnc.parallel.stopwatch import Stopwatch
from mpidnc.parallel.team import Team
from mpidnc.solver.fronts import Fronts
from mpidnc.storage.results import ResultWriter
from mpidnc.storage.snapshots import Epoch, SnapshotFile
from mpidnc.system import JointSystem, Network, Strategy, analyze_network


@dataclass(frozen=True)
class AnalysedEpoch:
    index: int
    epoch: Epoch
    network: Network
    fronts: Fronts


def analyze_epoch(source: SnapshotFile, index: int, strategy: Strategy, team: Team) -> AnalysedEpoch:
    with team.agreement():
        epoch = source.epoch(index)
    shape = epoch.shape
    network = Network(
        shape.antennas, shape.users, epoch.link_rrh, epoch.link_user, source.rrh_xy, epoch.user_xy, epoch.d0
    )
    try:
        return AnalysedEpoch(index, epoch, network, analyze_network(network, strategy, team))
    except InputError as error:
        raise InputError(f"{source.path}: epochs/{shape.name}: {error}") from error


class EpochDetector:
    def __init__(
        self, source: SnapshotFile, analysed: AnalysedEpoch, system: JointSystem, omega: bool, watch: Stopwatch
    ) -> None:
        self._index, self._epoch = analysed.index, analysed.epoch
        self._system, self._omega, self._watch = system, omega, watch
        shape, team = self._epoch.shape, system.team
        self._scale = system.scale(source.noise_power + self._epoch.residual_power, self._epoch.user_power)
        self._links, self._antennas, self._users = (
            transfer.slice_of(team, total) for total in (shape.links, shape.antennas, shape.users)
        )
        self._take_h = transfer.from_slices(team, shape.links, *system.links)
        self._take_y = transfer.from_slices(team, shape.antennas, *system.antennas)
        self._give_x = transfer.from_slices(team, shape.users, *system.users).reversed()

    def run(self, snapshot: int, writer: ResultWriter) -> float | None:
        """Detect and store one snapshot. Returns its residual, or None if it cannot be solved accurately."""
        system, watch = self._system, self._watch
        with watch("read"), system.team.agreement():
            h, y = self._epoch.read_h(snapshot, self._links), self._epoch.read_y(snapshot, self._antennas)
        with watch("factor"):
            factor = system.factor(h, self._take_h, self._scale)
        with watch("detect"):
            solution = system.detect(factor, y, self._take_y, self._scale)
        with watch("write"):
            if not solution.is_accurate:
                solution.z[:] = np.nan
            self._write(snapshot, solution.z, solution.residual, writer)
        return solution.residual if solution.is_accurate else None

    def _write(self, snapshot: int, z: Complex, residual: float, writer: ResultWriter) -> None:
        def room(rows: slice) -> Complex:
            return np.empty((rows.stop - rows.start, z.shape[1]), complex)

        parts: dict[str, tuple[ArrayLike, int]] = {"x_hat": (self._give_x(z, room(self._users)), self._users.start)}
        if self._omega:
            omega = self._take_y.reversed()(z * self._scale[:, None], room(self._antennas))
            parts["omega"] = omega, self._antennas.start
        if self._system.team.rank == 0:
            parts["residual"] = residual, 0
        with self._system.team.agreement():
            for name, (values, first_row) in parts.items():
                writer.write(self._index, snapshot, {name: values}, first_row)
