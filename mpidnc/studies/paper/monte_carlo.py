"""Random networks and their true SINRs, dealt to the ranks. Each draw has a random stream of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Real
from mpidnc.parallel.team import Team
from mpidnc.radio.propagation import complex_normal
from mpidnc.radio.sinr import disjoint_sinr, full_sinr, sparsified_sinr
from mpidnc.studies.paper.sampling import Case, NewcomerLayout, draw_layout
from mpidnc.studies.paper.settings import CHANNEL, PATH_LOSS, Settings
from mpidnc.theory.distances import DiscLaw
from mpidnc.theory.threshold import residual_power


@dataclass(frozen=True)
class Draw:
    """Each array has an entry for each newcomer."""

    weight: Real
    nearest: Real  # the distance to an RRH
    full: Real
    sinr: dict[tuple[str, float], Real]  # by detector and d0


def simulate(
    cases: dict[Case, bool], settings: Settings, team: Team, progress: Callable[[int, int], None]
) -> dict[Case, list[Draw]]:
    """Collective. `cases` says of each whether to add the disjoint clusters."""
    mine = range(team.rank, settings.draws, team.size)
    done: dict[tuple[Case, int], Draw] = {}
    for count, draw in enumerate(mine, 1):
        for number, (case, with_baseline) in enumerate(cases.items()):
            random = np.random.default_rng([settings.seed, number, draw])
            done[case, draw] = _draw(case, with_baseline, settings, random)
        if team.rank == 0:
            progress(count * team.size, settings.draws)
    done = {key: draw for theirs in team.collect(done) for key, draw in theirs.items()}
    return {case: [done[case, draw] for draw in range(settings.draws)] for case in cases}


def _draw(case: Case, with_baseline: bool, settings: Settings, random: np.random.Generator) -> Draw:
    newcomers = settings.newcomers
    layout = draw_layout(case, newcomers, PATH_LOSS, random)
    power = CHANNEL.snr * PATH_LOSS.gain(layout.distance)
    channel = complex_normal(power.shape, random) * np.sqrt(power)
    sinr = {}
    for d0 in settings.thresholds:
        residual = residual_power(DiscLaw(case.radius), CHANNEL, case.users, d0)
        sinr["sparsified", d0] = sparsified_sinr(channel, layout.distance < d0, residual, newcomers)
        if with_baseline:
            sinr["disjoint", d0] = _baseline(channel, power, layout, d0, random)
    return Draw(layout.weight, layout.distance[:, -newcomers:].min(axis=0), full_sinr(channel, newcomers), sinr)


def _baseline(channel: Complex, power: Real, layout: NewcomerLayout, d0: float, random: np.random.Generator) -> Real:
    """Square clusters of area π d0², so that an RRH estimates about as many links as under the threshold.

    To be fair to them, each RRH knows the mean power that reaches it from the other clusters.
    """
    rrhs, newcomers = len(channel), len(layout.weight)
    xy = np.vstack([layout.rrh_xy[:, 0], layout.user_xy[0]])
    cells = np.floor(xy / (math.sqrt(math.pi) * d0) + random.random(2))  # the grid lies anywhere on the disc
    cluster = np.unique(cells, axis=0, return_inverse=True)[1].ravel().astype(np.int32)
    foreign = np.where(cluster[:rrhs, None] == cluster[rrhs:], 0, power)[:, :-newcomers].sum(axis=1)
    return disjoint_sinr(channel, cluster[:rrhs], cluster[rrhs:], foreign, newcomers)
