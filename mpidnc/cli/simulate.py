"""mpidnc simulate: the spectral efficiency of DNC and its rivals, by Monte Carlo."""

import argparse
import math
import time
from pathlib import Path

from mpidnc.cli.network import add_network, scenario_options
from mpidnc.cli.report import Progress, Report, counted, say, warn
from mpidnc.errors import InputError
from mpidnc.keywords import option
from mpidnc.parallel.team import Team
from mpidnc.scenario.options import PRESET_PILOTS
from mpidnc.simulation.experiment import AUTO, COHERENCE, OWN_OPTIONS, RECEIVERS, SETUPS, SNAPSHOTS, Experiment
from mpidnc.simulation.outcome import LOWER_BOUND, TRUE
from mpidnc.studies.simulation.folder import facts_of
from mpidnc.studies.simulation.results import Performance, Simulation, lower_bounds
from mpidnc.studies.simulation.study import Study, parse_sweep, run_study

COLLECTIVE = True
FEW_SETUPS = 10  # with fewer, a standard error is itself uncertain by a quarter or more


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="DIR", help="for tables and plots, and to resume after a kill")
    add("--force", action="store_true", help="replace the results that are there")
    add_network(parser)

    add = parser.add_argument_group("the study").add_argument
    add("--setups", type=int, metavar="E", help=f"draws of the positions and the shadowing ({SETUPS})")
    add("--snapshots", type=int, metavar="S", help=f"draws of the fading in each setup ({SNAPSHOTS})")
    add(
        "--pilots",
        type=_pilots,
        metavar="P|auto",
        help=f"0 for known channels, auto for different ones at each RRH (0, or {PRESET_PILOTS} under the preset)",
    )
    add("--coherence", type=int, metavar="C", help=f"symbols of a coherence block, pilots included ({COHERENCE})")
    add("--receivers", metavar="NAMES", help=f"some of {','.join(RECEIVERS)} (all)")
    add("--sweep", action="append", metavar="OPTION=V1,V2,...", help="repeat for each value, and name the best")
    add("--seed", type=int, help="the same seed gives the same numbers on any number of ranks (0)")


def run(args: argparse.Namespace, world: Team) -> Report:
    if len(args.sweep or []) > 1:
        raise InputError("--sweep is given more than once; it varies one option")
    options = scenario_options(args) | {name: getattr(args, name) for name in OWN_OPTIONS}
    study, started = Study.of(options, args.sweep and parse_sweep(args.sweep[0])), time.monotonic()
    result = run_study(study, world, args.output, force=args.force, progress=Progress("snapshots"), say=say, warn=warn)
    seconds, experiment = time.monotonic() - started, study.experiments[result.best or 0]
    lines = [
        *(_sweep_lines(result, study) if study.swept else []),
        *_setting_lines(result, experiment),
        f"{'bit/s/Hz per user':<18}{'mean':>7}{'median':>15}{'5 %':>15}{'Mflop/block':>22}",
        *(_receiver_line(name, performance) for name, performance in result.receivers.items()),
        *_notes(result),
        f"{f'Wrote {args.output}' if args.output else 'Done'} in {seconds:.1f} s on {counted(world.size, 'rank')}",
    ]
    run_facts = {"output": args.output and str(args.output), "ranks": world.size, "seconds": seconds}
    return Report("\n".join(lines), facts_of(result, study.swept, experiment) | run_facts)


def _pilots(text: str) -> int | str:
    if text.lower() != AUTO and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a count nor '{AUTO}'")
    return int(text) if text.isdecimal() else AUTO


def _sweep_lines(result: Simulation, study: Study) -> list[str]:
    name, values = option(str(study.swept)), list(result.sweep)
    means = "".join(f"{receiver:>8}" for receiver in result.receivers)
    lines = [f"{name:>18}{'links/user':>12}{'pilots':>8}{means}{f'{study.judge} Mflop/block':>20}"]
    for value, point in result.sweep.items():
        means = "".join(f"{performance.mean:>8.2f}" for performance in point.receivers.values())
        flops = point.receivers[study.judge].flops_per_block / 1e6
        line = f"{value:>18g}{point.links_per_user:>12.1f}{point.pilots:>8.1f}{means}{flops:>20,.2f}"
        bounded = lower_bounds(point)
        lines.append(f"{line}  {LOWER_BOUND}: {', '.join(bounded)}" if bounded else line)
    edge = "; that ends the sweep, so a better one may lie beyond" * (result.best in (values[0], values[-1]))
    return [*lines, f"The best mean for {study.judge} is at {name} {result.best:g}{edge}", ""]


def _setting_lines(result: Simulation, experiment: Experiment) -> list[str]:
    kept = "in the book's clusters" if result.d0 is None else f"above the gain at d0 = {result.d0:,.1f} m"
    pilots = f"{round(result.pilots, 1):g} pilots in {experiment.coherence:,} symbols"
    return [
        f"{counted(experiment.setups, 'setup')} x {counted(experiment.scenario.snapshots, 'snapshot')} of "
        f"{counted(result.user_xy.shape[1], 'user')}; {result.links_per_user:,.1f} RRHs per user {kept}; "
        f"{pilots if result.pilots else 'known channels'}"
    ]


def _receiver_line(name: str, figures: Performance) -> str:
    pairs = (
        (figures.mean, figures.standard_error),
        (figures.median, figures.median_standard_error),
        (figures.p5, figures.p5_standard_error),
    )
    cells = "".join(f"{value:>7.2f}{'' if math.isnan(error) else f' ± {error:.2f}':<8}" for value, error in pairs)
    line = f"{name:<18}{cells}{figures.flops_per_block / 1e6:>14,.2f}"
    return line if figures.sinr == TRUE else f"{line}  {figures.sinr}"


def _notes(result: Simulation) -> list[str]:
    setups, users, _ = result.user_xy.shape
    sampled = {name: each.users // setups for name, each in result.receivers.items() if each.users < setups * users}
    notes = [f"{max(sampled.values()):,} users of each setup are sampled for {', '.join(sampled)}"] if sampled else []
    if 1 < setups < FEW_SETUPS:
        notes.append(f"standard errors from {setups} setups are rough; {FEW_SETUPS} or more give firm ones")
    elif setups == 1 and any(not math.isnan(each.standard_error) for each in result.receivers.values()):
        notes.append("the standard errors come from regions of the one setup, and may be twice too large")
    return [f"Note: {note}" for note in notes + result.approximations]
