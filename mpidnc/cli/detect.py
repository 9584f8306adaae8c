"""mpidnc detect"""

import argparse
from dataclasses import asdict
from pathlib import Path

from mpidnc.cli.report import Progress, Report, counted, say
from mpidnc.cli.settings import add_settings, count, settings_of
from mpidnc.parallel.team import Team
from mpidnc.workflows.detect.job import EXTRAS, Job
from mpidnc.workflows.detect.run import PHASES, DetectionSummary, detect_file

COLLECTIVE = True
MOST_NAMED = 5  # unsolved snapshots in the error message


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="the snapshot file")
    add("-o", "--output", type=Path, required=True, help="the result file to write")
    add("--force", action="store_true", help="replace an existing output, and partial work that does not match")
    add(
        "--groups",
        type=count,
        metavar="G",
        help="groups of ranks that take different snapshots (default: the fastest that fits in memory)",
    )
    add("--omega", action="store_true", help="also store omega, the solution on the antennas")
    add("--mse", action="store_true", help="also store each user's error variance")
    add("--llr", action="store_true", help="also store soft bits; implies --mse")
    add_settings(parser)


def run(args: argparse.Namespace, world: Team) -> Report:
    args.mse |= args.llr
    extras = tuple(name for name in EXTRAS if getattr(args, name))
    job = Job(args.input, args.output, settings_of(args), args.groups, extras, args.force)
    summary = detect_file(job, world, Progress("snapshots") if world.rank == 0 else lambda done, total: None, say)
    facts = {"output": str(args.output), **asdict(summary)}
    return Report(_text(args, summary), facts, _failure(args, summary.unsolved))


def _text(args: argparse.Namespace, summary: DetectionSummary) -> str:
    seconds = summary.seconds
    phases = ", ".join(f"{phase} {seconds[phase]:.2f}" for phase in PHASES)
    steps = f", in up to {summary.steps} steps" if summary.steps else ""
    lines = [
        f"{args.output}: {counted(summary.snapshots, 'snapshot')} in {seconds['total']:.2f} s on "
        f"{counted(summary.ranks, 'rank')} in {counted(summary.groups, 'group')}",
        f"seconds: {phases}",
        f"method: {summary.method}{steps}",
        f"largest residual: {summary.max_residual:.1e}",
    ]
    if args.mse and args.method == "iterative":
        lines.append("the MSE and soft bits need a factor of all links, so nothing was left to iterate on")
    if summary.redone:
        lines.append(f"{counted(summary.redone, 'snapshot')} missed single precision's tolerance, and took double")
    return "\n  ".join(lines)


def _failure(args: argparse.Namespace, unsolved: list[str]) -> str | None:
    if not unsolved:
        return None
    named = unsolved[:MOST_NAMED]
    if len(unsolved) > MOST_NAMED:
        named.append("...")
    return (
        f"{args.output}: {counted(len(unsolved), 'snapshot')} could not be solved accurately in "
        f"{args.precision} precision and hold NaN ({', '.join(named)}); "
        "check that gains and powers are linear and in the same unit as the noise"
    )
