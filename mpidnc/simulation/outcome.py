"""The outcome of a setup is each user's spectral efficiency under each receiver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Real
from mpidnc.parallel.hosts import HostShare
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.flops import Flops
from mpidnc.simulation.receivers.choice import approximations_of, families_for, kind_of_sinr
from mpidnc.simulation.receivers.family import ReceiverFamily
from mpidnc.simulation.setups import FADING_STREAM, Setup

# The size of a batch depends on the network alone, and so the rounding does too.
VALUES_PER_BATCH = 2**21  # complex channel estimates that are drawn at once, about 32 MB
MOST_PER_BATCH = 32  # snapshots that are drawn at once


@dataclass(frozen=True)
class SetupOutcome:
    """These figures remain of a setup. Receivers are in the order of their experiment."""

    efficiency: Real  # receivers x users, in bit/s/Hz net of pilots; NaN if a user is not sampled
    flops: Real  # for each receiver, to form and factor its systems
    flops_per_block: Real  # for each receiver
    sinr: list[str]  # for each receiver, the kind of its SINR
    user_xy: Real
    links: int  # kept links of RRHs
    d0: float  # metres; NaN for serving clusters
    pilots: int
    approximations: list[str]
    users_in_doubt: int = 0  # users whose MSE the engine left unchecked, over all receivers


def measure(
    experiment: Experiment,
    setup: Setup,
    share: HostShare,
    goes_on: Callable[[int], bool] = lambda snapshots: True,
) -> SetupOutcome | None:
    """Judge an experiment's receivers on the snapshots of one setup.

    `goes_on` is told how many snapshots each batch finished. If it returns False while some are
    left, the work ends and the result is None.
    """
    snapshots = experiment.scenario.snapshots
    families = families_for(experiment.receivers, setup, snapshots, share)
    rate_sums = [np.zeros((len(family.names), len(family.users))) for family in families]
    random = setup.random(FADING_STREAM)
    batch = _snapshots_per_batch(setup)
    left = snapshots
    while left:
        h = setup.estimator.draw(min(batch, left), random)
        for family, rate_sum in zip(families, rate_sums, strict=True):
            rate_sum += np.log2(1 + family.sinr(h)).sum(axis=1)
        left -= len(h)
        may_go_on = goes_on(len(h))
        if left and not may_go_on:
            return None
    return _outcome(experiment, setup, families, rate_sums)


def _snapshots_per_batch(setup: Setup) -> int:
    values = len(setup.kept) * setup.network.antennas
    return int(np.clip(VALUES_PER_BATCH // (values + 1), 1, MOST_PER_BATCH))


def _outcome(
    experiment: Experiment,
    setup: Setup,
    families: list[ReceiverFamily],
    rate_sums: list[Real],
) -> SetupOutcome:
    """Turn each family's rates, summed over the snapshots, into figures for each receiver."""
    names = experiment.receivers
    snapshots = experiment.scenario.snapshots
    data_share = max(1 - setup.pilots / experiment.coherence, 0)
    data_symbols = max(experiment.coherence - setup.pilots, 0)
    efficiency = np.full((len(names), setup.users), np.nan)
    flops: dict[str, Flops] = {}
    for family, rate_sum in zip(families, rate_sums, strict=True):
        # A rate that is measured with test symbols may fall just below 0.
        net_rates = data_share * np.maximum(rate_sum, 0) / snapshots
        for name, net_rate in zip(family.names, net_rates, strict=True):
            efficiency[names.index(name), family.users] = net_rate
        flops.update(zip(family.names, family.flops(data_symbols), strict=True))
    return SetupOutcome(
        efficiency=efficiency,
        flops=np.array([flops[name].factoring for name in names], float),
        flops_per_block=np.array([flops[name].per_block for name in names], float),
        sinr=[kind_of_sinr(name, setup) for name in names],
        user_xy=setup.network.user_xy,
        links=int(setup.kept.sum()),
        d0=setup.d0 or np.nan,
        pilots=setup.pilots,
        approximations=setup.approximations + approximations_of(names, setup),
        users_in_doubt=sum(family.users_in_doubt for family in families),
    )
