"""A simulation returns each receiver's figures, pooled over all setups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mpidnc.arrays import Offset, Real
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.outcome import SetupOutcome
from mpidnc.simulation.receivers.choice import LOWER_BOUND
from mpidnc.studies.simulation.errors import clusters_of, error_of_mean, error_of_quantile


@dataclass(frozen=True, eq=False)
class Performance:
    """These are one receiver's figures. Rates are in bit/s/Hz per user, net of pilots.

    Attributes
    ----------
    mean, median, p5 : float
        The mean, the median and the 5th percentile of the users' spectral efficiency.
    standard_error, median_standard_error, p5_standard_error : float
        The standard errors of those three, or NaN where they are unknown.
    flops : float
        The real operations to form and factor the receiver's systems, for each snapshot.
    sinr : {"true", "predicted", "lower bound"}
        The kind of SINR that the rates come from.
    users : int
        The number of users that were judged, in all setups.
    spectral_efficiency : ndarray, setups x users
        Each user's rate, or NaN for a user that was not sampled.
    flops_per_block : float
        All real operations in a coherence block, the detection of the data included.
    """

    mean: float
    median: float
    p5: float
    standard_error: float
    median_standard_error: float
    p5_standard_error: float
    flops: float
    sinr: str
    users: int
    spectral_efficiency: Real = field(repr=False)
    flops_per_block: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """`simulate` returns these figures. After a sweep, they are those of its best value.

    Attributes
    ----------
    receivers : dict of str to Performance
        Each receiver's figures, by its name.
    links_per_user : float
        The RRHs that serve a user, as a mean over the setups.
    d0 : float or None
        The mean threshold in metres, or None for the preset's serving clusters.
    pilots : float
        The mean number of pilots, or 0 for known channels.
    approximations : list of str
        Each approximation that applies, in words.
    user_xy : ndarray, setups x users x 2
        The users' positions in metres.
    sweep : dict of float to Simulation
        The figures for each value of the swept option. It is empty without a sweep.
    best : float or None
        The swept value with the highest mean for `dnc`, or else for the first receiver.
    """

    receivers: dict[str, Performance]
    links_per_user: float
    d0: float | None
    pilots: float
    approximations: list[str]
    user_xy: Real = field(repr=False)
    sweep: dict[float, "Simulation"] = field(default_factory=dict, repr=False)
    best: float | None = None


def receivers_with_sinr(result: Simulation, kind: str) -> list[str]:
    """Name the receivers whose SINR is of this kind, at any value of a sweep."""
    points = list(result.sweep.values()) or [result]
    names = []
    for name in result.receivers:
        if any(point.receivers[name].sinr == kind for point in points):
            names.append(name)
    return names


def lower_bounds(result: Simulation) -> list[str]:
    """Name the receivers whose figures are only lower bounds, at any value of a sweep."""
    return receivers_with_sinr(result, LOWER_BOUND)


def summarize(experiment: Experiment, outcomes: Sequence[SetupOutcome]) -> Simulation:
    """Pool the outcomes of an experiment's setups into figures with standard errors."""
    user_xy = np.array([each.user_xy for each in outcomes])
    _, users, _ = user_xy.shape
    cluster = clusters_of(user_xy, users_are_drawn=experiment.scenario.user_sites is None)
    receivers = {}
    for index, name in enumerate(experiment.receivers):
        receivers[name] = _performance(outcomes, index, cluster)

    by_setup = [(each.links, each.d0, each.pilots) for each in outcomes]
    links, d0, pilots = np.mean(by_setup, axis=0).tolist()
    if experiment.scenario.d0:
        d0 = experiment.scenario.d0  # A mean of equal values may be rounded.
    return Simulation(
        receivers=receivers,
        links_per_user=links / users,
        d0=None if math.isnan(d0) else d0,
        pilots=pilots,
        approximations=outcomes[0].approximations,
        user_xy=user_xy,
    )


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
