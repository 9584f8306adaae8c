"""The options that `detect` and `plan` share: how to cluster a network, place it on ranks and solve it."""

import argparse
import math
from itertools import pairwise

from mpidnc.engine.settings import METHODS, SolverSettings
from mpidnc.errors import InputError
from mpidnc.kernels.numbers import PRECISIONS


def add_settings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("clustering and placement; the answer is the same for all").add_argument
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
        help="cell side per layer, in metres (default: from the cost model, for the ranks at hand)",
    )
    add("--side", choices=["auto", "rrh", "user", "joint"], default="auto", help="which unknowns are clustered")
    add(
        "--mode",
        type=int,
        choices=[1, 2, 3],
        help="the paper's placements: ranks for every layer (1), for the first layer only (2), or one rank for all (3)",
    )
    parser.add_argument(
        "--precision",
        choices=list(PRECISIONS),
        default="double",
        help="single is faster and takes half the memory, and its estimates are within 1e-4 (default: double)",
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="factor all links, or factor the strong ones and iterate on all (default: auto, the faster)",
    )


def settings_of(args: argparse.Namespace) -> SolverSettings:
    if args.cell_size and args.clustering != "grid":
        raise InputError("--cell-size belongs to --clustering grid; add that, or leave it out")
    settings = SolverSettings(args.clustering, args.cell_size, args.side, args.mode, args.precision, args.method)
    if settings.is_direct and args.method == "iterative":
        raise InputError("--clustering grid and --mode factor all links; leave them out, or --method iterative")
    return settings


def count(text: str) -> int:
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
