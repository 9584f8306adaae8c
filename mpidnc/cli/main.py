"""Parses the command line, runs one command on the ranks at hand, and sets the exit status.

A command is a module with `add_arguments(parser)` and `run(args)`, which rank 0 alone calls.
One that sets `COLLECTIVE = True` has `run(args, world)` called on every rank instead.
One that starts a launcher itself sets `LAUNCHES = True`.

Importing this module must not load NumPy, since `main` first limits the threads that OpenBLAS starts.
"""

import argparse
import importlib
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, NoReturn

from mpidnc.cli.report import Report, say
from mpidnc.errors import InputError
from mpidnc.parallel.signals import Stopped, noting_signals
from mpidnc.parallel.threads import limit_blas_before_loading
from mpidnc.version import VERSION

if TYPE_CHECKING:
    from mpidnc.parallel.team import Team

COMMANDS = {
    "generate": "draw a network and write its channel snapshots",
    "simulate": "find the spectral efficiency of DNC and its rivals, with estimated channels",
    "detect": "estimate the users' symbols in every snapshot",
    "evaluate": "measure the quality of a result",
    "import": "turn channels from MATLAB, NumPy, HDF5 and others into a snapshot file",
    "plan": "show the clusters, flops and memory of a file, before any factoring",
    "scale": "measure strong or weak scaling across rank counts",
    "threshold": "find the distance threshold that keeps an SINR ratio, or the reverse",
    "pool": "size a BBU pool by the paper's cost model",
    "paper": "reproduce the paper's tables and figures",
}
RESUMABLE = ("detect", "simulate")
DONE, FAILED, BAD_INPUT, STOPPED = 0, 1, 2, 75


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")

    def labels(self) -> dict[str, str]:
        """Map each argument's attribute to the name that a user knows it by, as in `snr_db` to `--snr-db`."""
        labels: dict[str, str] = {}
        for action in self._actions:
            if action.default is not argparse.SUPPRESS:
                long_names = (name for name in action.option_strings if name.startswith("--"))
                labels.setdefault(action.dest, next(long_names, f"the argument {action.dest!r}"))
        return labels


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="mpidnc",
        description="Exact sparsified-MMSE detection for Cloud-RANs. Put 'mpiexec -n P' in front for P ranks.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mpidnc {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in argv[:1]:  # import only what this command needs
            module = importlib.import_module(f"mpidnc.cli.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print the result as one JSON object")
            command.set_defaults(module=module, labels=command.labels())
    return parser.parse_args(argv)


def run(args: argparse.Namespace, world: "Team") -> int:
    report = Report("", {})
    if getattr(args.module, "COLLECTIVE", False):
        report = args.module.run(args, world)
    else:
        with world.agreement():
            if world.rank == 0:
                report = args.module.run(args)
    if world.rank == 0:
        report.show(args.json)
        if report.failure:
            say(f"error: {report.failure}")
    return FAILED if any(world.collect(report.failure)) else DONE


def main(argv: Sequence[str] | None = None) -> int:
    limit_blas_before_loading()
    words = sys.argv[1:] if argv is None else argv
    # Before the command's imports and the start of MPI, which can take a while.
    with noting_signals(until_exit=argv is None) if words and words[0] in RESUMABLE else nullcontext():
        return exit_status(words)


def exit_status(argv: Sequence[str]) -> int:
    from mpidnc.cli.same_arguments import require_same_command, require_same_options
    from mpidnc.parallel.launch import join_world, join_world_if_awaited, reports_refusal

    world = None
    try:
        try:
            args = parse(argv)
        except InputError as refusal:
            world = join_world()  # so that one rank reports it
            require_same_command(world, None, refusal)
            raise
        except SystemExit:  # argparse has printed the help or the version
            world = join_world_if_awaited()
            require_same_command(world, "--version" if "--version" in argv[:1] else "--help")
            raise
        world = join_world(launches=getattr(args.module, "LAUNCHES", False))
        require_same_command(world, args.command)
        require_same_options(world, args)
        return run(args, world)
    except (InputError, Stopped) as error:
        stopped = isinstance(error, Stopped)
        reports = reports_refusal() if world is None else world.rank == 0
        if reports:
            say(str(error) if stopped else f"error: {error}")
        # A launcher may end the job at the first exit, before the message is out.
        if world is not None:
            world.collect(None)
        elif not reports:
            time.sleep(2)
        return STOPPED if stopped else BAD_INPUT
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt):
            say("interrupted")
        elif isinstance(error, MemoryError):
            say(f"error: out of memory. {error}")
        else:
            traceback.print_exc()
            sys.stderr.flush()
        if world is not None:
            world.abort()  # the other ranks would wait for this one for ever
        return FAILED
