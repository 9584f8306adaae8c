"""mpidnc paper: reproduce the paper's tables and figures."""

import argparse
import time
from dataclasses import replace
from pathlib import Path

from mpidnc.cli.report import Progress, Report, counted, say
from mpidnc.errors import InputError
from mpidnc.parallel.team import Team
from mpidnc.studies.paper.report import REPORT
from mpidnc.studies.paper.reproduce import EXHIBITS, reproduce
from mpidnc.studies.paper.settings import QUICK, Settings

COLLECTIVE = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the directory to write into")
    add("--force", action="store_true", help="write into a directory that is not empty; other files there stay")
    add("--quick", action="store_true", help="simulate smaller networks, in about a minute")
    add("--seed", type=int, default=0, help="the same seed gives the same numbers on any number of ranks (0)")


def run(args: argparse.Namespace, world: Team) -> Report:
    if args.seed < 0:
        raise InputError(f"--seed is {args.seed}; it must be 0 or more")
    settings = replace(QUICK if args.quick else Settings(), seed=args.seed)
    started = time.monotonic()
    reproduce(args.output, settings, world, force=args.force, progress=Progress("draws"), announce=say)
    seconds, report = time.monotonic() - started, args.output / REPORT
    return Report(
        f"Wrote {report} and {len(EXHIBITS)} tables and figures in {seconds:.0f} s on {counted(world.size, 'rank')}",
        {"report": str(report), "exhibits": EXHIBITS, "seed": args.seed, "ranks": world.size, "seconds": seconds},
    )
