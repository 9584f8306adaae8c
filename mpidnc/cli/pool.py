"""mpidnc pool: the clusters and the BBU pool that the paper's cost model finds fastest."""

import argparse
from dataclasses import asdict

from mpidnc.cli.options import Within
from mpidnc.cli.report import Report
from mpidnc.errors import InputError
from mpidnc.scenario.options import DEFAULT_DENSITY, RANGES
from mpidnc.theory.pool import plan_pool

MODES = {1: "every cluster in parallel", 2: "the first layer's clusters in parallel", 3: "all on the central unit"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rrhs", type=int, required=True, metavar="N", help="how many, uniform on a square")
    add("--d0", type=Within(*RANGES["d0"]), required=True, metavar="M", help="the distance threshold")
    add(
        "--density",
        type=Within(*RANGES["density"]),
        default=DEFAULT_DENSITY,
        metavar="PER_KM2",
        help="RRHs per km² (%(default)g)",
    )
    add(
        "--power-ratio",
        type=_ratios,
        default=(0.0,),
        metavar="S[,S2]",
        help="level 1 is N^S times as fast as the last level (0); S2, for level 2, makes it two layers",
    )


def run(args: argparse.Namespace) -> Report:
    lowest, highest = RANGES["rrhs"]
    if not lowest <= args.rrhs <= highest:
        raise InputError(f"--rrhs is {args.rrhs}; it must be from {lowest:,} to {highest:,}")
    pool = plan_pool(args.rrhs, args.d0, args.density / 1e6, args.power_ratio)
    mode, order = pool.optimum.mode, pool.optimum.order
    lines = [f"Mode {mode}, {MODES[mode]}: time O(N^{order:.3f}) on a square of {pool.side:,.0f} m"]
    layers = []
    for z, size, blocks in zip(pool.optimum.z, pool.cell_sizes, pool.blocks, strict=True):
        layers.append({"z": z + 0.0, "cell_size": size, **asdict(blocks)})  # the sum turns -0 into 0
        lines.append(
            f"  layer {len(layers)}     z = {z:z.3f}, cells of {size:,.0f} m: {blocks.clusters:,.1f} clusters of "
            f"{blocks.cluster_size:,.0f} RRHs and a border of {blocks.border_size:,.0f}"
            + (" (too few RRHs to reach this z)" if blocks.clusters == 1 else "")
        )
    levels = (f"{count:,} on level {level}" for level, count in enumerate(pool.processors, 1))
    lines.append(f"  processors  {', '.join(levels)}")
    facts = {"mode": mode, "order": order, "side": pool.side, "layers": layers, "processors": pool.processors}
    return Report("\n".join(lines), facts)


def _ratios(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one or two numbers, such as 0.2 or 0.3,0.1") from None
