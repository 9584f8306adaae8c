"""The plots of a study. Rank counts stand at even steps, and those above the number of cores on grey."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from mpidnc.studies.figures import new_figure, save_figure
from mpidnc.studies.scaling.measurements import Point, Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PARTS = ("analyze", "read", "clusters", "borders", "communication", "waiting", "write")
MEGABYTE = 1e6


def write_plots(folder: Path, points: Sequence[Point], weak: bool) -> None:
    run = points[0].run
    size = f"Weak scaling, {run.antennas // run.ranks:,} RRHs per rank"
    if not weak:
        size = f"Strong scaling, N = {run.antennas:,}, K = {run.users:,}"
    for name, draw in PLOTS.items():
        figure = draw(points)
        for axes in figure.axes:
            _label_ranks(axes, [point.run for point in points])
        figure.suptitle(f"{size}, S = {run.snapshots:,} (measured)")
        handles, labels = figure.axes[-1].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
        save_figure(figure, folder / name, force=True)


def _time(points: Sequence[Point]) -> "Figure":
    from matplotlib.ticker import LogLocator

    figure = new_figure(11, 4)
    time, speedup, efficiency = (figure.add_subplot(1, 3, column) for column in (1, 2, 3))
    series = {
        "whole run": [point.total for point in points],
        "factor and detect, per snapshot": [point.snapshot for point in points],
    }
    for label, timings in series.items():
        spread = np.array([[each.seconds - each.fastest, each.slowest - each.seconds] for each in timings]).T
        time.errorbar(range(len(points)), [each.seconds for each in timings], spread, marker="o", capsize=3)
        speedup.plot([each.speedup for each in timings], marker="o")
        efficiency.plot([each.efficiency for each in timings], marker="o", label=label)
    fewest = points[0].run.ranks
    speedup.plot([point.run.ranks / fewest for point in points], ":", color="0.4")
    efficiency.plot(np.ones(len(points)), ":", color="0.4", label="ideal")
    time.set(ylabel="seconds: median and range", yscale="log")
    time.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    time.yaxis.set_major_formatter("{x:g}")
    time.minorticks_off()
    speedup.set(ylabel=f"speed-up over {fewest} rank{'s' * (fewest > 1)}", ylim=(0, None))
    efficiency.set(ylabel="efficiency", ylim=(0, 1.05 * efficiency.get_ylim()[1]))
    return figure


def _split(points: Sequence[Point]) -> "Figure":
    runs = [point.run for point in points]
    parts = {part: [fmean(usage.seconds[part] for usage in run.by_rank) for run in runs] for part in PARTS}
    rest = np.array([run.seconds["total"] for run in runs]) - np.sum(list(parts.values()), axis=0)
    return _stacked_bars({**parts, "other": np.maximum(rest, 0).tolist()}, "seconds, mean of the ranks")


def _bytes(points: Sequence[Point]) -> "Figure":
    sent = {
        kind: [sum(usage.bytes_sent[kind] for usage in point.run.by_rank) / MEGABYTE for point in points]
        for kind in points[0].run.by_rank[0].bytes_sent
    }
    return _stacked_bars(sent, "MB sent by all ranks")


def _memory(points: Sequence[Point]) -> "Figure":
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot()
    places, peaks = [], []
    for step, point in enumerate(points):
        ranks = point.run.ranks
        places += [step + 0.6 * ((rank + 0.5) / ranks - 0.5) for rank in range(ranks)]
        peaks += [usage.peak_memory_bytes / MEGABYTE for usage in point.run.by_rank]
    axes.plot(places, peaks, "o", markersize=4, label="each rank, in order")
    axes.set(ylabel="peak memory, MB", ylim=(0, 1.1 * max(peaks)))
    return figure


def _stacked_bars(parts: Mapping[str, Sequence[float]], label: str) -> "Figure":
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot()
    heights = np.array(list(parts.values()))
    for name, height, top in zip(parts, heights, heights.cumsum(axis=0), strict=True):
        axes.bar(range(len(height)), height, 0.6, bottom=top - height, label=name)
    axes.set(ylabel=label, ylim=(0, 1.05 * heights.sum(axis=0).max() or 1))
    return figure


def _label_ranks(axes: "Axes", runs: Sequence[Run]) -> None:
    right = len(runs) - 0.5
    axes.set(xlabel="ranks", xlim=(-0.5, right))
    axes.set_xticks(range(len(runs)), [f"{run.ranks:,}" for run in runs])
    if crowded := sum(run.oversubscribed for run in runs):
        axes.axvspan(right - crowded, right, color="0.88", zorder=0, label=f"more ranks than cores ({runs[0].cores})")


PLOTS: dict[str, Callable[[Sequence[Point]], "Figure"]] = {
    "time.png": _time,
    "split.png": _split,
    "bytes.png": _bytes,
    "memory.png": _memory,
}
