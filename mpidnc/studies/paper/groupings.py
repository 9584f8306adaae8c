"""The RRH groupings of one and two layers, and the two-layer matrix."""

import math

import numpy as np

from mpidnc.engine.analysis.ordering import whole_fronts
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.settings import SolverSettings
from mpidnc.radio.layout import Rectangle, place
from mpidnc.radio.links import find_links
from mpidnc.solver.fronts import Fronts
from mpidnc.studies.cluster_plots import draw_map, draw_matrix
from mpidnc.studies.figures import new_figure
from mpidnc.studies.paper.report import Exhibit, Section, markdown_table
from mpidnc.studies.paper.settings import Settings
from mpidnc.studies.tables import Row

EXHIBITS = ["grouping_one_layer", "grouping_two_layers", "matrix_two_layers"]
RRHS, SIDE, D0, CELL_SIZES = 8100, 30_000.0, 500.0, (15_000.0, 8000.0)
DENSITY = RRHS / SIDE**2  # per square metre


def square_network(rrhs: int, seed: int) -> Topology:
    """The paper's example at any size. It gives no K, so there are as many users as RRHs."""
    side, random = math.sqrt(rrhs / DENSITY), np.random.default_rng([seed, rrhs])
    rrh_xy, user_xy = (place(Rectangle(side, side), rrhs, random) for _ in range(2))
    links = find_links(rrh_xy, user_xy, D0)
    return Topology(rrhs, rrhs, links.rrh, links.user, rrh_xy, user_xy, D0)


def study(settings: Settings) -> Section:
    network = square_network(RRHS, settings.seed)
    one, two = (whole_fronts(network, SolverSettings("grid", CELL_SIZES[:layers], "rrh")) for layers in (1, 2))
    cells = [f"r{layer} = {size / 1000:g} km" for layer, size in enumerate(CELL_SIZES, 1)]
    figures = [new_figure(5.4, 5.6) for _ in EXHIBITS]
    for figure, draw, fronts, layers in zip(
        figures, (draw_map, draw_map, draw_matrix), (one, two, two), (1, 2, 2), strict=True
    ):
        draw(figure.add_subplot(), fronts, network)
        figure.suptitle(f"d0 = {D0:g} m, {', '.join(cells[:layers])}")
    tables = _labels(one, network), _labels(two, network), _blocks(two)
    return Section(
        "Groupings and the nested matrix",
        [
            f"Algorithm 1 on N = K = {RRHS:,} in a square of {SIDE / 1000:g} km, with d0 = {D0:g} m, "
            f"{' and '.join(cells)}. The paper prints no block sizes.",
            markdown_table([*_block_sizes(one, "one layer"), *_block_sizes(two, "two layers")]),
        ],
        [Exhibit(*parts) for parts in zip(EXHIBITS, tables, figures, strict=True)],
    )


def _kind(fronts: Fronts, block: int) -> str:
    return "cluster" if fronts.is_leaf[block] else f"layer {fronts.depth[block]} border"


def _blocks(fronts: Fronts) -> list[Row]:
    """The diagonal blocks of Â, in order. The users are sparse columns, so a block's pivots are its RRHs."""
    starts = np.cumsum(fronts.pivots) - fronts.pivots
    return [
        {"block": block, "kind": _kind(fronts, block), "parent": parent, "first_row": start, "rows": size}
        for block, (parent, start, size) in enumerate(zip(fronts.parent, starts, fronts.pivots, strict=True))
        if size
    ]


def _labels(fronts: Fronts, network: Topology) -> list[Row]:
    """Each RRH with its row of Â, the paper's b(n)."""
    assert network.rrh_xy is not None
    blocks = np.repeat(np.arange(len(fronts.parent)), fronts.pivots)
    xy = network.rrh_xy[fronts.unknown[fronts.is_pivot]]
    return [
        {"row": row, "x_m": x, "y_m": y, "block": block, "kind": _kind(fronts, block)}
        for row, ((x, y), block) in enumerate(zip(xy, blocks.tolist(), strict=True))
    ]


def _block_sizes(fronts: Fronts, tree: str) -> list[Row]:
    sizes: dict[str, list[int]] = {}
    for block in _blocks(fronts):
        sizes.setdefault(block["kind"], []).append(block["rows"])
    return [
        {"tree": tree, "kind": kind, "blocks": len(rows), "mean RRHs": f"{np.mean(rows):,.0f}"}
        for kind, rows in sorted(sizes.items())
    ]
