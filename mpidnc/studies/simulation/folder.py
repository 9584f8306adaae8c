"""`mpidnc simulate -o DIR` holds a folder while it runs, and then writes its results there."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.simulation.experiment import Experiment
from mpidnc.storage.disk import refresh
from mpidnc.storage.output import new_output, require_replaceable, writing
from mpidnc.storage.partial.lock import LockedFile
from mpidnc.studies.figures import require_matplotlib, save_figure
from mpidnc.studies.simulation.plots import cdf_figure, sweep_figure
from mpidnc.studies.simulation.results import Simulation
from mpidnc.studies.simulation.tables import facts_of, sweep_rows, user_rows
from mpidnc.studies.tables import write_csv

SUMMARY = "summary.json"
USERS = "users.csv"
CDF = "cdf.png"
SWEEP_TABLE = "sweep.csv"
SWEEP_PLOT = "sweep.png"
FILES = (SUMMARY, USERS, CDF, SWEEP_TABLE, SWEEP_PLOT)
UNFINISHED = "unfinished"  # a folder, for the setups that are done while others are not
DIGITS = 10  # significant digits of a number in a table


@contextmanager
def holding(folder: Path, force: bool, world: Team) -> Iterator[None]:
    """Make sure that the results can be written, and keep other runs out. The call is collective."""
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
        advice = "wait for that one, or give another name"
        raise InputError(f"{folder}: another run is writing into it; {advice}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.close()
        with suppress(OSError):
            path.parent.rmdir()  # This fails while it holds setups.


def write_results(
    folder: Path,
    result: Simulation,
    swept: str | None,
    experiment: Experiment,
) -> None:
    """Replace the tables, plots and summary in a folder by those of this result.

    The summary is removed first and written last, so it never stands beside another run's files.
    """
    with writing(folder):
        for name in FILES:
            (folder / name).unlink(missing_ok=True)
    write_csv(folder / USERS, user_rows(result, swept), DIGITS, force=True)
    save_figure(cdf_figure(result), folder / CDF, force=True)
    if swept:
        write_csv(folder / SWEEP_TABLE, sweep_rows(result, swept), DIGITS, force=True)
        save_figure(sweep_figure(result, swept), folder / SWEEP_PLOT, force=True)
    summary = json.dumps(facts_of(result, swept, experiment), indent=1)
    with new_output(folder / SUMMARY, force=True) as temporary:
        temporary.write_text(summary + "\n", encoding="utf-8")
