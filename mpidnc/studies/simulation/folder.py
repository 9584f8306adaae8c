"""The files of `mpidnc simulate -o DIR`. docs/simulate.md describes them."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.scenario.options import FILE_OPTIONS
from mpidnc.simulation.experiment import AUTO, Experiment
from mpidnc.storage.disk import refresh
from mpidnc.storage.output import new_output, require_replaceable, writing
from mpidnc.storage.partial.lock import LockedFile
from mpidnc.studies.figures import require_matplotlib, save_figure
from mpidnc.studies.simulation.plots import cdf_figure, sweep_figure
from mpidnc.studies.simulation.results import Simulation
from mpidnc.studies.tables import Row, write_csv
from mpidnc.version import VERSION

SUMMARY, USERS, CDF, SWEEP_TABLE, SWEEP_PLOT = FILES = "summary.json", "users.csv", "cdf.png", "sweep.csv", "sweep.png"
UNFINISHED = "unfinished"  # a folder, for the setups that are done while others are not
DIGITS = 10


@contextmanager
def holding(folder: Path, force: bool, world: Team) -> Iterator[None]:
    """Collective. Makes sure, before the work, that the results can be written, and keeps other runs out."""
    with ExitStack() as stack:
        with world.agreement():
            if world.rank == 0:
                require_matplotlib()
                with writing(folder):
                    _prepare(folder, force)
                    stack.enter_context(_locked(folder))
        refresh(folder / UNFINISHED / "lock")
        yield


def _prepare(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a directory; give the name of one to write into")
    # Without a summary, the other files are those of a run that was killed while it wrote them.
    was_cut_off = (folder / UNFINISHED).is_dir() and not (folder / SUMMARY).exists()
    for name in FILES:
        require_replaceable(folder / name, force or was_cut_off, ())
    (folder / UNFINISHED).mkdir(parents=True, exist_ok=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    path = folder / UNFINISHED / "lock"
    try:
        lock = LockedFile(path)
    except BlockingIOError:
        raise InputError(f"{folder}: another run is writing into it; wait for that one, or give another name") from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.close()
        with suppress(OSError):
            path.parent.rmdir()  # unless it holds setups


def write_results(folder: Path, result: Simulation, swept: str | None, experiment: Experiment) -> None:
    """The summary goes first and comes back last, so that it never stands beside another run's files."""
    with writing(folder):
        for name in FILES:
            (folder / name).unlink(missing_ok=True)
    points = [({swept: value}, point) for value, point in result.sweep.items()] if swept else [({}, result)]
    write_csv(folder / USERS, (key | row for key, point in points for row in _user_rows(point)), DIGITS, force=True)
    save_figure(cdf_figure(result), folder / CDF, force=True)
    if swept:
        write_csv(folder / SWEEP_TABLE, sweep_rows(result, swept), DIGITS, force=True)
        save_figure(sweep_figure(result, swept), folder / SWEEP_PLOT, force=True)
    with new_output(folder / SUMMARY, force=True) as temporary:
        temporary.write_text(json.dumps(facts_of(result, swept, experiment), indent=1) + "\n", encoding="utf-8")


def facts_of(result: Simulation, swept: str | None, experiment: Experiment) -> dict[str, Any]:
    """As JSON. The `experiment` is that of the best value."""
    network = {name: value for name, value in vars(experiment.scenario).items() if name not in FILE_OPTIONS}
    options = {name: str(value) if isinstance(value, Path) else value for name, value in network.items()} | {
        "setups": experiment.setups,
        "pilots": AUTO if experiment.pilots is None else experiment.pilots,
        "coherence": experiment.coherence,
    }
    points = [{"value": value, **_figures(point)} for value, point in result.sweep.items()]
    return {
        **_figures(result),
        "sweep": {"option": swept, "best": result.best, "points": points} if swept else None,
        "options": {name: value for name, value in options.items() if value is not None},
        "mpidnc_version": VERSION,
    }


def sweep_rows(result: Simulation, swept: str) -> Iterator[Row]:
    for value, point in result.sweep.items():
        network = {"links_per_user": point.links_per_user, "d0": point.d0, "pilots": point.pilots}
        for name, figures in _figures(point)["receivers"].items():
            last = {"flops_per_block": figures.pop("flops_per_block")}  # the other columns keep their released places
            yield {swept: value, "receiver": name, **figures, **network, **last} | {swept: value}


def _figures(point: Simulation) -> dict[str, Any]:
    receivers = {
        name: {
            key: None if isinstance(value, float) and math.isnan(value) else value
            for key, value in vars(performance).items()
            if key != "spectral_efficiency"
        }
        for name, performance in point.receivers.items()
    }
    network = {key: getattr(point, key) for key in ("links_per_user", "d0", "pilots", "approximations")}
    return {"receivers": receivers, **network}


def _user_rows(point: Simulation) -> Iterator[Row]:
    for name, performance in point.receivers.items():
        judged = ~np.isnan(performance.spectral_efficiency)
        columns = np.argwhere(judged), point.user_xy[judged], performance.spectral_efficiency[judged]
        for (setup, user), (x, y), value in zip(*(column.tolist() for column in columns), strict=True):
            place = {"setup": setup, "user": user, "x": x, "y": y}
            yield {"receiver": name, **place, "spectral_efficiency": value, "sinr": performance.sinr}
