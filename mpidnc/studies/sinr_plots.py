"""The users' SINR as a distribution and as a map."""

from typing import TYPE_CHECKING

import numpy as np

from mpidnc.radio.quality import SinrDistribution
from mpidnc.studies.figures import new_figure
from mpidnc.workflows.evaluate.totals import SinrMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LINE, UNSERVED = "#0072b2", "#d55e00"
MOST_RRHS_SHOWN = 1000  # more would hide the users


def sinr_figure(distribution: SinrDistribution, sinr_map: SinrMap | None) -> "Figure":
    if sinr_map is None:
        figure = new_figure(5.5, 4.8)
        _draw_cdf(figure.add_subplot(), distribution)
    else:
        figure = new_figure(11, 4.8)
        left, right = figure.subplots(1, 2, width_ratios=[1, 1.15])
        _draw_cdf(left, distribution)
        _draw_map(right, sinr_map)
    return figure


def _draw_cdf(axes: "Axes", distribution: SinrDistribution) -> None:
    sinr_db, share = distribution.cdf()
    if len(sinr_db) > 1:
        sinr_db[0] = sinr_db[1]  # the curve rises from the share of unserved users
        axes.step(sinr_db, share, where="post", color=LINE)
    for percent, name in ((5, "5th percentile"), (50, "median")):
        if np.isfinite(value := distribution.percentile(percent)):
            axes.plot(value, percent / 100, "o", color=LINE)
            label = f"{name}: {value:.1f} dB"
            axes.annotate(label, (value, percent / 100), (10, -4), textcoords="offset points", fontsize="small")
    unserved = f"; {100 * share[0]:.3g} % unserved" if distribution.unserved else ""
    axes.set(xlabel="SINR (dB)", ylabel="share at or below", ylim=(0, 1), title=f"all users and snapshots{unserved}")
    axes.grid(alpha=0.3)


def _draw_map(axes: "Axes", sinr_map: SinrMap) -> None:
    x, y = sinr_map.user_xy.T / 1000
    sinr_db = sinr_map.sinr_db()
    served = np.isfinite(sinr_db)
    size = float(np.clip(30_000 / len(x), 0.5, 30))
    if served.any():
        low, high = np.percentile(sinr_db[served], [1, 99])  # a few extremes would wash out the rest
        dots = axes.scatter(x[served], y[served], size, sinr_db[served], vmin=low, vmax=high, lw=0, rasterized=True)
        axes.figure.colorbar(dots, ax=axes, label="SINR (dB)", extend="both")
    if not served.all():
        axes.scatter(x[~served], y[~served], size, UNSERVED, marker="x", lw=0.8, label="unserved", rasterized=True)
    if sinr_map.rrh_xy is not None and len(sites := np.unique(sinr_map.rrh_xy, axis=0) / 1000) <= MOST_RRHS_SHOWN:
        axes.scatter(sites[:, 0], sites[:, 1], 12, "grey", marker="^", lw=0, label="RRH", zorder=0)
    axes.set(xlabel="x (km)", ylabel="y (km)", title=f"the users of epoch {sinr_map.epoch}")
    axes.set_aspect("equal", adjustable="datalim")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper right", fontsize="small", handletextpad=0.1)
