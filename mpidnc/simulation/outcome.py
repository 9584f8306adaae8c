"""What one setup yields: each user's spectral efficiency under each receiver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Real
from mpidnc.radio.combining import LOCAL_RECEIVERS
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.flops import Flops
from mpidnc.simulation.receivers import TEST_SYMBOL_ERROR, ByCombiner, ByTestSymbols, FullMmse, Local, Receivers
from mpidnc.simulation.setups import FADING_STREAM, SAMPLE_STREAM, SYMBOL_STREAM, Setup

MOST_JUDGED = 200  # users of a setup, by the true SINR, which costs N x K for each
MOST_JUDGED_NEARBY = 2000  # where the weakest links are not simulated
VALUES_PER_BATCH, MOST_PER_BATCH = 2**21, 32  # a batch's size depends on the network alone, and so does its rounding
TRUE, PREDICTED, LOWER_BOUND = "true", "predicted", "lower bound"  # what a receiver's SINR is


@dataclass(frozen=True)
class SetupOutcome:
    efficiency: Real  # receivers x users, in bit/s/Hz and net of pilots; NaN for a user that is not sampled
    flops: Real  # for each receiver, like the next two
    flops_per_block: Real
    sinr: list[str]
    user_xy: Real
    links: int  # that are kept
    d0: float  # NaN for serving clusters
    pilots: int
    approximations: list[str]


def measure(experiment: Experiment, setup: Setup, number: int, goes_on: Callable[[int], bool]) -> SetupOutcome | None:
    """`goes_on` hears of finished snapshots, and may end the work."""
    scenario, estimator, names = experiment.scenario, setup.estimator, experiment.receivers
    families = list(_receivers(experiment, setup, number))
    random, rates = scenario.random(number, FADING_STREAM), [np.zeros(()) for _ in families]
    batch = int(np.clip(VALUES_PER_BATCH // (len(setup.kept) * scenario.antennas + 1), 1, MOST_PER_BATCH))
    for first in range(0, scenario.snapshots, batch):
        h = estimator.draw(min(batch, scenario.snapshots - first), random)
        rates = [rate + np.log2(1 + each.sinr(h)).sum(axis=1) for rate, each in zip(rates, families, strict=True)]
        if not goes_on(len(h)) and first + batch < scenario.snapshots:
            return None

    data_share = max(1 - setup.pilots / experiment.coherence, 0)
    symbols = max(experiment.coherence - setup.pilots, 0)
    efficiency = np.full((len(names), len(setup.network.user_xy)), np.nan)
    flops: dict[str, Flops] = {}
    for family, rate in zip(families, rates, strict=True):
        rows = np.array([names.index(name) for name in family.names])
        # A rate that is measured with test symbols may fall just below 0.
        efficiency[np.ix_(rows, family.users)] = data_share * np.maximum(rate, 0) / scenario.snapshots
        flops.update(zip(family.names, family.flops(symbols), strict=True))
    return SetupOutcome(
        efficiency=efficiency,
        flops=np.array([flops[name].factoring for name in names], float),
        flops_per_block=np.array([flops[name].per_block for name in names], float),
        sinr=[_kind_of_sinr(setup, name) for name in names],
        user_xy=setup.network.user_xy,
        links=int(setup.kept.sum()),
        d0=setup.d0 or np.nan,
        pilots=setup.pilots,
        approximations=_approximations(setup, names),
    )


def _receivers(experiment: Experiment, setup: Setup, number: int) -> Iterator[Receivers]:
    knowledge, kept, names = setup.estimator.knowledge, setup.kept, experiment.receivers
    scenario = experiment.scenario
    positions = setup.network.rrh_xy, setup.network.user_xy
    most = MOST_JUDGED if setup.has_all_links else MOST_JUDGED_NEARBY
    everyone = np.arange(len(setup.network.user_xy))
    judged = np.sort(scenario.random(number, SAMPLE_STREAM).permutation(everyone)[:most])
    if "dnc" in names and setup.has_all_links:
        yield ByCombiner(knowledge, kept, positions, judged)
    elif "dnc" in names:
        yield ByTestSymbols(knowledge, kept, positions, scenario.snapshots, scenario.random(number, SYMBOL_STREAM))
    if "mmse" in names:  # on the same users as dnc, or the two would differ by the luck of the sample
        yield FullMmse(knowledge, positions, judged if setup.has_all_links else everyone)
    if local := [name for name in names if name in LOCAL_RECEIVERS]:
        yield Local(local, knowledge, kept, judged)


def _kind_of_sinr(setup: Setup, name: str) -> str:
    if setup.has_all_links:
        return TRUE
    return LOWER_BOUND if name in setup.lower_bounds else PREDICTED


def _approximations(setup: Setup, names: tuple[str, ...]) -> list[str]:
    if setup.has_all_links or "dnc" not in names:
        return setup.approximations
    measured = (
        "dnc's SINR is measured with random symbols, without bias and with a standard error of at most "
        f"{TEST_SYMBOL_ERROR:.2f} bit/s/Hz for one user"
    )
    return [*setup.approximations, measured]
