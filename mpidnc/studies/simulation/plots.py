"""These plots show the spectral efficiency as a distribution, and against a swept option."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mpidnc.simulation.receivers.choice import LOWER_BOUND, PREDICTED
from mpidnc.studies.figures import new_figure
from mpidnc.studies.simulation.results import Simulation, receivers_with_sinr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STYLES: dict[str, dict[str, Any]] = {
    "dnc": {"color": "#d55e00", "linewidth": 2, "zorder": 3},
    "mmse": {"color": "#000000", "linestyle": "--", "linewidth": 1.2, "zorder": 4},
    "p-mmse": {"color": "#0072b2", "linewidth": 1.2},
    "p-rzf": {"color": "#009e73", "linestyle": "-.", "linewidth": 1.2},
    "mr": {"color": "#8a7aa8", "linestyle": ":", "linewidth": 1.6},
}
OTHER_STYLE = {"color": "#55626b", "linewidth": 1.2}  # for a receiver that has none above
AXIS_LABELS = {
    "d0": "d0 (m)",
    "snr_db": "P / N0 (dB)",
    "shadowing_db": "shadowing (dB)",
    "rrhs": "RRHs",
}
CDF_STEPS = 1000  # line segments in a distribution's curve


def cdf_figure(result: Simulation) -> "Figure":
    """Plot the distribution of the users' spectral efficiency under each receiver."""
    figure = new_figure(6, 4.2)
    axes = figure.add_subplot()
    share = np.linspace(0, 1, CDF_STEPS + 1)
    for name, performance in result.receivers.items():
        title = f"{name} ({LOWER_BOUND})" if performance.sinr == LOWER_BOUND else name
        label = f"{title}: mean {performance.mean:.2f}, 5 % {performance.p5:.2f}"
        quantiles = np.nanquantile(performance.spectral_efficiency, share)
        axes.plot(quantiles, share, label=label, **_style(name))
    axes.set(xlabel=f"{_quantity(result)} (bit/s/Hz)", ylabel="share of users", ylim=(0, 1))
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", fontsize="small")
    return figure


def sweep_figure(result: Simulation, swept: str) -> "Figure":
    """Plot each receiver's mean spectral efficiency and its cost against the swept option."""
    figure = new_figure(10, 4)
    efficiency, cost = figure.subplots(1, 2)
    for name in result.receivers:
        _plot_means(efficiency, result, name)
        _plot_flops(cost, result, name)
    efficiency.axvline(result.best, color="#55626b", linewidth=0.8, label=f"best: {result.best:g}")
    efficiency.set_ylabel(f"mean {_quantity(result)} (bit/s/Hz)")
    efficiency.legend(fontsize="small")
    cost.set_ylabel("flops per coherence block")
    for axes in (efficiency, cost):
        axes.set_xlabel(AXIS_LABELS.get(swept, swept.replace("_", " ")))
        axes.grid(alpha=0.3)
    return figure


def _plot_means(axes: "Axes", result: Simulation, name: str) -> None:
    values = list(result.sweep)
    points = [point.receivers[name] for point in result.sweep.values()]
    means = np.array([each.mean for each in points])
    errors = np.nan_to_num([each.standard_error for each in points])
    style = _style(name)
    axes.errorbar(values, means, errors, marker=".", capsize=2, label=name, **style)
    is_bound = [each.sinr == LOWER_BOUND for each in points]
    if any(is_bound):
        bounds = np.where(is_bound, means, np.nan)
        axes.plot(values, bounds, "^", color=style["color"], label=f"{name} ({LOWER_BOUND})")


def _plot_flops(axes: "Axes", result: Simulation, name: str) -> None:
    flops = np.array([point.receivers[name].flops_per_block for point in result.sweep.values()])
    if flops.any():
        positive = np.where(flops > 0, flops, np.nan)
        axes.semilogy(list(result.sweep), positive, marker=".", **_style(name))


def _style(receiver: str) -> dict[str, Any]:
    return STYLES.get(receiver, OTHER_STYLE)


def _quantity(result: Simulation) -> str:
    if receivers_with_sinr(result, PREDICTED):
        return "predicted net spectral efficiency"
    return "net spectral efficiency"
