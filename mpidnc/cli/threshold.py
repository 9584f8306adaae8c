"""mpidnc threshold: the distance threshold that keeps an SINR ratio, or the ratio that a threshold keeps."""

import argparse
import math

from mpidnc.cli.options import Within, rectangle
from mpidnc.cli.report import Report
from mpidnc.errors import InputError
from mpidnc.scenario.options import DEFAULT_RHO, RANGES, Scenario
from mpidnc.theory import threshold
from mpidnc.theory.distances import ApproximateDisc, DiscLaw, DistanceLaw, RectangleLaw

METHODS = {"closed": "closed form", "exact": "exact distance law", "infinite": "infinite network"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--rho", type=float, default=DEFAULT_RHO, help="the SINR ratio to keep, which sets d0 (%(default)g)")
    add("--d0", type=Within(*RANGES["d0"]), metavar="M", help="or the threshold, to find the ratio that it keeps")

    add = parser.add_mutually_exclusive_group().add_argument
    add("--radius", type=Within(*RANGES["radius"]), metavar="M", help="the network is a disc of this radius")
    add("--rectangle", type=rectangle, metavar="W,H", help="or a rectangle with these sides, in metres")

    add = parser.add_argument
    add("--user-density", type=Within(*RANGES["density"]), required=True, metavar="PER_KM2", help="users per km²")
    add("--method", choices=METHODS, help="which form of Theorem 2 (closed; exact for a rectangle)")
    add("--alpha", type=Within(*RANGES["alpha"]), help="path loss exponent (%(default)g)")
    add("--r0", type=Within(*RANGES["r0"]), metavar="M", help="minimum distance (%(default)g)")
    add("--snr-db", type=Within(*RANGES["snr_db"]), metavar="DB", help="transmit power over the noise (%(default)g)")
    parser.set_defaults(alpha=Scenario.alpha, r0=Scenario.r0, snr_db=Scenario.snr_db)


def run(args: argparse.Namespace) -> Report:
    method = args.method or ("exact" if args.rectangle else "closed")
    law = _law(args, method)
    channel = threshold.PathLossChannel(args.alpha, args.r0, 10 ** (args.snr_db / 10))
    density, rho, d0 = args.user_density / 1e6, args.rho, args.d0
    if d0 is not None and d0 < args.r0:
        raise InputError(f"--d0 is {d0:g}; it cannot be below the minimum distance --r0, {args.r0:g}")

    if law is None or method == "infinite":
        if d0 is None:
            d0 = threshold.infinite_threshold(density, channel, rho)
        else:
            rho = threshold.infinite_ratio_bound(density, channel, d0)
    elif d0 is not None:
        rho = threshold.ratio_bound(law, channel, density * law.area, d0)
    elif method == "closed":
        d0 = threshold.closed_threshold(args.radius, channel, density * law.area, rho)
    else:
        d0 = threshold.exact_threshold(law, channel, density * law.area, rho)

    lines = [f"d0 = {d0:,.1f} m keeps an SINR ratio of at least {rho:.6g} ({METHODS[method]})"]
    if law is None:
        share, coefficients = None, math.pi * d0 * d0 * density
    else:
        share = law.share_within(d0)
        coefficients = share * density * law.area
        lines.append(f"  non-zero entries      {100 * share:.3g} % of the channel matrix")
    lines.append(f"  channel coefficients  {coefficients:,.1f} to estimate per RRH")
    facts = {"d0": d0, "rho": rho, "method": method, "nonzero_share": share, "coefficients_per_rrh": coefficients}
    return Report("\n".join(lines), facts)


def _law(args: argparse.Namespace, method: str) -> DistanceLaw | None:
    """None if no area is given, which the infinite limit alone can do without."""
    if args.rectangle:
        if method != "exact":
            raise InputError(f"--method {method} is for a disc; use --method exact with --rectangle")
        return RectangleLaw(*args.rectangle)
    if args.radius is None:
        if method != "infinite":
            raise InputError("give the area, as --radius M or --rectangle W,H, or use --method infinite")
        return None
    if args.radius <= args.r0:
        raise InputError(f"--radius is {args.radius:g}; it must be above the minimum distance --r0, {args.r0:g}")
    return DiscLaw(args.radius) if method == "exact" else ApproximateDisc(args.radius)
