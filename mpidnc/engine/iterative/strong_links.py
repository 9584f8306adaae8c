"""Which links an iteration factors. A link's strength is its |g|², the SNR of that link alone, averaged over fading.

Every array has an entry for each link of this rank's slice, and what comes of them does not depend on the slicing.
"""

from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Mask, Real
from mpidnc.engine.analysis.topology import Topology, sums_by_end
from mpidnc.parallel.team import Team

SAMPLE = 8  # snapshots that tell the strengths
THRESHOLDS = 2.0 ** (np.arange(-9, 1) / 2)  # a lower one saves too few steps, and a higher one costs too many
SHARE, PER_UNKNOWN = 0.12, 4  # the most strong links: a substitution then costs about as much as a product
MISSED, MISSED_IN_ALL = 30, 300  # times the threshold: a weak link that fading alone seldom makes, and too many such
LARGEST = 1e30


@dataclass(frozen=True)
class Split:
    threshold: float
    is_strong: Mask
    strong_links: int  # on all ranks
    strength: Real  # K: each user's sum over all its links
    weak_strength: Real  # K: and over those that are not strong
    steps: float  # a prediction, for 1e-8

    def is_stale(self, strengths: Real, team: Team) -> bool:
        """Collective. Whether any of these snapshots has strong links that the factor would miss."""
        is_missed = (strengths > MISSED * self.threshold) & ~self.is_strong
        missed = np.array([each[chosen].sum() for each, chosen in zip(strengths, is_missed, strict=True)])
        team.sum(missed)
        return bool((missed > MISSED_IN_ALL * self.threshold).any())


def strengths(h: Complex, power_over_noise: Real) -> Real:
    with np.errstate(all="ignore"):
        squares: Real = np.square(abs(h), dtype=float)
        squares *= power_over_noise
    return squares


class Strengths:
    """A running mean, which forgets all but the last `SAMPLE` snapshots or so."""

    def __init__(self, links: int) -> None:
        self._mean, self.snapshots = np.zeros(links, np.float32), 0

    def add(self, strengths: Real) -> None:
        """Snapshots x links. What is very strong in any of them comes out strong."""
        strengths = np.nan_to_num(strengths, posinf=0).clip(max=LARGEST)
        mean = (self.snapshots * self._mean + strengths.sum(axis=0)) / (self.snapshots + len(strengths))
        self._mean[:] = np.maximum(mean, strengths.max(axis=0) / SAMPLE)
        self.snapshots = min(self.snapshots + len(strengths), SAMPLE - 1)

    def threshold(self, topology: Topology, team: Team) -> float:
        """Collective. The lowest that leaves few enough strong links."""
        above = np.array([np.count_nonzero(self._mean > threshold) for threshold in (-1, *THRESHOLDS.tolist())])
        team.sum(above)
        is_few = above[1:] <= min(SHARE * above[0], PER_UNKNOWN * (topology.antennas + topology.users))
        return float(THRESHOLDS[is_few].min(initial=THRESHOLDS[-1]))

    def split(self, threshold: float, topology: Topology, team: Team) -> Split:
        """Collective."""
        is_strong = self._mean > threshold
        weak = np.where(is_strong, 0.0, self._mean)
        at_antennas = sums_by_end(weak, topology.link_rrh, topology.antennas, team)
        at_users, in_all = (sums_by_end(each, topology.link_user, topology.users, team) for each in (weak, self._mean))
        steps = _steps(_high(at_antennas), _high(at_users), threshold)
        return Split(threshold, is_strong, int(team.counts(int(is_strong.sum())).sum()), in_all, at_users, steps)


def _high(sums: Real) -> float:
    """A mean that leans to the largest, since the worst region sets the pace: a site list's cities."""
    weights = (sums / sums.max(initial=1 / LARGEST)) ** 5
    return float(weights @ sums / max(weights.sum(), 1)) + 1 / LARGEST


def _steps(at_antenna: float, at_user: float, threshold: float) -> float:
    """A fit, to within a fifth, over even and real layouts with K from 0.3 to 3 N and SNRs of 80 and 100 dB."""
    return float((8.4 + 19.5 * (at_antenna + 1.5 * threshold) ** 0.5) * (at_antenna / at_user) ** 0.15)
