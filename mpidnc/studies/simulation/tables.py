"""A simulation's figures become JSON and rows of tables. docs/simulate.md describes their keys."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.simulation.experiment import Experiment
from mpidnc.studies.simulation.results import Performance, Simulation
from mpidnc.studies.tables import Row
from mpidnc.version import VERSION


def facts_of(result: Simulation, swept: str | None, experiment: Experiment) -> dict[str, Any]:
    """Return the summary of a study as JSON values. `experiment` is that of a sweep's best value."""
    sweep = None
    if swept:
        points = [{"value": value, **_figures(point)} for value, point in result.sweep.items()]
        sweep = {"option": swept, "best": result.best, "points": points}
    return {
        **_figures(result),
        "sweep": sweep,
        "options": _options(experiment),
        "mpidnc_version": VERSION,
    }


def sweep_rows(result: Simulation, swept: str) -> Iterator[Row]:
    """Yield a row of figures for each swept value and receiver."""
    for value, point in result.sweep.items():
        for name, performance in point.receivers.items():
            figures = _figures_of_receiver(performance)
            flops_per_block = figures.pop("flops_per_block")
            row = {
                swept: value,
                "receiver": name,
                **figures,
                "links_per_user": point.links_per_user,
                "d0": point.d0,
                "pilots": point.pilots,
                "flops_per_block": flops_per_block,  # last, so the others keep their released places
            }
            row[swept] = value  # The swept option may share its name with a column of figures.
            yield row


def user_rows(result: Simulation, swept: str | None) -> Iterator[Row]:
    """Yield a row for each receiver, setup and judged user, at each value of a sweep."""
    if not swept:
        yield from _user_rows_of_point(result)
        return
    for value, point in result.sweep.items():
        for row in _user_rows_of_point(point):
            yield {swept: value, **row}


def _user_rows_of_point(point: Simulation) -> Iterator[Row]:
    for name, performance in point.receivers.items():
        judged = ~np.isnan(performance.spectral_efficiency)
        indices = np.argwhere(judged).tolist()
        positions = point.user_xy[judged].tolist()
        rates = performance.spectral_efficiency[judged].tolist()
        for (setup, user), (x, y), rate in zip(indices, positions, rates, strict=True):
            yield {
                "receiver": name,
                "setup": setup,
                "user": user,
                "x": x,
                "y": y,
                "spectral_efficiency": rate,
                "sinr": performance.sinr,
            }


def _options(experiment: Experiment) -> dict[str, Any]:
    """Return the options in effect, but for the receivers, which the figures already name."""
    options = {}
    for name, value in experiment.options().items():
        if value is not None and name != "receivers":
            options[name] = str(value) if isinstance(value, Path) else value
    return options


def _figures(point: Simulation) -> dict[str, Any]:
    return {
        "receivers": {name: _figures_of_receiver(each) for name, each in point.receivers.items()},
        "links_per_user": point.links_per_user,
        "d0": point.d0,
        "pilots": point.pilots,
        "approximations": point.approximations,
    }


def _figures_of_receiver(performance: Performance) -> dict[str, Any]:
    """Return a receiver's figures without those of single users, and with None for NaN."""
    figures = {}
    for key, value in vars(performance).items():
        if key != "spectral_efficiency":
            figures[key] = None if isinstance(value, float) and math.isnan(value) else value
    return figures
