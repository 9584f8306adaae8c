"""What detecting an epoch will take, from its analysis and the strengths of its links."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from mpidnc.arrays import Mask
from mpidnc.engine import Demand
from mpidnc.engine.analysis.sides import settle
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.policy.memory import rank_memory
from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.planning.calibration import measure_machine
from mpidnc.planning.prediction import Prediction, predict
from mpidnc.planning.workload import iteration_load
from mpidnc.solver.fronts import Fronts
from mpidnc.storage.snapshots import SnapshotFile
from mpidnc.workflows.epochs import epoch_driver, first_snapshots, largest_epoch, powers_of

MOST_RANKS = 16384


@dataclass(frozen=True)
class BlockStatistics:
    """The figures of the fronts of one kind. A block's size counts its dense pivots."""

    count: int
    mean_size: float
    largest: int
    flops: float


@dataclass(frozen=True)
class EpochPlan:
    """What `plan` reports. The fields are the keys of its JSON."""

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
    path: Path,
    number: int | None,
    settings: SolverSettings,
    ranks: int,
    latency: float,
    bandwidth: float,
) -> tuple[Topology, Fronts, EpochPlan]:
    """Plan an epoch as `detect --groups 1` would solve it on so many ranks, if they had the memory.

    Return the factored links, their fronts and the plan. Without a `number`, the largest epoch is
    taken.
    """
    if ranks > MOST_RANKS:
        raise InputError(f"--ranks is {ranks:,}; the most is {MOST_RANKS:,}")
    with SnapshotFile(path) as source:
        epoch = source.epoch(_index_of(source, number))
        shape = epoch.shape
        driver = epoch_driver(source, epoch, settings, Team(), share=None, vectors=shape.vectors, ranks=ranks)
        sample = partial(first_snapshots, epoch, powers_of(epoch), Team())
        method = driver.choose(Demand(shape.vectors), sample)

    topology = method.factored_links
    run_of = method.ordering.run_of
    fronts = method.ordering.fronts(topology)
    settings = settle(topology, settings, ranks)
    steps = 0 if method.split is None else round(method.split.steps)
    iterated_links = 0 if method.is_direct else shape.links
    memory = rank_memory(fronts, method.placement, shape.vectors, settings.number, iterated_links).astype(int)
    iteration = None if method.is_direct else iteration_load(method.topology, run_of, method.placement, steps)
    machine = measure_machine(latency, bandwidth, settings.number)
    predicted, rank_flops = predict(fronts, run_of, method.placement, shape.vectors, machine, iteration)

    layers = range(1, fronts.depth.max())
    plan = EpochPlan(
        epoch=int(shape.name),
        antennas=shape.antennas,
        users=shape.users,
        links=shape.links,
        method=method.name,
        factored_links=len(topology.link_rrh),
        steps=steps,
        side=settings.side,
        cell_sizes=settings.cell_sizes,
        borders=[_statistics(fronts, ~fronts.is_leaf & (fronts.depth == layer)) for layer in layers],
        clusters=_statistics(fronts, fronts.is_leaf),
        flops=float(fronts.flops.sum()),
        critical_path_flops=fronts.critical_path_flops,
        rank_flops=rank_flops.tolist(),
        memory_bytes=int(memory.max()),
        rank_memory_bytes=memory.tolist(),
        predicted=predicted,
    )
    return topology, fronts, plan


def _index_of(source: SnapshotFile, number: int | None) -> int:
    """Return the place in the file of the epoch with this number."""
    if number is None:
        return largest_epoch(source)
    numbers = [int(shape.name) for shape in source.shapes]
    if number not in numbers:
        raise InputError(f"{source.path}: has no epochs/{number}; its epochs run from {numbers[0]} to {numbers[-1]}")
    return numbers.index(number)


def _statistics(fronts: Fronts, chosen: Mask) -> BlockStatistics:
    sizes = fronts.pivots[chosen]
    return BlockStatistics(
        count=len(sizes),
        mean_size=float(sizes.mean()),
        largest=int(sizes.max()),
        flops=float(np.sum(fronts.flops[chosen])),
    )
