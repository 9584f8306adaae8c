"""`mpidnc generate` draws a network and writes its channel snapshots."""

import argparse
from dataclasses import asdict
from pathlib import Path
from statistics import fmean

from mpidnc.cli.network import add_network, scenario_options
from mpidnc.cli.report import Progress, Report, counted, warn
from mpidnc.radio.modulation import MODULATIONS
from mpidnc.scenario.options import FILE_OPTIONS, Scenario
from mpidnc.workflows.generate.run import GenerationSummary, generate

DROPPED = {
    "exact": "one by one",
    "gaussian": "as Gaussian noise",
    "mixed": "one by one or as Gaussian noise",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of the output, the network and the passing of time."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the file to write",
    )
    parser.add_argument("--force", action="store_true", help="replace the output if it exists")
    add_network(parser)

    add = parser.add_argument_group("time").add_argument
    add("--epochs", type=int, metavar="E", help="stretches of time with fixed users (%(default)s)")
    add("--step", type=float, metavar="M", help="how far a user moves between epochs (%(default)g)")
    add(
        "--turnover",
        type=float,
        metavar="SHARE",
        help="of users who leave, and arrive, between them (%(default)g)",
    )
    add(
        "--snapshots",
        type=int,
        metavar="S",
        help="draws of the fading in each epoch (%(default)s)",
    )
    add("--symbols", type=int, metavar="T", help="received vectors in each snapshot (%(default)s)")
    add("--modulation", type=str.lower, choices=MODULATIONS, help="of the symbols (%(default)s)")
    add("--seed", type=int, help="the same seed gives the same file (%(default)s)")
    for name in (*FILE_OPTIONS, "snapshots", "seed"):
        parser.set_defaults(**{name: getattr(Scenario, name)})


def run(args: argparse.Namespace) -> Report:
    """Write the snapshot file, and report what it holds."""
    scenario = Scenario.of(**scenario_options(args))
    progress = Progress("snapshots")
    summary = generate(scenario, args.output, force=args.force, progress=progress, warn=warn)
    lines = [
        f"Wrote {args.output} ({summary.file_bytes / 1e6:,.1f} MB)",
        f"  network  {_network(summary)}",
        f"  links    {_links(summary, scenario)}",
        f"  signal   {_signal(scenario)}",
    ]
    lines += [f"  note     {note}" for note in summary.approximations]
    facts = {
        "output": str(args.output),
        **asdict(summary),
        "epochs": scenario.epochs,
        "snapshots": scenario.snapshots,
        "symbols": scenario.symbols,
    }
    return Report("\n".join(lines), facts)


def _network(summary: GenerationSummary) -> str:
    rrhs = counted(summary.rrhs, "RRH")
    if summary.antennas_per_rrh > 1:
        rrhs += f" of {summary.antennas_per_rrh:,} antennas"
    fewest = min(summary.epoch_users)
    most = max(summary.epoch_users)
    users = counted(most, "user") if fewest == most else f"{fewest:,} to {most:,} users"
    return f"{rrhs}, {users}"


def _links(summary: GenerationSummary, scenario: Scenario) -> str:
    links = fmean(summary.links)
    per_antenna = links / summary.rrhs / summary.antennas_per_rrh
    rule = "above the unshadowed gain at" if scenario.shadowing_db else "within"
    kept = f"{links:,.0f} {rule} d0 = {fmean(summary.d0):,.1f} m ({per_antenna:,.1f} per antenna)"
    if scenario.epochs > 1:
        kept += ", on average"
    return f"{kept}; the rest simulated {DROPPED[summary.dropped_links]}"


def _signal(scenario: Scenario) -> str:
    epochs = counted(scenario.epochs, "epoch")
    snapshots = counted(scenario.snapshots, "snapshot")
    symbols = counted(scenario.symbols, f"{scenario.modulation} symbol")
    return f"{epochs} x {snapshots} x {symbols}"
