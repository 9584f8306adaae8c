"""mpidnc plan"""

import argparse
from dataclasses import asdict
from pathlib import Path

from mpidnc.cli.options import Within
from mpidnc.cli.report import Report, counted
from mpidnc.cli.settings import add_settings, count, settings_of
from mpidnc.studies.cluster_plots import draw_map, draw_matrix
from mpidnc.studies.figures import format_of, new_figure, require_matplotlib, save_figure
from mpidnc.workflows.plan import BlockStatistics, plan_epoch

RANKS_SHOWN = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="the snapshot file")
    add("--ranks", type=count, default=1, metavar="P", help="the ranks that share one snapshot (1)")
    add("--epoch", type=int, metavar="NUMBER", help="the epoch to plan (the one with most links)")
    add("--latency-us", type=Within(0, 1e6), default=2.0, metavar="U", help="of a message, for the prediction (2)")
    add(
        "--bandwidth-gbs",
        type=Within(1e-6, 1e6),
        default=5.0,
        metavar="B",
        help="GB/s per rank, for the prediction (5)",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the map and the matrix, as PNG, PDF or SVG")
    add("--force", action="store_true", help="replace an existing plot")
    add_settings(parser)


def run(args: argparse.Namespace) -> Report:
    if args.plot:
        format_of(args.plot)
        require_matplotlib()
    interconnect = args.latency_us / 1e6, args.bandwidth_gbs * 1e9
    topology, fronts, plan = plan_epoch(args.input, args.epoch, settings_of(args), args.ranks, *interconnect)
    if args.plot:
        figure = new_figure(10, 5.2)
        draw_map(figure.add_subplot(1, 2, 1), fronts, topology)
        draw_matrix(figure.add_subplot(1, 2, 2), fronts, topology)
        save_figure(figure, args.plot, force=args.force, inputs=[args.input])

    cells = f", cells of {' and '.join(f'{size:,.0f}' for size in plan.cell_sizes)} m" if plan.cell_sizes else ""
    strong = f", in about {plan.steps} steps on a factor of {counted(plan.factored_links, 'strong link')}"
    busiest = max(plan.rank_flops) * args.ranks / plan.flops if plan.flops else 1
    lines = [
        f"{args.input}, epoch {plan.epoch}: {counted(plan.antennas, 'antenna')}, {counted(plan.users, 'user')}, "
        f"{counted(plan.links, 'link')}; side {plan.side}{cells}",
        f"Method: {plan.method}{strong * (plan.method == 'iterative')}",
        f"{'':<16}{'blocks':>8}{'mean size':>11}{'largest':>9}{'Gflop':>10}",
        *(_row(f"layer {layer} borders", blocks) for layer, blocks in enumerate(plan.borders, 1)),
        _row("clusters", plan.clusters),
        f"{plan.flops / 1e9:.3g} Gflop per factorization, {plan.critical_path_flops / 1e9:.3g} on the critical path",
        f"Predicted on {counted(args.ranks, 'rank')}: {plan.predicted.seconds:.3g} s per snapshot, and "
        f"{plan.memory_bytes / 1e6:,.0f} MB on the largest rank beyond an idle one",
    ]
    if args.ranks > 1:
        shown = " ".join(f"{flops / 1e9:.3g}" for flops in plan.rank_flops[:RANKS_SHOWN])
        lines.append(f"Gflop by rank: {shown}{' ...' * (args.ranks > RANKS_SHOWN)}")
        lines.append(f"The busiest rank has {busiest:.2f} times an even share")
    return Report("\n".join(lines), asdict(plan))


def _row(name: str, blocks: BlockStatistics) -> str:
    return f"{name:<16}{blocks.count:>8,}{blocks.mean_size:>11,.1f}{blocks.largest:>9,}{blocks.flops / 1e9:>10.3g}"
