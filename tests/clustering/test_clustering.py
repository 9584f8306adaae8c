import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import awkward, geometric, topology_of
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from mpidnc.clustering import _cut, bisection
from mpidnc.clustering.dissection import dissect
from mpidnc.clustering.graph import graph_of_edges, graph_of_shared_hubs
from mpidnc.clustering.grid import label_grid
from mpidnc.engine.analysis.ordering import order_unknowns
from mpidnc.engine.settings import SolverSettings
from mpidnc.parallel.team import Team


def joint_graph(H):
    links = H.tocoo()
    return graph_of_edges(sum(H.shape), links.row.astype(np.int32), (links.col + H.shape[0]).astype(np.int32))


def rrh_graph(H):
    links = H.tocoo()
    return graph_of_shared_hubs(*H.shape, links.row, links.col)


def assert_nested_dbbd(tree, matrix):
    """A postordered tree in which every entry joins a node to itself or to an ancestor."""
    nodes = len(tree.parent)
    assert tree.parent[-1] == -1
    assert (tree.parent[:-1] > np.arange(nodes - 1)).all()
    is_above = np.eye(nodes, dtype=bool)
    for node in reversed(range(nodes - 1)):
        is_above[node] |= is_above[tree.parent[node]]
    for node in range(nodes):
        subtree = np.flatnonzero(is_above[:, node])
        assert np.array_equal(subtree, np.arange(subtree[0], node + 1))
    one, other = (tree.node_of[end] for end in matrix.nonzero())
    assert (is_above[one, other] | is_above[other, one]).all()


@given(awkward())
def test_dissection_gives_a_nested_dbbd_matrix(network):
    H, rrh_xy, _ = network
    assert_nested_dbbd(dissect(rrh_graph(H), rrh_xy), abs(H) @ abs(H).T)
    assert_nested_dbbd(dissect(joint_graph(H), None), sparse.block_array([[None, H], [H.T, None]]))


@given(awkward(), st.sampled_from([(4000,), (3000, 1000), (8000, 4000, 2000)]), st.sampled_from([0, 250, 400]))
def test_labelling_gives_a_nested_dbbd_matrix(network, cell_sizes, margin):
    H, rrh_xy, _ = network
    xy = np.zeros((H.shape[0], 2)) if rrh_xy is None else rrh_xy
    assert_nested_dbbd(label_grid(rrh_graph(H), xy, cell_sizes, margin), abs(H) @ abs(H).T)


def test_labelling_follows_algorithm_1_on_a_non_square_area():
    H, xy, _ = geometric(np.random.default_rng(1), 900, 900, reach=500, aspect=3)
    xy -= xy.min(axis=0)
    tree = label_grid(rrh_graph(H), xy, [3000], 500)
    clusters = {}
    for rrh, (x, y) in enumerate(xy):
        i, j = max(np.ceil(x / 3000), 1), max(np.ceil(y / 3000), 1)
        inside = (i - 1) * 3000 + 500 <= x <= i * 3000 - 500 and (j - 1) * 3000 + 500 <= y <= j * 3000 - 500
        clusters.setdefault((i, j) if inside else "border", set()).add(rrh)
    nodes = [set(np.flatnonzero(tree.node_of == node)) for node in range(len(tree.parent) - 1)]
    assert nodes[-1] == clusters.pop("border")
    assert nodes[:-1] == [clusters[cell] for cell in sorted(clusters)]


@given(awkward(), st.integers(0, 2**32))
def test_cut_separates_and_is_as_small_as_the_maximum_flow(network, seed):
    H, rrh_xy, user_xy = network
    size = sum(H.shape)
    placed = rrh_xy is not None and user_xy is not None
    key = np.append(rrh_xy[:, 0], user_xy[:, 0]) if placed else np.random.default_rng(seed).random(size)
    order, low, high = np.argsort(key).astype(np.int32), size // 3, size - size // 3
    cut, _ = _cut.minimum_cut(*joint_graph(H), order, low, high)

    edges = (sparse.block_array([[None, H], [H.T, None]]) != 0).toarray()
    capacity = np.zeros((2 * size + 2,) * 2, np.int32)  # each vertex is an entrance and an exit
    capacity[:size, size:-2], capacity[size:-2, :size] = np.eye(size), size * edges
    capacity[-2, order[:low]] = capacity[size + order[high:], -1] = size
    assert len(cut) == maximum_flow(sparse.csr_array(capacity), 2 * size, 2 * size + 1).flow_value
    edges[cut] = edges[:, cut] = False
    component = connected_components(sparse.csr_array(edges))[1]
    assert not set(component[order[:low]]) & set(component[order[high:]])


@pytest.mark.parametrize("placed", [True, False])
def test_borders_are_thinner_than_the_strips_of_the_paper(placed):
    H, rrh_xy, _ = geometric(np.random.default_rng(2), 2500, 2500)
    tree = dissect(rrh_graph(H), rrh_xy if placed else None)
    strip = (abs(rrh_xy[:, 0] - np.median(rrh_xy[:, 0])) < 700).sum()
    assert np.bincount(tree.node_of).max() < 0.7 * strip


def flops(H, rrh_xy=None, user_xy=None, side="auto", ranks=1):
    topology = topology_of(H, rrh_xy, user_xy)
    return order_unknowns(topology, SolverSettings(side=side), Team(), ranks).fronts(topology).flops.sum()


@pytest.mark.parametrize("ranks", [1, 4])
def test_misleading_positions_cost_little(ranks):
    rng = np.random.default_rng(3)
    H, rrh_xy, user_xy = geometric(rng, 3000, 3000)
    assert flops(H, rng.permutation(rrh_xy), rng.permutation(user_xy), ranks=ranks) < 1.3 * flops(H, rrh_xy, user_xy)


def test_first_cuts_are_found_on_bands_and_cost_few_flops(monkeypatch):
    rng = np.random.default_rng(5)
    rrh_xy, user_xy = rng.uniform(0, 40_000, (2, 16_000, 2))
    H = sparse.csr_array(KDTree(rrh_xy).sparse_distance_matrix(KDTree(user_xy), 700))
    alone, looked_at = flops(H, rrh_xy, user_xy), []
    monkeypatch.setattr(
        bisection, "graph_of_edges", lambda *args: looked_at.append(len(args[1])) or graph_of_edges(*args)
    )
    for ranks in (2, 3, 16):
        assert flops(H, rrh_xy, user_xy, ranks=ranks) < 1.1 * alone
    assert 0 < max(looked_at) < H.nnz / 5


def test_a_city_costs_no_more_than_by_minimum_degree():
    rng = np.random.default_rng(4)
    rrh_xy, user_xy = rng.laplace(0, 900, (2, 1200, 2))
    H = sparse.csr_array(np.linalg.norm(rrh_xy[:, None] - user_xy, axis=2) < 700, dtype=float)
    gram = sparse.csc_array(H @ H.T + sparse.eye_array(1200))
    below = np.diff(splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0).L.indptr) - 1.0
    links = np.diff(H.tocsc().indptr)
    assert flops(H, rrh_xy, user_xy) < 1.2 * (4 * below @ (below + 1) + 4 * links @ (links + 1))


@pytest.mark.parametrize("users", [600, 2000, 6000])
def test_the_automatic_side_is_about_as_cheap_as_the_cheapest(users):
    network = geometric(np.random.default_rng(users), 2000, users)
    assert flops(*network) < 1.1 * min(flops(*network, side=side) for side in ("rrh", "user"))
