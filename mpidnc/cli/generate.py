"""mpidnc generate: draw a network and write its channel snapshots."""

import argparse
from dataclasses import asdict
from pathlib import Path
from statistics import fmean

from mpidnc.cli.network import add_network, scenario_options
from mpidnc.cli.report import Progress, Report, counted, warn
from mpidnc.radio.modulation import MODULATIONS
from mpidnc.scenario.options import FILE_OPTIONS, Scenario
from mpidnc.workflows.generate.run import generate

DROPPED = {"exact": "one by one", "gaussian": "as Gaussian noise", "mixed": "one by one or as Gaussian noise"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the file to write")
    parser.add_argument("--force", action="store_true", help="replace the output if it exists")
    add_network(parser)

    add = parser.add_argument_group("time").add_argument
    add("--epochs", type=int, metavar="E", help="stretches of time with fixed users (%(default)s)")
    add("--step", type=float, metavar="M", help="how far a user moves between epochs (%(default)g)")
    add("--turnover", type=float, metavar="SHARE", help="of users who leave, and arrive, between them (%(default)g)")
    add("--snapshots", type=int, metavar="S", help="draws of the fading in each epoch (%(default)s)")
    add("--symbols", type=int, metavar="T", help="received vectors in each snapshot (%(default)s)")
    add("--modulation", type=str.lower, choices=MODULATIONS, help="of the symbols (%(default)s)")
    add("--seed", type=int, help="the same seed gives the same file (%(default)s)")
    parser.set_defaults(**{name: getattr(Scenario, name) for name in (*FILE_OPTIONS, "snapshots", "seed")})


def run(args: argparse.Namespace) -> Report:
    scenario = Scenario.of(**scenario_options(args))
    summary = generate(
        scenario,
        args.output,
        force=args.force,
        progress=Progress("snapshots"),
        warn=warn,
    )
    counts = {"epochs": scenario.epochs, "snapshots": scenario.snapshots, "symbols": scenario.symbols}
    links, fewest, most = fmean(summary.links), min(summary.epoch_users), max(summary.epoch_users)
    antennas = "" if scenario.antennas == 1 else f" of {scenario.antennas:,} antennas"
    users = counted(most, "user") if fewest == most else f"{fewest:,} to {most:,} users"
    kept = "above the unshadowed gain at" if scenario.shadowing_db else "within"
    means = "" if scenario.epochs == 1 else ", on average"
    lines = [
        f"Wrote {args.output} ({summary.file_bytes / 1e6:,.1f} MB)",
        f"  network  {counted(summary.rrhs, 'RRH')}{antennas}, {users}",
        f"  links    {links:,.0f} {kept} d0 = {fmean(summary.d0):,.1f} m "
        f"({links / summary.rrhs / scenario.antennas:,.1f} per antenna){means}; "
        f"the rest simulated {DROPPED[summary.dropped_links]}",
        f"  signal   {counted(scenario.epochs, 'epoch')} x {counted(scenario.snapshots, 'snapshot')} x "
        f"{counted(scenario.symbols, f'{scenario.modulation} symbol')}",
        *(f"  note     {note}" for note in summary.approximations),
    ]
    return Report("\n".join(lines), {"output": str(args.output), **asdict(summary), **counts})
