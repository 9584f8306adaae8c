"""These standard errors allow for the likeness of one setup's users.

Users fall into clusters that count as independent samples. A cluster is a whole setup, or a region
of a lone setup.
"""

import math

import numpy as np

from mpidnc.arrays import Offset, Real
from mpidnc.radio.layout import spatial_order

MOST_REGIONS = 10  # regions into which a lone setup is cut
FEWEST_IN_A_REGION = 100  # users that a region must hold
RESAMPLES = 400  # draws of the bootstrap, which leave a quantile's error uncertain by about 4 %


def clusters_of(user_xy: Real, *, users_are_drawn: bool) -> Offset:
    """Return the number of each user's cluster, as setups x users.

    Regions overstate the error, since a region with more than its share of RRHs leaves fewer to
    the others. So they serve only for a lone setup. Listed users get no regions, since theirs
    differ in the same way under every seed.
    """
    setups, users, _ = user_xy.shape
    cluster = np.repeat(np.arange(setups)[:, None], users, axis=1)
    if setups == 1 and users_are_drawn:
        regions = min(MOST_REGIONS, users // FEWEST_IN_A_REGION)
        cluster[0, spatial_order(user_xy[0])] = np.arange(users) * regions // users
    return cluster


def error_of_mean(values: Real, cluster: Offset) -> float:
    """Return the standard error of the values' mean, or NaN if they are all of one cluster."""
    count = len(np.unique(cluster))
    if count < 2:
        return math.nan
    totals = np.bincount(cluster, values - values.mean())
    return math.sqrt(count / (count - 1) * float(np.sum(totals**2))) / len(values)


def error_of_quantile(values: Real, cluster: Offset, share: float) -> float:
    """Return a quantile's standard error by resampling whole clusters, or NaN if there is one.

    Each resample draws one cluster fewer than there are, which keeps the variance right where the
    clusters are few.
    """
    order = np.argsort(values)
    ascending = values[order]
    numbers, member_of = np.unique(cluster[order], return_inverse=True)
    count = len(numbers)
    if count < 2:
        return math.nan
    random = np.random.default_rng(0)
    quantiles = np.zeros(RESAMPLES)
    for index in range(RESAMPLES):
        copies = np.bincount(random.integers(count, size=count - 1), minlength=count)
        resample = np.repeat(ascending, copies[member_of])
        place = share * (len(resample) - 1)
        quantiles[index] = np.interp(place, np.arange(len(resample)), resample)
    return float(quantiles.std())
