"""A launch is refused if its ranks were given different command lines."""

import argparse
from typing import Any

from mpidnc.errors import InputError
from mpidnc.parallel.sameness import require_no_refusal, require_same
from mpidnc.parallel.team import Team
from mpidnc.storage.identity import with_file_identities


def require_same_command(world: Team, command: str | None, refusal: InputError | None = None) -> None:
    """Refuse ranks that differ in their version or their command.

    Every rank calls this first, even if its parser gave a `refusal`.
    """
    require_same(world, {})  # Another version may be the reason for a refusal.
    require_no_refusal(world, refusal)
    require_same(world, {"the command": command})


def require_same_options(world: Team, args: argparse.Namespace) -> None:
    """Refuse ranks whose options differ in meaning, however they are spelt.

    The call is collective, among ranks that are known to have the same command.
    """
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
    if args.command == "simulate":
        implied: dict[str, Any] = args.module.implied_options(args)
        return implied
    return {}
