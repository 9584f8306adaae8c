"""One study on both sides of the size switch, with the same positions, shadowing and fading."""

import warnings
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

import mpidnc
from mpidnc.radio import correlated_shadowing, sparsification
from mpidnc.radio.estimation import Estimator
from mpidnc.radio.links import Links
from mpidnc.radio.propagation import complex_normal
from mpidnc.scenario import gains as scenario_gains
from mpidnc.simulation import setups
from mpidnc.simulation.receivers import choice


def on_both_sides(*, same_pilots=True, **options):
    """Return the study with every link simulated, and the same study as if the network were large.

    The greedy assignment of pilots turns a small change of one load into other pilots for many users. `same_pilots`
    takes that noise out of the comparison.
    """
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        stack.enter_context(patch.object(choice, "MOST_JUDGED", choice.MOST_JUDGED_NEARBY))
        stack.enter_context(patch.object(Estimator, "draw", _draw_by_pair))
        assigned = []
        with _recording_pilots(assigned):
            small = mpidnc.simulate(**options)
        stack.enter_context(patch.object(scenario_gains, "MOST_EXACT_PAIRS", 0))
        stack.enter_context(_shadowing_of_the_small_network())
        if same_pilots:
            for name in "assign_pilots", "assign_distinct_pilots":
                stack.enter_context(patch.object(setups, name, lambda *arguments: assigned.pop(0)))
        return small, mpidnc.simulate(**options)


def _recording_pilots(assigned):
    from_pilots = Estimator.from_pilots

    def record(gains, correlation, far_power, pilot, count):
        assigned.append(pilot)
        return from_pilots(gains, correlation, far_power, pilot, count)

    return patch.object(Estimator, "from_pilots", record)


def _shadowing_of_the_small_network():
    simulated_links = scenario_gains.links_within_reach

    def from_all_lengths(network, *arguments):
        lengths = correlated_shadowing.all_lengths(network)
        row_of = {tuple(xy): row for row, xy in enumerate(network.rrh_xy)}

        def links_of(part, d0, limit):
            return Links.among(lengths[[row_of[tuple(xy)] for xy in part.rrh_xy]], d0)

        with patch.object(sparsification, "_links", links_of):
            return simulated_links(network, *arguments)

    return patch.object(scenario_gains, "links_within_reach", from_all_lengths)


def _draw_by_pair(estimator, snapshots, random):
    """Draw for every pair of an RRH and a user. A slot takes the draw of its strongest link, which both sides have."""
    gains = estimator.knowledge.gains
    rrhs, users = gains.shape
    weakest_first = np.argsort(gains.power)
    pair = np.zeros(estimator.slot.max() + 1, int)
    pair[estimator.slot[weakest_first]] = (gains.rrh * users + gains.user)[weakest_first]
    w = complex_normal((snapshots, rrhs * users, estimator.knowledge.antennas), random)
    return np.einsum("lab,slb->sla", estimator.mixing, w[:, pair[estimator.slot]])
