"""Runs a scaling study, and keeps its folder up to date."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.scenario.options import Scenario
from mpidnc.storage.output import writing
from mpidnc.storage.snapshots import SnapshotFile
from mpidnc.studies.figures import require_matplotlib
from mpidnc.studies.scaling.answers import difference, first_wrong_answer
from mpidnc.studies.scaling.launcher import Launcher, RunError
from mpidnc.studies.scaling.measurements import Run, summarize
from mpidnc.studies.scaling.plots import PLOTS, write_plots
from mpidnc.studies.scaling.tables import TABLES, write_tables
from mpidnc.workflows.detect.usage import RankUsage
from mpidnc.workflows.generate.run import generate

WEAK_SNAPSHOTS, WEAK_SYMBOLS = 4, 14


@dataclass(frozen=True)
class ScalingStudy:
    source: Path | int  # a snapshot file for strong scaling, or the RRHs per rank for weak scaling
    ranks: tuple[int, ...]  # rising
    repeats: int
    launcher: Launcher
    groups: int  # at most; a run has no more groups than ranks
    options: tuple[str, ...]  # of detect
    settings: SolverSettings  # that those options stand for

    @property
    def weak(self) -> bool:
        return isinstance(self.source, int)


def run_study(
    study: ScalingStudy, folder: Path, force: bool, on_run: Callable[[Run], None]
) -> tuple[list[Run], str | None]:
    """The runs that finished, and what went wrong, if anything did."""
    require_matplotlib()
    if isinstance(study.source, Path):
        _sizes(study.source)  # a bad input is refused before anything is made
    runs: list[Run] = []
    failure = None
    with _prepare(folder, force) as scratch:
        try:
            for run in _measure(study, Path(scratch).absolute()):
                if not runs:
                    _remove_plots(folder)
                runs.append(run)
                write_tables(folder, runs, summarize(runs))
                on_run(run)
        except (InputError, RunError) as error:
            if isinstance(error, InputError) and not runs:
                raise
            failure = str(error)
    if runs:
        write_plots(folder, summarize(runs), study.weak)
    return runs, "; and ".join(filter(None, [first_wrong_answer(runs, study.weak, study.settings), failure])) or None


def _prepare(folder: Path, force: bool) -> tempfile.TemporaryDirectory[str]:
    """Room for networks and results. It is inside the folder, because other nodes cannot see this one's /tmp."""
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is not a directory; give the name of one to write into")
        for path in (folder / name for name in (*TABLES, *PLOTS)):
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: is not a regular file; move it, or give another directory")
            if path.exists() and not force:
                raise InputError(f"{path}: already exists; replace the study with --force, or give another directory")
        folder.mkdir(exist_ok=True)
        return tempfile.TemporaryDirectory(prefix="scratch-", dir=folder, ignore_cleanup_errors=True)


def _remove_plots(folder: Path) -> None:
    """An earlier study's plots must not stand beside this one's tables."""
    with writing(folder):
        for name in PLOTS:
            (folder / name).unlink(missing_ok=True)


def _measure(study: ScalingStudy, scratch: Path) -> Iterator[Run]:
    """Each repeat goes through all rank counts, so that a slow spell of the machine does not fall on one of them."""
    references: dict[Path, Path] = {}
    for repeat, ranks in product(range(study.repeats), study.ranks):
        network = _network(study.source, ranks, scratch)
        result = scratch / f"result-{ranks}-{repeat}.h5"
        arguments = [str(network.absolute()), "-o", str(result), "--groups", str(min(study.groups, ranks)), "--json"]
        report = study.launcher.detect(ranks, [*arguments, *study.options])
        apart = None
        if references.setdefault(network, result) != result:
            apart = difference(result, references[network])
            result.unlink()
        yield Run(
            "generated" if study.weak else str(network),
            *_sizes(network),
            launcher=str(study.launcher),
            ranks=ranks,
            groups=report["groups"],
            cores=study.launcher.cores,
            repeat=repeat,
            seconds=report["seconds"],
            by_rank=[RankUsage(**usage) for usage in report["by_rank"]],
            method=report["method"],
            steps=report["steps"],
            max_residual=report["max_residual"],
            difference=apart,
        )


def _network(source: Path | int, ranks: int, scratch: Path) -> Path:
    if isinstance(source, Path):
        return source
    path = scratch / f"network-{ranks}.h5"
    if not path.exists():
        try:
            generate(Scenario(rrhs=source * ranks, snapshots=WEAK_SNAPSHOTS, symbols=WEAK_SYMBOLS), path)
        except InputError as error:
            raise InputError(f"--weak {source} with -n {ranks}: cannot generate the network: {error}") from error
    return path


def _sizes(network: Path) -> tuple[int, int, int]:
    """Antennas, the most users of an epoch, and the snapshots of all epochs."""
    with SnapshotFile(network) as file:
        shapes = file.shapes
    snapshots = sum(shape.snapshots for shape in shapes)
    if not snapshots:
        raise InputError(f"{network}: has no snapshot, so there is nothing to time")
    return shapes[0].antennas, max(shape.users for shape in shapes), snapshots
