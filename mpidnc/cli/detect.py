"""mpidnc detect"""

import argparse
import math
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

from mpidnc.cli.report import Progress, Report, counted
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.system import Strategy
from mpidnc.workflows.detect import PHASES, Job, detect_file

COLLECTIVE = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="the snapshot file")
    add("-o", "--output", type=Path, required=True, help="the result file to write")
    add("--force", action="store_true", help="replace an existing output")
    add(
        "--clustering",
        choices=["auto", "grid"],
        default="auto",
        help="thin borders found from the links (default), or the paper's square cells",
    )
    add(
        "--cell-size",
        type=_cell_sizes,
        default=(),
        metavar="R1[,R2,...]",
        help="cell side per layer, in metres",
    )
    add(
        "--side",
        choices=["auto", "rrh", "user", "joint"],
        default="auto",
        help="which unknowns are clustered; the answer is the same",
    )
    add(
        "--groups",
        type=_count,
        metavar="G",
        help="groups of ranks that take different snapshots (default: the fastest that fits in memory)",
    )
    add("--omega", action="store_true", help="also store omega, the solution on the antennas")


def run(args: argparse.Namespace, world: Team) -> Report:
    if args.cell_size and args.clustering != "grid":
        raise InputError("--cell-size belongs to --clustering grid; add that, or leave it out")
    if args.clustering == "grid" and not args.cell_size:
        raise InputError("--clustering grid needs --cell-size R1[,R2,...], in metres")
    strategy = Strategy(args.clustering, args.cell_size, args.side)
    job = Job(args.input, args.output, strategy, args.groups, args.omega, args.force)
    summary = detect_file(job, world, Progress("snapshots") if world.rank == 0 else lambda done, total: None)
    seconds = summary.seconds
    text = (
        f"{args.output}: {counted(summary.snapshots, 'snapshot')} in {seconds['total']:.2f} s on "
        f"{counted(summary.ranks, 'rank')} in {counted(summary.groups, 'group')}\n"
        f"  seconds: {', '.join(f'{phase} {seconds[phase]:.2f}' for phase in PHASES)}\n"
        f"  largest residual: {summary.max_residual:.1e}"
    )
    failure = None
    if unsolved := summary.unsolved:
        failure = (
            f"{args.output}: {counted(len(unsolved), 'snapshot')} could not be solved accurately in double "
            f"precision and hold NaN ({', '.join(unsolved[:5])}{', ...' * (len(unsolved) > 5)}); "
            "check that gains and powers are linear and in the same unit as the noise"
        )
    return Report(text, {"output": str(args.output), **asdict(summary)}, failure)


def _count(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _cell_sizes(text: str) -> tuple[float, ...]:
    try:
        sizes = tuple(float(size) for size in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of metres, such as 15000,5000") from None
    if not all(outer > inner for outer, inner in pairwise([math.inf, *sizes, 0])):
        raise argparse.ArgumentTypeError(f"{text!r}: sizes must be above 0, finite, and fall from layer to layer")
    return sizes
