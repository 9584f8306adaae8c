"""Refuses a launch whose ranks were given different command lines."""

import argparse
from dataclasses import asdict
from typing import Any

from mpidnc.errors import InputError
from mpidnc.parallel.sameness import require_no_refusal, require_same
from mpidnc.parallel.team import Team
from mpidnc.storage.identity import with_file_identities


def require_same_command(world: Team, command: str | None, refusal: InputError | None = None) -> None:
    """Compare the version and the command. Every rank calls this first, even if its parser gave a `refusal`."""
    require_same(world, {})  # Another version may be the reason for a refusal.
    require_no_refusal(world, refusal)
    require_same(world, {"the command": command})


def require_same_options(world: Team, args: argparse.Namespace) -> None:
    """Compare what the options mean, and not how they are spelt. Collective among ranks that have one command."""
    if world.size == 1:
        return
    options = {name: getattr(args, name) for name in args.labels}
    refusal = None
    try:
        options |= _implied(args)
    except InputError as error:
        refusal = error
    require_no_refusal(world, refusal)
    compared = with_file_identities(options)
    require_same(world, {label: compared[name] for name, label in args.labels.items()})


def _implied(args: argparse.Namespace) -> dict[str, Any]:
    """Return the values that a command fills in or respells after parsing."""
    if args.command == "detect":
        return {"mse": args.mse or args.llr}
    if args.command != "simulate":
        return {}
    # Other commands should not pay for these imports.
    from mpidnc.simulation.experiment import AUTO, OPTIONS
    from mpidnc.studies.simulation.study import Study, parse_sweep

    given = {name: getattr(args, name) for name in OPTIONS if name in args}
    study = Study.of(given, args.sweep and parse_sweep(args.sweep[0]))
    implied = asdict(study.first)
    implied |= implied.pop("scenario")
    if study.swept and len(args.sweep) == 1:  # simulate itself refuses a second sweep
        implied["sweep"] = {study.swept: list(study.experiments)}
    if implied["pilots"] is None:
        implied["pilots"] = AUTO
    return implied
