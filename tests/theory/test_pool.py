"""The cost model and the planners, against a linear programme and against labelled points."""

import itertools
import math

import numpy as np
import pytest
from commands import facts, mpidnc, refusal
from pytest import approx
from scipy.optimize import linprog

from mpidnc.clustering.graph import graph_of_edges
from mpidnc.clustering.grid import label_grid
from mpidnc.errors import InputError
from mpidnc.theory import cost
from mpidnc.theory.pool import cell_size, cell_sizes_for_ranks, mean_blocks, plan_pool

# Exponents of N as linear forms in (1, z1, z2), from Lemmas 1 and 3.
ONE, Z1, Z2 = np.eye(3)
D1, B1, M1 = 2 / 3 * (ONE + Z1), 2 / 3 * (ONE - Z1 / 2), (ONE - 2 * Z1) / 3
D2, B2, M2 = 2 / 3 * (D1 + Z2), 2 / 3 * (D1 - Z2 / 2), (D1 - 2 * Z2) / 3
# Tables III and IV, by who does the step.
BORDER = [M1 + 2 * B1, 3 * B1]
CLUSTER = [B1 + D1 - M1, B1 - M1, 2 * D1]
INNER_BORDER = [M2 + 2 * B2, 2 * B2 + D1]
SUB_CLUSTER = [3 * D2, B2 + D2 - M2, B2 + D1 - M2, 2 * D2 + D1]


def least_order(mode, s1, s2=None):
    """Minimise the largest exponent of any step over z. Returns the order, z1 and z2."""
    if s2 is None:
        each_cluster, lowest = [3 * D1, *CLUSTER], []
    elif mode == 1:
        each_cluster, lowest = CLUSTER + INNER_BORDER, SUB_CLUSTER
    else:
        each_cluster, lowest = CLUSTER + INNER_BORDER + [step + M2 for step in SUB_CLUSTER], []
    shift = M1 - s1 * ONE if mode == 3 else -(s2 or 0) * ONE
    steps = [step - s1 * ONE for step in BORDER] + [step + shift for step in each_cluster] + lowest
    sizes = [D1, M1, D2, M2]  # none is below 1
    rows = [[-1, *step[1:]] for step in steps] + [[0, *-size[1:]] for size in sizes]
    limits = [-step[0] for step in steps] + [size[0] for size in sizes]
    return linprog([1, 0, 0], rows, limits, bounds=(None, None)).x


@pytest.mark.parametrize("s", [0, 0.1, 0.3, 0.42, 0.44, 1, 2, 3, 4])
def test_one_layer_against_a_linear_programme(s):
    parallel, serial = least_order(1, s), least_order(3, s)
    for optimum, expected in (cost.parallel_optimum(s), parallel), (cost.serial_optimum(s), serial):
        assert (optimum.order, *optimum.z) == approx(expected[:2], abs=1e-9)
    best = cost.one_layer_optimum(s)
    assert (best.order, best.mode) == approx(min((parallel[0], 1), (serial[0], 3)), abs=1e-9)


def test_two_layers_against_a_linear_programme():
    modes = set()
    for s2, s1 in itertools.combinations_with_replacement([*np.arange(0, 1, 0.09), 2, 4], 2):
        optimum = cost.two_layer_optimum(s1, s2)
        least = {mode: least_order(mode, s1, s2) for mode in (1, 2, 3)}
        assert optimum.order == approx(min(order for order, _, _ in least.values()), abs=1e-9)
        assert (optimum.order, *optimum.z) == approx(least[optimum.mode], abs=1e-9)
        modes.add(optimum.mode)
    assert modes == {1, 2, 3}


@pytest.mark.parametrize(("mode", "layers"), [(1, 1), (3, 1), (1, 2), (2, 2), (3, 2)])
def test_the_modelled_time_grows_at_the_least_order(mode, layers):
    order, *z = least_order(mode, *[0] * layers)

    def time(n):
        first = cost.approximate_blocks(n, n ** z[0], 700, 1e-5)
        second = cost.approximate_blocks(first.cluster_size, n ** z[1], 700, 1e-5)
        return cost.modelled_time([first, second][:layers], mode)

    assert math.log(time(1e60) / time(1e50), 1e10) == approx(order, abs=1e-6)


@pytest.mark.parametrize("s", [(0,), (0.3,), (1,), (0, 0), (0.5, 0.4), (1, 0)])
def test_cell_sizes_solve_their_equation_and_the_lemmas_are_their_limit(s):
    n, d0, density = 10**24, 700, 1e-5
    pool = plan_pool(n, d0, density, s)
    assert len(pool.cell_sizes) == len(s)
    side, parent_size = pool.side, n
    for z, r, blocks in zip(pool.optimum.z, pool.cell_sizes, pool.blocks, strict=True):
        assert (r - 2 * d0) ** 2 == approx(4 * (r - d0) * d0 * side**2 / r**2 * n**z)
        lemma = cost.approximate_blocks(parent_size, n**z, d0, density)
        assert vars(lemma) == approx(vars(blocks), rel=0.01)
        side, parent_size = r - 2 * d0, lemma.cluster_size


def labelled(count, width, height, sizes, d0):
    """For each depth of the tree that the labelling gives, the number of uniform points in each node."""
    xy = np.random.default_rng(2).random((count, 2)) * [width, height]
    no_edges = np.empty(0, np.int32)
    tree = label_grid(graph_of_edges(count, no_edges, no_edges), xy, sizes, d0)
    depth = np.zeros(len(tree.parent), int)
    for node in reversed(range(len(depth) - 1)):
        depth[node] = depth[tree.parent[node]] + 1
    points = np.bincount(tree.node_of, minlength=len(depth))
    return [points[depth == level] for level in range(1, depth.max() + 1)]  # the root of all is empty


def test_block_sizes_against_labelled_points():
    n, side, d0 = 90_000, 60_000, 500
    root, inner_borders, leaves = labelled(n, side, side, (20_000, 4750), d0)
    first, second = mean_blocks(side, 20_000, d0, n / side**2), mean_blocks(19_000, 4750, d0, n / side**2)
    assert (len(inner_borders), len(leaves)) == (first.clusters, first.clusters * second.clusters)
    counted = root[0], (n - root[0]) / len(inner_borders), inner_borders.mean(), leaves.mean()
    assert counted == approx((first.border_size, first.cluster_size, second.border_size, second.cluster_size), rel=0.03)
    assert cell_size(side, counted[1] / counted[0], d0) == approx(20_000, rel=0.01)
    assert cell_size(19_000, counted[3] / counted[2], d0) == approx(4750, rel=0.01)


def test_a_processor_for_each_labelled_cluster():
    pool = plan_pool(50_000, 300, 1e-5, (0.2,))
    _, clusters = labelled(50_000, pool.side, pool.side, pool.cell_sizes, 300)
    assert pool.processors == (1, len(clusters))
    assert np.median(clusters) == approx(pool.blocks[0].cluster_size, rel=0.05)
    assert plan_pool(50_000, 300, 1e-5, (0.5, 0.4)).processors[2] == 0
    assert plan_pool(50_000, 300, 1e-5, (1, 0)).processors == (1, 0, 0)


def test_a_small_network_is_one_cell_or_is_refused():
    assert plan_pool(1000, 700, 1e-5, (0, 0)).cell_sizes[0] == approx(10_000)
    with pytest.raises(InputError, match=r"layer 2 .* all margin"):
        plan_pool(50, 700, 1e-5, (0, 0))


@pytest.mark.parametrize("s", [(), (-0.1,), (math.nan,), (math.inf,), (0.1, 0.2), (0.2, math.nan), (0, 0, 0)])
def test_bad_power_ratios_are_refused(s):
    with pytest.raises(InputError, match="power ratios"):
        plan_pool(10_000, 700, 1e-5, s)


def test_sizes_for_ranks_are_usable_for_any_input():
    areas = [(0, 0), (0, 5e3), (900, 900), (1e6, 10), (2e3, 1e6), (3e5, 3e5), (1e-9, 1e-9)]
    pools = [(1, None), (3, 2), (4096, 1), (4096, 3)]
    for count, area, d0, pool in itertools.product([0, 1, 50, 10**6], areas, [0, 1e-6, 700], pools):
        sizes = cell_sizes_for_ranks(count, *area, d0, *pool)
        assert len(sizes) in (1, 2)
        assert all(outer > inner for outer, inner in itertools.pairwise([math.inf, *sizes, 2 * d0]))


@pytest.mark.parametrize(
    ("ranks", "mode", "paper_mode"), [(10**30, None, 1), (10**30, 2, 2), (10**30, 3, 3), (2, 1, 3)]
)
def test_sizes_for_ranks_grow_as_in_the_paper_and_few_ranks_are_as_serial(ranks, mode, paper_mode):
    small, large = (cell_sizes_for_ranks(n, n**0.5, n**0.5, 2, ranks, mode) for n in (10**10, 10**30))
    z = least_order(paper_mode, 0, 0)[1:]
    # A side grows as the root of its cluster's size. The sizes tried are a factor of 1.7 apart, or 10^20 to the 0.012.
    assert np.log10(np.divide(large, small)) / 20 == approx(np.array([D1, D2]) @ [1, *z] / 2, abs=0.012)


@pytest.mark.parametrize(("width", "height", "ranks"), [(30e3, 30e3, 1), (30e3, 30e3, 16), (90e3, 10e3, 4)])
def test_sizes_for_ranks_beat_others_on_labelled_points(width, height, ranks):
    def time(sizes):  # the steps that dominate, 4, 1.4 and 1.6, on the counted blocks
        root, borders, leaves = labelled(9000, width, height, sizes, 300)
        cluster = (9000 - root[0]) / len(borders)
        rounds = [math.ceil(len(nodes) / ranks) for nodes in (borders, leaves)]
        return root[0] ** 3 + cluster * (rounds[0] * borders.max() ** 2 + rounds[1] * leaves.max() ** 2)

    outer, inner = cell_sizes_for_ranks(9000, width, height, 300, ranks, None)
    others = [(outer * a, inner * a * b) for a, b in [(0.5, 1), (2, 1), (1, 0.5), (1, 1.6)]]
    chosen = time((outer, inner))
    assert [chosen < time(other) for other in others] == [True] * 4


def test_the_command_plans_two_layers():
    report = facts("pool", "--rrhs", 10**6, "--d0", 700, "--density", 10, "--power-ratio", "0,0")
    assert (report["mode"], report["order"]) == approx((1, 42 / 23))
    assert [layer["z"] for layer in report["layers"]] == approx([4 / 23, 0])
    parent_size = 10**6
    for layer in report["layers"]:
        assert layer["clusters"] * layer["cluster_size"] + layer["border_size"] == approx(parent_size)
        assert layer["cluster_size"] == approx(10 * (layer["cell_size"] / 1000 - 1.4) ** 2)
        parent_size = layer["cluster_size"]


def test_the_command_plans_one_layer_in_serial():
    text = mpidnc("pool", "--rrhs", 10_000, "--d0", 700, "--power-ratio", 1).stdout
    assert "Mode 3" in text and "O(N^1.143)" in text


def test_the_command_refuses():
    assert "--rrhs is 0" in refusal("pool", "--rrhs", 0, "--d0", 700)
