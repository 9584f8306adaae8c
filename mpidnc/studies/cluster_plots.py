"""A cluster tree as a map, and as the nested DBBD matrix that it gives."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from mpidnc.arrays import Index, Mask
from mpidnc.engine.analysis.topology import Topology
from mpidnc.parallel.team import Team
from mpidnc.solver.fronts import Fronts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ["#b8c4cc", "#d55e00", "#0072b2", "#009e73", "#8a7aa8"]  # clusters, then borders from the outermost in
PIXELS = 450


def draw_map(axes: "Axes", fronts: Fronts, topology: Topology) -> None:
    xy = topology.positions(Team())
    if xy is None:
        axes.text(0.5, 0.5, "no positions in the file", ha="center")
        axes.set_axis_off()
        return
    shown, what = _shown(fronts, topology)
    km, shade = xy[fronts.unknown[shown]] / 1000, _shades(fronts)[shown]
    size = float(np.clip(25_000 / max(len(km), 1), 0.3, 16))
    for number in sorted(np.unique(shade), key=lambda number: (number > 0, -number)):
        label = f"layer {number}{'+' * int(number == len(COLOURS) - 1)} borders" if number else "clusters"
        x, y = km[shade == number].T
        axes.scatter(x, y, s=size, c=COLOURS[number], linewidths=0, label=label, rasterized=True)
    axes.set(xlabel="x (km)", ylabel="y (km)", title=f"{len(km):,} {what}")
    axes.set_aspect("equal", adjustable="datalim")
    if len(km):
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13), "ncols": 3, "frameon": False}
        axes.legend(markerscale=6 / size**0.5, fontsize="small", handletextpad=0.1, columnspacing=0.8, **place)


def draw_matrix(axes: "Axes", fronts: Fronts, topology: Topology) -> None:
    """The pattern of the matrix on the side that is clustered, in the order of elimination."""
    from matplotlib.colors import ListedColormap

    shown, what = _shown(fronts, topology)
    count, size = int(shown.sum()), len(shown)
    pixels = max(min(count, PIXELS), 1)
    pixel = (np.cumsum(shown) - 1) * pixels // max(count, 1)
    column = np.repeat(np.arange(size), np.diff(fronts.entry_start))
    # Each entry joins its two ends, and a hidden column joins all its rows.
    hub = np.append(
        np.where(shown[column], size + np.arange(len(column)), column), size + np.arange(len(column))
    ).astype(np.int64)
    ends = np.append(fronts.entry_row, column).astype(np.int64)
    hub, ends = hub[shown[ends]], ends[shown[ends]]
    touches = sparse.csr_array((np.ones(len(hub), bool), (pixel[ends], hub)), shape=(pixels, size + len(column)))
    filled = (touches @ touches.T).toarray() | np.eye(pixels, dtype=bool)

    shade = np.zeros(pixels, int)
    shade[pixel[shown]] = _shades(fronts)[shown]
    image = np.ma.masked_array(shade[np.maximum.outer(np.arange(pixels), np.arange(pixels))], ~filled)
    colours, edge = ListedColormap(["#55626b", *COLOURS[1:]]), max(count, 1)
    axes.imshow(image, colours, vmin=0, vmax=len(COLOURS) - 1, extent=(0, edge, edge, 0), interpolation="nearest")
    axes.set(xlabel=f"{what}, in the order of elimination", title="non-zero entries")


def _shown(fronts: Fronts, topology: Topology) -> tuple[Mask, str]:
    """The unknowns that are clustered: all, unless one kind is eliminated before the other."""
    is_user, is_sparse = fronts.unknown >= topology.antennas, ~fronts.is_pivot
    if is_sparse[is_user].all():
        return ~is_user, "RRHs"
    if is_sparse[~is_user].all():
        return is_user, "users"
    return np.ones_like(is_user), "RRHs and users"


def _shades(fronts: Fronts) -> Index:
    """0 for an unknown in a cluster, else its border's layer."""
    shade = np.where(fronts.is_leaf, 0, np.minimum(fronts.depth, len(COLOURS) - 1))
    return np.repeat(shade.astype(np.int32), np.diff(fronts.first))
