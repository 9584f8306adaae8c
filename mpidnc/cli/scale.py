"""mpidnc scale: time `detect` on several rank counts."""

import argparse
import signal
from pathlib import Path

from mpidnc.cli.report import Report, counted, say
from mpidnc.cli.settings import add_settings, count, settings_of
from mpidnc.engine.settings import SolverSettings
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.studies.scaling.launcher import find_launcher
from mpidnc.studies.scaling.measurements import Point, Run, Timing, summarize
from mpidnc.studies.scaling.study import ScalingStudy, run_study
from mpidnc.studies.scaling.tables import summary_row

COLLECTIVE = True  # only to refuse a launcher in front of it
LAUNCHES = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("input", type=Path, nargs="?", help="the snapshot file, for strong scaling")
    add("--weak", type=count, metavar="RRHS_PER_RANK", help="or weak scaling, on networks generated to this size")
    add = parser.add_argument
    add("--ranks", type=_rank_counts, required=True, metavar="P1,P2,...", help="the rank counts")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the directory for tables and plots")
    add("--force", action="store_true", help="replace the study in that directory")
    add("--repeats", type=count, default=3, metavar="R", help="runs on each rank count (%(default)s)")
    add("--launcher", default="mpiexec", metavar="COMMAND", help="mpiexec (default) or srun, with any options")
    add("--groups", type=count, default=1, metavar="G", help="at most this many groups of ranks (%(default)s)")
    add_settings(parser)


def _rank_counts(text: str) -> tuple[int, ...]:
    return tuple(sorted({count(word) for word in text.split(",")}))


def run(args: argparse.Namespace, world: Team) -> Report:
    if world.size > 1:
        raise InputError("scale starts its own ranks; run it without mpiexec or srun in front")
    settings, launcher = settings_of(args), find_launcher(args.launcher)
    for_detect = args.groups, _as_options(settings), settings
    study = ScalingStudy(args.weak or args.input, args.ranks, args.repeats, launcher, *for_detect)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that ranks end and scratch files go
    try:
        runs, failure = run_study(study, args.output, args.force, lambda run: say(_progress(run, study.repeats)))
    finally:
        signal.signal(signal.SIGTERM, before)
    points = summarize(runs)
    lines = [f"{args.output}: {counted(len(runs), 'run')} of {'weak' if study.weak else 'strong'} scaling"]
    if points:
        lines += _table(points)
    if not failure:
        lines.append(_verdict(runs))
    facts = {
        "output": str(args.output),
        "cores": study.launcher.cores,
        "runs": len(runs),
        "max_residual": max((run.max_residual for run in runs), default=None),
        "max_difference": _max_difference(runs),
        "summary": [summary_row(point) for point in points],
    }
    return Report("\n".join(lines), facts, failure)


def _as_options(settings: SolverSettings) -> tuple[str, ...]:
    cells = ",".join(map(str, settings.cell_sizes))
    values = {"clustering": settings.clustering, "cell-size": cells, "side": settings.side, "mode": settings.mode}
    for name in "precision", "method":
        values[name] = "" if getattr(settings, name) == getattr(SolverSettings, name) else getattr(settings, name)
    return tuple(f"--{name}={value}" for name, value in values.items() if value)


def _progress(run: Run, repeats: int) -> str:
    return f"{counted(run.ranks, 'rank')}, run {run.repeat + 1} of {repeats}: {run.seconds['total']:.2f} s"


def _table(points: list[Point]) -> list[str]:
    def columns(timing: Timing) -> str:
        return f"{timing.seconds:>10.3g}{timing.speedup:>10.2f}{timing.efficiency:>12.0%}"

    headings = f"{'seconds':>10}{'speed-up':>10}{'efficiency':>12}"
    lines = [
        f"{'':>7}{'whole run':>32}{'factor and detect, per snapshot':>34}",
        f"{'ranks':>6} {headings}  {headings}{'MB sent':>10}{'peak MB':>10}",
    ]
    for point in points:
        run = point.run
        lines.append(
            f"{run.ranks:>6}{'*' if run.oversubscribed else ' '}{columns(point.total)}  {columns(point.snapshot)}"
            f"{run.bytes_sent / 1e6:>10,.1f}{run.peak_memory_bytes / 1e6:>10,.0f}"
        )
    if len({point.run.method for point in points}) > 1:
        lines.append(f"The methods differ ({', '.join(point.run.method for point in points)}); --method fixes one")
    if (last := points[-1].run).oversubscribed:
        lines.append(f"* more ranks than cores ({last.cores}): these times say nothing about scaling")
    return lines


def _verdict(runs: list[Run]) -> str:
    solved = f"Every run is solved, with residuals up to {max(run.max_residual for run in runs):.1e}"
    apart = _max_difference(runs)
    return solved if apart is None else f"{solved}; answers for the same network agree to {apart:.1e}"


def _max_difference(runs: list[Run]) -> float | None:
    return max((run.difference for run in runs if run.difference is not None), default=None)
