"""Chooses the links that the iterative method factors.

A link's *strength* is its |g|², the SNR of that link alone, averaged over fading. Arrays of
strengths have an entry for each link of this rank's slice. No choice depends on the slicing.
"""

from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Mask, Real
from mpidnc.engine.analysis.topology import Topology, sums_by_end
from mpidnc.parallel.team import Team

# The constants below are estimates: no benchmark fixes their values.

SAMPLE = 8  # snapshots over which a link's strength is averaged

# The strengths, from 0.044 to 1, above which links may count as strong. A lower threshold saves too
# few steps, and a higher one costs too many.
THRESHOLDS = 2.0 ** (np.arange(-9, 1) / 2)

# At these limits on the strong links, a substitution costs about as much as a product.
MOST_STRONG_SHARE = 0.12  # as a fraction of all links
MOST_STRONG_PER_UNKNOWN = 4  # links for each antenna and user

# A weak link counts as missed in a snapshot where its strength exceeds this multiple of the
# threshold, which fading alone seldom brings about.
MISSED_LINK = 30
# The choice is stale if the strengths of a snapshot's missed links sum to more than this multiple.
MISSED_IN_ALL = 300

LARGEST = 1e30  # strengths are clipped to this, so that their mean fits in single precision
SMALLEST = 1 / LARGEST  # stands in for a sum of 0, so that it can be divided by


@dataclass(frozen=True)
class Split:
    """A split divides the links into the strong ones, which are factored, and the weak ones."""

    threshold: float  # a link is strong if its strength is above this
    is_strong: Mask  # for each link of this rank's slice
    strong_links: int  # their number on all ranks
    strength: Real  # K: each user's sum of strengths over all its links
    weak_strength: Real  # K: each user's sum over its weak links
    steps: float  # of conjugate gradients, predicted for a tolerance of 1e-8

    def is_stale(self, strengths: Real, team: Team) -> bool:
        """Tell whether any snapshot has strong links that the factor would miss. This is collective.

        The `strengths` are snapshots x links.
        """
        is_missed = (strengths > MISSED_LINK * self.threshold) & ~self.is_strong
        missed = np.array([snapshot[mask].sum() for snapshot, mask in zip(strengths, is_missed, strict=True)])
        team.sum(missed)
        return bool((missed > MISSED_IN_ALL * self.threshold).any())


def strengths(h: Complex, power_over_noise: Real) -> Real:
    """Return |g|² = |h|² P / N for each link. Bad input gives inf or NaN, without a warning."""
    with np.errstate(all="ignore"):
        squares: Real = np.square(abs(h), dtype=float)
        squares *= power_over_noise
    return squares


class Strengths:
    """This keeps each link's mean strength over about the last `SAMPLE` snapshots."""

    def __init__(self, links: int) -> None:
        self._mean = np.zeros(links, np.float32)
        self.snapshots = 0  # the weight of the mean so far, which stays below `SAMPLE`

    def add(self, strengths: Real) -> None:
        """Take more strengths, as snapshots x links, into the mean. NaN and inf count as 0."""
        strengths = np.nan_to_num(strengths, posinf=0).clip(max=LARGEST)
        snapshots = self.snapshots + len(strengths)
        mean = (self.snapshots * self._mean + strengths.sum(axis=0)) / snapshots
        # A link that is very strong in one snapshot must come out strong, however long the batch is.
        self._mean[:] = np.maximum(mean, strengths.max(axis=0) / SAMPLE)
        self.snapshots = min(snapshots, SAMPLE - 1)

    def threshold(self, topology: Topology, team: Team) -> float:
        """Return the lowest threshold that leaves few enough strong links. This is collective.

        If every threshold leaves too many, the highest is returned.
        """
        # Every link is above -1, so the first count is that of all links.
        bounds = [-1, *THRESHOLDS.tolist()]
        counts = np.array([np.count_nonzero(self._mean > bound) for bound in bounds])
        team.sum(counts)
        all_links = counts[0]
        strong_links = counts[1:]

        unknowns = topology.antennas + topology.users
        most_strong = min(MOST_STRONG_SHARE * all_links, MOST_STRONG_PER_UNKNOWN * unknowns)
        return float(THRESHOLDS[strong_links <= most_strong].min(initial=THRESHOLDS[-1]))

    def split(self, threshold: float, topology: Topology, team: Team) -> Split:
        """Divide the links at a threshold, and predict the iteration's steps. This is collective."""
        is_strong = self._mean > threshold
        weak = np.where(is_strong, 0.0, self._mean)
        weak_at_antennas = sums_by_end(weak, topology.link_rrh, topology.antennas, team)
        weak_at_users = sums_by_end(weak, topology.link_user, topology.users, team)
        all_at_users = sums_by_end(self._mean, topology.link_user, topology.users, team)
        steps = _predict_steps(_high_mean(weak_at_antennas), _high_mean(weak_at_users), threshold)
        return Split(
            threshold=threshold,
            is_strong=is_strong,
            strong_links=int(team.counts(int(is_strong.sum())).sum()),
            strength=all_at_users,
            weak_strength=weak_at_users,
            steps=steps,
        )


def _high_mean(sums: Real) -> float:
    """Return a mean that leans to the largest values, and is never 0.

    The worst region, such as a city in a site list, sets the pace of the iteration.
    """
    weights = (sums / sums.max(initial=SMALLEST)) ** 5
    return float(weights @ sums / max(weights.sum(), 1)) + SMALLEST


def _predict_steps(at_antenna: float, at_user: float, threshold: float) -> float:
    """Predict the steps to 1e-8 from the weak links' summed strength at an antenna and at a user.

    The formula is a fit to measured steps, on even and real layouts with K from 0.3 N to 3 N and
    SNRs of 80 and 100 dB. It holds there to within a fifth.
    """
    steps_if_balanced = 8.4 + 19.5 * (at_antenna + 1.5 * threshold) ** 0.5
    return float(steps_if_balanced * (at_antenna / at_user) ** 0.15)
