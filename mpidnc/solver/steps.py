"""Converts the time that each front took into the time of the paper's steps on each layer."""

from enum import IntEnum

import numpy as np

from mpidnc.arrays import Index, Mask, Real

STEPS = ("1", "2", "3", "4", "5 and 6")  # steps 5 and 6 are one loop, so they are timed together


class Phase(IntEnum):
    """Each front's time is kept by phase. The numbers must match those in `_forest.pyx`."""

    ASSEMBLE = 0
    FACTOR = 1
    UPDATE = 2
    FORWARD = 3
    BACKWARD = 4
    INVERT = 5


def step_seconds(seconds: Real, depth: Index, is_leaf: Mask) -> Real:
    """Turn seconds by front and phase into seconds by layer and step. Layer 1 is the outermost.

    A border is summed (step 3) and factored (step 4) on its own layer. For the rest of its work it
    counts as a cluster of the layer above. Layer 1 has none above it, so there the rest is step 4.
    """
    own_layer = np.maximum(depth - 1, 0)
    layer_above = np.maximum(depth - 2, 0)
    is_border = ~is_leaf
    is_outermost_border = is_border & (depth <= 1)
    layers = own_layer[is_border].max(initial=0) + 1
    table = np.zeros((layers, len(STEPS)))

    def add(phase: Phase, as_border: Mask, border_step: str, cluster_step: str) -> None:
        layer = np.where(as_border, own_layer, layer_above)
        step = np.where(as_border, STEPS.index(border_step), STEPS.index(cluster_step))
        np.add.at(table, (layer, step), seconds[:, phase])

    add(Phase.ASSEMBLE, is_border, border_step="3", cluster_step="1")
    add(Phase.FACTOR, is_border, border_step="4", cluster_step="1")
    add(Phase.UPDATE, is_outermost_border, border_step="4", cluster_step="2")
    add(Phase.FORWARD, is_outermost_border, border_step="4", cluster_step="2")
    add(Phase.BACKWARD, is_outermost_border, border_step="4", cluster_step="5 and 6")
    return table
