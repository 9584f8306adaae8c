"""`mpidnc simulate` finds the spectral efficiency of DNC and its rivals, by Monte Carlo."""

import argparse
import math
import time
from pathlib import Path
from typing import Any

from mpidnc.cli.network import add_network
from mpidnc.cli.report import Progress, Report, counted, say, warn
from mpidnc.errors import InputError
from mpidnc.keywords import option
from mpidnc.parallel.team import Team
from mpidnc.scenario.options import PRESET_PILOTS
from mpidnc.simulation.experiment import AUTO, COHERENCE, OPTIONS, SETUPS, SNAPSHOTS, Experiment
from mpidnc.simulation.receivers.choice import LOWER_BOUND, RECEIVERS, TRUE
from mpidnc.studies.simulation.results import Performance, Simulation, lower_bounds
from mpidnc.studies.simulation.study import Study, parse_sweep, run_study
from mpidnc.studies.simulation.tables import facts_of

COLLECTIVE = True
FEW_SETUPS = 10  # with fewer setups, a standard error is itself uncertain by a quarter or more


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of the output, the network and the study."""
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="for tables and plots, and to resume after a kill",
    )
    add("--force", action="store_true", help="replace the results that are there")
    add_network(parser)

    add = parser.add_argument_group("the study").add_argument
    add(
        "--setups",
        type=int,
        metavar="E",
        help=f"draws of the positions and the shadowing ({SETUPS})",
    )
    add(
        "--snapshots",
        type=int,
        metavar="S",
        help=f"draws of the fading in each setup ({SNAPSHOTS})",
    )
    add(
        "--pilots",
        type=_pilots,
        metavar="P|auto",
        help=f"0 for known channels, auto for different ones at each RRH (0, or {PRESET_PILOTS} under the preset)",
    )
    add(
        "--coherence",
        type=int,
        metavar="C",
        help=f"symbols of a coherence block, pilots included ({COHERENCE})",
    )
    add("--receivers", metavar="NAMES", help=f"some of {','.join(RECEIVERS)} (all)")
    add(
        "--sweep",
        action="append",
        metavar="OPTION=V1,V2,...",
        help="repeat for each value, and name the best",
    )
    add("--seed", type=int, help="the same seed gives the same numbers on any number of ranks (0)")


def implied_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return what the options mean once they are respelt and their defaults are filled in."""
    options = _study_of(args).options()
    if _has_several_sweeps(args):  # `run` refuses them, if all ranks have the same ones.
        options["sweep"] = args.sweep
    return options


def run(args: argparse.Namespace, world: Team) -> Report:
    """Run the study on all ranks, and report each receiver's figures."""
    if _has_several_sweeps(args):
        raise InputError("--sweep is given more than once; it varies one option")
    study = _study_of(args)
    started = time.monotonic()
    result = run_study(
        study,
        world,
        args.output,
        force=args.force,
        progress=Progress("snapshots"),
        say=say,
        warn=warn,
    )
    seconds = time.monotonic() - started
    experiment = study.experiment_of(result)

    lines = _sweep_lines(result, study) if study.swept else []
    lines.append(_setting_line(result, experiment))
    lines.append(f"{'bit/s/Hz per user':<18}{'mean':>7}{'median':>15}{'5 %':>15}{'Mflop/block':>22}")
    lines += [_receiver_line(name, performance) for name, performance in result.receivers.items()]
    lines += [f"Note: {note}" for note in _notes(result)]
    ending = f"Wrote {args.output}" if args.output else "Done"
    lines.append(f"{ending} in {seconds:.1f} s on {counted(world.size, 'rank')}")

    facts = facts_of(result, study.swept, experiment)
    facts["output"] = str(args.output) if args.output else None
    facts["ranks"] = world.size
    facts["seconds"] = seconds
    return Report("\n".join(lines), facts)


def _study_of(args: argparse.Namespace) -> Study:
    options = {name: getattr(args, name) for name in OPTIONS}
    sweep = parse_sweep(args.sweep[0]) if args.sweep else None
    return Study.of(options, sweep)


def _has_several_sweeps(args: argparse.Namespace) -> bool:
    return args.sweep is not None and len(args.sweep) > 1


def _pilots(text: str) -> int | str:
    if text.isdecimal():
        return int(text)
    if text.lower() == AUTO:
        return AUTO
    raise argparse.ArgumentTypeError(f"{text!r} is neither a count nor '{AUTO}'")


def _sweep_lines(result: Simulation, study: Study) -> list[str]:
    """Return a table of the means at each swept value, and a line that names the best value."""
    swept = option(str(study.swept))
    names = "".join(f"{name:>8}" for name in result.receivers)
    cost = f"{study.judge} Mflop/block"
    lines = [f"{swept:>18}{'links/user':>12}{'pilots':>8}{names}{cost:>20}"]
    for value, point in result.sweep.items():
        means = "".join(f"{performance.mean:>8.2f}" for performance in point.receivers.values())
        mflop = point.receivers[study.judge].flops_per_block / 1e6
        line = f"{value:>18g}{point.links_per_user:>12.1f}{point.pilots:>8.1f}{means}{mflop:>20,.2f}"
        bounded = lower_bounds(point)
        if bounded:
            line += f"  {LOWER_BOUND}: {', '.join(bounded)}"
        lines.append(line)

    verdict = f"The best mean for {study.judge} is at {swept} {result.best:g}"
    if result.best in (min(result.sweep), max(result.sweep)):
        verdict += "; that ends the sweep, so a better one may lie beyond"
    return [*lines, verdict, ""]


def _setting_line(result: Simulation, experiment: Experiment) -> str:
    setups = counted(experiment.setups, "setup")
    snapshots = counted(experiment.scenario.snapshots, "snapshot")
    _, users, _ = result.user_xy.shape
    kept = "in the book's clusters"
    if result.d0 is not None:
        kept = f"above the gain at d0 = {result.d0:,.1f} m"
    channels = "known channels"
    if result.pilots:
        channels = f"{round(result.pilots, 1):g} pilots in {experiment.coherence:,} symbols"
    return (
        f"{setups} x {snapshots} of {counted(users, 'user')}; "
        f"{result.links_per_user:,.1f} RRHs per user {kept}; {channels}"
    )


def _receiver_line(name: str, figures: Performance) -> str:
    line = f"{name:<18}"
    line += _cell(figures.mean, figures.standard_error)
    line += _cell(figures.median, figures.median_standard_error)
    line += _cell(figures.p5, figures.p5_standard_error)
    line += f"{figures.flops_per_block / 1e6:>14,.2f}"
    if figures.sinr != TRUE:
        line += f"  {figures.sinr}"
    return line


def _cell(value: float, error: float) -> str:
    margin = "" if math.isnan(error) else f" ± {error:.2f}"
    return f"{value:>7.2f}{margin:<8}"


def _notes(result: Simulation) -> list[str]:
    """Say which figures rest on samples, on few setups or on approximations."""
    setups, users, _ = result.user_xy.shape
    notes = []
    sampled = [name for name, each in result.receivers.items() if each.users < setups * users]
    if sampled:
        most = max(result.receivers[name].users for name in sampled) // setups
        notes.append(f"{most:,} users of each setup are sampled for {', '.join(sampled)}")

    has_errors = any(not math.isnan(each.standard_error) for each in result.receivers.values())
    if 1 < setups < FEW_SETUPS:
        advice = f"{FEW_SETUPS} or more give firm ones"
        notes.append(f"standard errors from {setups} setups are rough; {advice}")
    elif setups == 1 and has_errors:
        caveat = "may be twice too large"
        notes.append(f"the standard errors come from regions of the one setup, and {caveat}")
    return notes + result.approximations
