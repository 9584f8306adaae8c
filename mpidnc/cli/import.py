"""mpidnc import: make a snapshot file from a channel that another program saved."""

import argparse
from dataclasses import asdict, fields
from pathlib import Path

from mpidnc.cli.report import Progress, Report, counted, warn
from mpidnc.radio.modulation import MODULATIONS
from mpidnc.workflows.importing.options import DEFAULT_MODULATION, DEFAULT_RX_SNR_DB, MISSING, ImportOptions
from mpidnc.workflows.importing.run import ImportSummary, import_channel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "An ARRAY is a variable of CHANNEL_FILE, a file that holds one array, or FILE:VARIABLE."
    add = parser.add_argument
    add("channel", type=Path, metavar="CHANNEL_FILE", help="MATLAB, Octave, NumPy, HDF5, NetCDF, Matrix Market or text")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the snapshot file to write")
    add("--force", action="store_true", help="replace the output if it exists")
    add("--variable", metavar="NAME", help="the channel, as in H, G{2}, run.H or /data/csi (the only one that fits)")
    add(
        "--axes",
        type=str.lower,
        metavar="LETTERS",
        help="for each axis n (antennas), k (users), s (snapshots) or c (real and imaginary part), as in nks or "
        "snnkkss; axes with the same letter merge, and those of length 1 may be left out; in text, nkc means that the "
        "parts alternate in the columns (nk)",
    )
    add("--imag", metavar="NAME", help="the ARRAY with the channel's imaginary parts, where they are stored apart")
    add("--missing", type=str.lower, choices=MISSING, help='NaN in the channel means "not measured" (an error)')

    add = parser.add_argument_group("powers, linear: a link delivers P |h|^2 in the unit of N0").add_argument
    add("--user-power", metavar="P", help="a number, or an ARRAY with one for each user (1)")
    add("--noise-power", metavar="N0", help="a number, or an ARRAY with one for each antenna")
    add(
        "--rx-snr-db",
        type=float,
        metavar="DB",
        help=f"or the mean power that an antenna receives from all users, over N0 ({DEFAULT_RX_SNR_DB:g})",
    )

    add = parser.add_argument_group("positions").add_argument
    add("--rrh-xy", metavar="ARRAY", help="n x 2 or x + iy in metres, or a site list: one for each antenna or RRH")
    add("--user-xy", metavar="ARRAY", help="K x 2 or x + iy in metres, or a site list with a row for each user")
    add("--site-columns", metavar="NAMES", help="lat=NAME,lon=NAME or x=NAME,y=NAME; NAME may be a number from 0")
    add("--user-site-columns", metavar="NAMES", help="as --site-columns, for the users' list")

    add = parser.add_argument_group("links to keep (all that are not zero)").add_argument
    add("--d0", type=float, metavar="M", help="those shorter than this")
    add("--min-gain-db", type=float, metavar="DB", help="or those whose mean |h|^2 is at least this")
    add("--rho", type=float, help="or the strongest, as many as keep this SINR ratio")

    add = parser.add_argument_group("signal (simulated unless --received is given)").add_argument
    add("--received", metavar="ARRAY", help="y, laid out like the channel with vectors in place of users")
    add("--sent", metavar="ARRAY", help="the symbols in y at unit power, likewise with users in place of antennas")
    add("--modulation", type=str.lower, choices=MODULATIONS, help=f"of the symbols ({DEFAULT_MODULATION} if simulated)")
    add("--symbols", type=int, metavar="T", help="vectors to simulate in each snapshot (1)")
    add("--seed", type=int, help="the same seed gives the same file (0)")


def run(args: argparse.Namespace) -> Report:
    summary = import_channel(
        ImportOptions(**{field.name: getattr(args, field.name) for field in fields(ImportOptions)}),
        args.output,
        force=args.force,
        progress=Progress("snapshot reads"),
        warn=warn,
    )
    return Report(describe(summary, args.output), {"output": str(args.output), **asdict(summary)})


def describe(summary: ImportSummary, output: Path) -> str:
    links = f"{summary.links:,} kept, {summary.dropped_links:,} dropped"
    if summary.unlinked_antennas or summary.unlinked_users:
        antennas, users = counted(summary.unlinked_antennas, "antenna"), counted(summary.unlinked_users, "user")
        links += f"; {antennas} and {users} have none"
    lines = [
        f"Wrote {output} ({summary.file_bytes / 1e6:,.1f} MB) from {summary.source}",
        f"  network  {counted(summary.antennas, 'antenna')}, {counted(summary.users, 'user')}",
        f"  links    {links}",
        f"  powers   mean P = {summary.user_power:.3g}, N0 = {summary.noise_power:.3g}, "
        f"N1 = {summary.residual_power:.3g}; received SNR {summary.rx_snr_db:.1f} dB",
        f"  signal   {counted(summary.snapshots, 'snapshot')} x {counted(summary.symbols, 'vector')}, "
        + ("simulated" if summary.simulated else "as received"),
    ]
    return "\n".join(lines)
