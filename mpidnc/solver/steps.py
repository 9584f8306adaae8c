"""The time that each front took, told as the paper's steps on each layer."""

from enum import IntEnum

import numpy as np

from mpidnc.arrays import Index, Mask, Real

STEPS = ("1", "2", "3", "4", "5 and 6")  # the last two are one loop


class Phase(IntEnum):
    """The columns of a front's clock, in the order in which `_forest.pyx` has them."""

    ASSEMBLE, FACTOR, UPDATE, FORWARD, BACKWARD, INVERT = range(6)


def step_seconds(seconds: Real, depth: Index, is_leaf: Mask) -> Real:
    """Layers x steps, from fronts x phases. Layer 1 is the outermost.

    A border is summed (3) and factored (4) on its own layer. The rest of its work makes it a cluster of the layer
    above, except on layer 1, where substituting through it is the rest of step 4.
    """
    own, above = np.maximum(depth - 1, 0), np.maximum(depth - 2, 0)
    table = np.zeros((own[~is_leaf].max(initial=0) + 1, len(STEPS)))
    outermost = ~is_leaf & (depth <= 1)
    for phase, as_border, own_step, step_above in [
        (Phase.ASSEMBLE, ~is_leaf, 2, 0),
        (Phase.FACTOR, ~is_leaf, 3, 0),
        (Phase.UPDATE, outermost, 3, 1),
        (Phase.FORWARD, outermost, 3, 1),
        (Phase.BACKWARD, outermost, 3, 4),
    ]:
        np.add.at(
            table, (np.where(as_border, own, above), np.where(as_border, own_step, step_above)), seconds[:, phase]
        )
    return table
