"""`generate` and `simulate` share these options, which describe a simulated network."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from mpidnc.cli.options import rectangle
from mpidnc.scenario.options import DEFAULT_DENSITY, DEFAULT_RHO, DEFAULT_USER_SPREAD, PRESETS, Scenario


def add_network(parser: argparse.ArgumentParser) -> None:
    """Add the network's options. One that is not given stays None, so that a preset can fill it."""
    parser.add_argument(
        "--preset",
        choices=PRESETS,
        help="other defaults: the cell-free literature's network",
    )

    add = parser.add_argument_group("RRHs at random").add_argument
    add("--rrhs", type=int, metavar="N", help="how many; give this, --sites or --preset")
    add(
        "--density",
        type=float,
        metavar="PER_KM2",
        help=f"on a disc at this density ({DEFAULT_DENSITY:g})",
    )
    add("--radius", type=float, metavar="M", help="or on a disc of this radius")
    add(
        "--rectangle",
        type=rectangle,
        metavar="W,H",
        help="or on a rectangle with these sides, in metres",
    )
    add(
        "--wrap",
        action=argparse.BooleanOptionalAction,
        help="join opposite sides; --density then fills a square",
    )

    add = parser.add_argument_group("RRHs from a site list").add_argument
    add(
        "--sites",
        type=Path,
        metavar="FILE",
        help="a table, workbook, GeoJSON, GIS file, .npy or .mat[:VARIABLE]",
    )
    add(
        "--site-columns",
        metavar="NAMES",
        help="lat=NAME,lon=NAME or x=NAME,y=NAME; NAME may be a number from 0",
    )

    add = parser.add_argument_group("users").add_argument
    add("--users", type=int, metavar="K", help="how many (as many as RRHs)")
    add("--user-sites", type=Path, metavar="FILE", help="or their positions, listed as for --sites")
    add("--user-site-columns", metavar="NAMES", help="as --site-columns, for that list")
    add(
        "--user-spread",
        type=float,
        metavar="M",
        help=f"of users round listed sites ({DEFAULT_USER_SPREAD:g})",
    )
    add(
        "--snr-db",
        type=float,
        metavar="DB",
        help=f"mean transmit power over the noise ({Scenario.snr_db:g})",
    )
    add("--power-spread-db", type=float, metavar="DB", help="range of the users' powers (0)")

    add = parser.add_argument_group("channel").add_argument
    add("--antennas", type=int, metavar="A", help=f"of each RRH ({Scenario.antennas})")
    add("--height", type=float, metavar="M", help="of the antennas over the users (0)")
    add("--alpha", type=float, help=f"path loss exponent ({Scenario.alpha:g})")
    add("--r0", type=float, metavar="M", help=f"minimum distance ({Scenario.r0:g})")
    add("--shadowing-db", type=float, metavar="SIGMA", help="log-normal shadowing (0)")
    add(
        "--shadowing-distance",
        type=float,
        metavar="M",
        help="between users, at which its correlation halves (0)",
    )
    add(
        "--angular-spread",
        type=_degrees,
        metavar="DEG",
        help="of local scattering round an RRH's array (none)",
    )

    add = parser.add_argument_group("links to keep").add_argument
    add("--rho", type=float, help=f"the SINR ratio to keep, which sets d0 ({DEFAULT_RHO:g})")
    add(
        "--d0",
        type=float,
        metavar="M",
        help="or the links stronger than an unshadowed one this long",
    )
    add(
        "--links-per-user",
        type=float,
        metavar="M",
        help="or the strongest, this many RRHs per user on average",
    )


def scenario_options(args: argparse.Namespace) -> dict[str, Any]:
    """Pick the options of a scenario from all that a command has parsed."""
    names = [field.name for field in fields(Scenario) if field.name in args]
    return {name: getattr(args, name) for name in names}


def _degrees(text: str) -> float | str:
    try:
        return "none" if text.lower() == "none" else float(text)
    except ValueError:
        message = f"{text!r} is neither a number of degrees nor 'none'"
        raise argparse.ArgumentTypeError(message) from None
