"""Spectral efficiency as a distribution, and against a swept option."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mpidnc.simulation.outcome import LOWER_BOUND, PREDICTED
from mpidnc.studies.figures import new_figure
from mpidnc.studies.simulation.results import Simulation, lower_bounds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLES: dict[str, dict[str, Any]] = {
    "dnc": {"color": "#d55e00", "linewidth": 2, "zorder": 3},
    "mmse": {"color": "#000000", "linestyle": "--", "linewidth": 1.2, "zorder": 4},
    "p-mmse": {"color": "#0072b2", "linewidth": 1.2},
    "p-rzf": {"color": "#009e73", "linestyle": "-.", "linewidth": 1.2},
    "mr": {"color": "#8a7aa8", "linestyle": ":", "linewidth": 1.6},
}
AXES = {"d0": "d0 (m)", "snr_db": "P / N0 (dB)", "shadowing_db": "shadowing (dB)", "rrhs": "RRHs"}
POINTS = 1000  # of a curve


def cdf_figure(result: Simulation) -> "Figure":
    figure, share = new_figure(6, 4.2), np.linspace(0, 1, POINTS + 1)
    axes = figure.add_subplot()
    for name, performance in result.receivers.items():
        title = f"{name} ({LOWER_BOUND})" if performance.sinr == LOWER_BOUND else name
        label = f"{title}: mean {performance.mean:.2f}, 5 % {performance.p5:.2f}"
        axes.plot(np.nanquantile(performance.spectral_efficiency, share), share, label=label, **STYLES[name])
    axes.set(xlabel=f"{_quantity(result)} (bit/s/Hz)", ylabel="share of users", ylim=(0, 1))
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", fontsize="small")
    return figure


def sweep_figure(result: Simulation, swept: str) -> "Figure":
    figure, values = new_figure(10, 4), list(result.sweep)
    efficiency, cost = figure.subplots(1, 2)
    for name in result.receivers:
        points = [point.receivers[name] for point in result.sweep.values()]
        mean, error, flops = np.array([(each.mean, each.standard_error, each.flops_per_block) for each in points]).T
        efficiency.errorbar(values, mean, np.nan_to_num(error), marker=".", capsize=2, label=name, **STYLES[name])
        if name in lower_bounds(result):
            bounds = np.where([each.sinr == LOWER_BOUND for each in points], mean, np.nan)
            efficiency.plot(values, bounds, "^", color=STYLES[name]["color"], label=f"{name} ({LOWER_BOUND})")
        if flops.any():
            cost.semilogy(values, np.where(flops > 0, flops, np.nan), marker=".", **STYLES[name])
    efficiency.axvline(result.best, color="#55626b", linewidth=0.8, label=f"best: {result.best:g}")
    efficiency.set_ylabel(f"mean {_quantity(result)} (bit/s/Hz)")
    efficiency.legend(fontsize="small")
    cost.set_ylabel("flops per coherence block")
    for axes in (efficiency, cost):
        axes.set_xlabel(AXES.get(swept, swept.replace("_", " ")))
        axes.grid(alpha=0.3)
    return figure


def _quantity(result: Simulation) -> str:
    points = result.sweep.values() or [result]
    is_predicted = any(each.sinr == PREDICTED for point in points for each in point.receivers.values())
    return "predicted net spectral efficiency" if is_predicted else "net spectral efficiency"
