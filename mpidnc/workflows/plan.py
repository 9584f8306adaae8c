"""What detecting an epoch will take, from its analysis and the strengths of its links."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpidnc.arrays import Mask
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.policy.chooser import Chooser
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.policy.memory import rank_memory
from mpidnc.engine.settings import SolverSettings, settle
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.planning.calibration import measure_machine
from mpidnc.planning.prediction import Prediction, predict
from mpidnc.planning.workload import iteration_load
from mpidnc.solver.fronts import Fronts
from mpidnc.storage.snapshots import SnapshotFile
from mpidnc.workflows.epochs import EpochPowers, largest_epoch, place_of, topology_of

MOST_RANKS = 16384


@dataclass(frozen=True)
class BlockStatistics:
    """Fronts of one kind. A block's size counts its dense pivots."""

    count: int
    mean_size: float
    largest: int
    flops: float


@dataclass(frozen=True)
class EpochPlan:
    epoch: int
    antennas: int
    users: int
    links: int
    method: str
    factored_links: int  # all that follows is about these
    steps: int  # predicted, or 0 for the direct method
    side: str
    cell_sizes: tuple[float, ...]
    borders: list[BlockStatistics]  # by layer, from the outermost in
    clusters: BlockStatistics
    flops: float
    critical_path_flops: float
    rank_flops: list[float]
    memory_bytes: int  # of the largest rank
    rank_memory_bytes: list[int]
    predicted: Prediction


def plan_epoch(
    path: Path, number: int | None, settings: SolverSettings, ranks: int, latency: float, bandwidth: float
) -> tuple[Topology, Fronts, EpochPlan]:
    """The method, the tree and the placement are those of `detect --groups 1` on this many ranks, given the memory."""
    if ranks > MOST_RANKS:
        raise InputError(f"--ranks is {ranks:,}; the most is {MOST_RANKS:,}")
    with SnapshotFile(path) as source:
        numbers = [int(shape.name) for shape in source.shapes]
        if number is not None and number not in numbers:
            raise InputError(f"{path}: has no epochs/{number}; its epochs run from {numbers[0]} to {numbers[-1]}")
        index = largest_epoch(source) if number is None else numbers.index(number)
        epoch = source.epoch(index)
        shape, chooser = (
            epoch.shape,
            Chooser(topology_of(epoch), settings, Team(), place_of(source, epoch), ranks=ranks),
        )
        scheme = chooser.choose(Demand(shape.vectors), EpochPowers(epoch, Team()).sample)
    topology, ordering, placement, split = scheme.factored, scheme.ordering, scheme.placement, scheme.split
    fronts, settings, steps = (
        ordering.fronts(topology),
        settle(topology, settings, ranks),
        round(split.steps if split else 0),
    )
    memory = rank_memory(fronts, placement, shape.vectors, settings.number, shape.links if split else 0).astype(int)
    iteration = iteration_load(scheme.topology, ordering.run_of, placement, steps) if split else None
    machine = measure_machine(latency, bandwidth, settings.number)
    predicted, rank_flops = predict(fronts, ordering.run_of, placement, shape.vectors, machine, iteration)
    return (
        topology,
        fronts,
        EpochPlan(
            epoch=numbers[index],
            antennas=shape.antennas,
            users=shape.users,
            links=shape.links,
            method=scheme.method,
            factored_links=len(topology.link_rrh),
            steps=steps,
            side=settings.side,
            cell_sizes=settings.cell_sizes,
            borders=[
                _blocks(fronts, ~fronts.is_leaf & (fronts.depth == depth)) for depth in range(1, fronts.depth.max())
            ],
            clusters=_blocks(fronts, fronts.is_leaf),
            flops=float(fronts.flops.sum()),
            critical_path_flops=fronts.critical_path_flops,
            rank_flops=rank_flops.tolist(),
            memory_bytes=int(memory.max()),
            rank_memory_bytes=memory.tolist(),
            predicted=predicted,
        ),
    )


def _blocks(fronts: Fronts, chosen: Mask) -> BlockStatistics:
    sizes = fronts.pivots[chosen]
    return BlockStatistics(len(sizes), float(sizes.mean()), int(sizes.max()), float(np.sum(fronts.flops[chosen])))
