"""What a simulation returns: each receiver's figures over all setups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mpidnc.arrays import Offset, Real
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.outcome import LOWER_BOUND, SetupOutcome
from mpidnc.studies.simulation.errors import clusters_of, error_of_mean, error_of_quantile


@dataclass(frozen=True, eq=False)
class Performance:
    """One receiver's spectral efficiency, in bit/s/Hz per user and net of pilots. An unknown error is NaN."""

    mean: float
    median: float
    p5: float
    standard_error: float  # of the mean
    median_standard_error: float
    p5_standard_error: float
    flops: float  # real operations to form and factor its systems, for each snapshot
    sinr: str  # "true", "predicted" or "lower bound"
    users: int  # that were judged, in all setups
    spectral_efficiency: Real = field(repr=False)  # setups x users; NaN for a user that was not sampled
    flops_per_block: float  # all its real operations in a coherence block, the detection of the data included


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns. After a sweep, the figures are those of its `best` value."""

    receivers: dict[str, Performance]
    links_per_user: float  # RRHs; like the next two, a mean over the setups
    d0: float | None  # None for the preset's serving clusters
    pilots: float
    approximations: list[str]
    user_xy: Real = field(repr=False)  # setups x users x 2
    sweep: dict[float, "Simulation"] = field(default_factory=dict, repr=False)  # by the swept option's value
    best: float | None = None


def lower_bounds(result: Simulation) -> list[str]:
    """Name the receivers whose figures are lower bounds, at any value of a sweep."""
    points = result.sweep.values() or [result]
    return [name for name in result.receivers if any(point.receivers[name].sinr == LOWER_BOUND for point in points)]


def summarize(experiment: Experiment, outcomes: Sequence[SetupOutcome]) -> Simulation:
    user_xy = np.array([each.user_xy for each in outcomes])
    cluster = clusters_of(user_xy, users_are_drawn=experiment.scenario.user_sites is None)
    receivers = {name: _performance(outcomes, index, cluster) for index, name in enumerate(experiment.receivers)}
    links, d0, pilots = np.mean([(each.links, each.d0, each.pilots) for each in outcomes], axis=0).tolist()
    d0 = experiment.scenario.d0 or (None if math.isnan(d0) else d0)
    return Simulation(receivers, links / user_xy.shape[1], d0, pilots, outcomes[0].approximations, user_xy)


def _performance(outcomes: Sequence[SetupOutcome], index: int, cluster: Offset) -> Performance:
    """Pool the setups for the receiver with this index."""
    efficiency = np.array([each.efficiency[index] for each in outcomes])
    judged = ~np.isnan(efficiency)
    values = efficiency[judged]
    kinds = [each.sinr[index] for each in outcomes]
    return Performance(
        mean=float(values.mean()),
        median=float(np.quantile(values, 0.5)),
        p5=float(np.quantile(values, 0.05)),
        standard_error=error_of_mean(values, cluster[judged]),
        median_standard_error=error_of_quantile(values, cluster[judged], 0.5),
        p5_standard_error=error_of_quantile(values, cluster[judged], 0.05),
        flops=float(np.mean([each.flops for each in outcomes], axis=0)[index]),
        sinr=LOWER_BOUND if LOWER_BOUND in kinds else kinds[0],
        users=len(values),
        spectral_efficiency=efficiency,
        flops_per_block=float(np.mean([each.flops_per_block[index] for each in outcomes])),
    )
