"""A receiver's name and the size of a setup decide how it is judged, and on which users."""

from collections.abc import Sequence

import numpy as np

from mpidnc.arrays import Offset
from mpidnc.parallel.hosts import HostShare
from mpidnc.simulation.receivers.dnc import TEST_SYMBOL_ERROR, DncByCombiners, DncByTestSymbols
from mpidnc.simulation.receivers.family import ReceiverFamily
from mpidnc.simulation.receivers.local import COMBINERS, LocalReceivers
from mpidnc.simulation.receivers.mmse import FullMmse
from mpidnc.simulation.setups import SAMPLE_STREAM, SYMBOL_STREAM, Setup

RECEIVERS = ("dnc", "mmse", *COMBINERS)

MOST_JUDGED = 200  # users of a setup with all links, where each true SINR costs N x K
MOST_JUDGED_NEARBY = 2000  # users of a larger setup, for the local receivers

# A receiver's SINR is of one of these kinds.
TRUE = "true"
PREDICTED = "predicted"
LOWER_BOUND = "lower bound"


def families_for(
    names: Sequence[str],
    setup: Setup,
    snapshots: int,
    share: HostShare,
) -> list[ReceiverFamily]:
    """Prepare the named receivers to be judged on so many snapshots of a setup."""
    judged = _sample_of_users(setup)
    families: list[ReceiverFamily] = []
    if "dnc" in names:
        if setup.has_all_links:
            families.append(DncByCombiners(setup, judged, share))
        else:
            families.append(DncByTestSymbols(setup, snapshots, setup.random(SYMBOL_STREAM), share))
    if "mmse" in names:
        # It is judged on the same users as dnc, or the two would differ by the luck of the sample.
        users = judged if setup.has_all_links else np.arange(setup.users)
        families.append(FullMmse(setup, users, share))
    local = [name for name in names if name in COMBINERS]
    if local:
        families.append(LocalReceivers(local, setup, judged))
    return families


def kind_of_sinr(name: str, setup: Setup) -> str:
    """Tell whether a receiver's SINR in this setup is true, predicted or only a lower bound.

    It is a lower bound if the receiver would cancel links that are not simulated.
    """
    if setup.has_all_links:
        return TRUE
    if name == "mmse" and setup.omits_known_links:
        return LOWER_BOUND
    if name in COMBINERS and COMBINERS[name].solves and setup.omits_known_links_of_peers:
        return LOWER_BOUND
    return PREDICTED


def approximations_of(names: Sequence[str], setup: Setup) -> list[str]:
    """Describe what is approximate in the way that these receivers are judged."""
    if setup.has_all_links or "dnc" not in names:
        return []
    return [
        "dnc's SINR is measured with random symbols, without bias and with a standard error of "
        f"at most {TEST_SYMBOL_ERROR:.2f} bit/s/Hz for one user"
    ]


def _sample_of_users(setup: Setup) -> Offset:
    most = MOST_JUDGED if setup.has_all_links else MOST_JUDGED_NEARBY
    shuffled = setup.random(SAMPLE_STREAM).permutation(setup.users)
    return np.sort(shuffled[:most])
