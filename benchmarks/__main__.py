"""python -m benchmarks [PART ...] [--sites NAME=FILE ...]; parts that are left out keep their earlier figures."""

import argparse
import json
import os
import sys
from functools import partial
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")  # before any BLAS loads

from benchmarks import (
    batches,
    cases,
    checking,
    choice,
    limits,
    one_core,
    prediction,
    release,
    report,
    shadowed,
    simulation,
    soft_bits,
    timing,
    two_ranks,
)

ALONE = "N = K = 100,000"  # 64 snapshots of it take 10 GB, and go one by one anyway
UNIFORM = {
    "N = K = 400": partial(cases.uniform, 400),
    "N = K = 1,000": partial(cases.uniform, 1000),
    "N = K = 10,000": partial(cases.uniform, 10_000),
    ALONE: partial(cases.uniform, 100_000),
    "K = 0.3 N": partial(cases.uniform, 10_000, 0.3),
    "K = 3 N": partial(cases.uniform, 10_000, 3),
    "4 antennas per RRH": partial(cases.uniform, 10_000, antennas=4),
}


def networks(sites: list[str]) -> dict[str, partial]:
    return UNIFORM | {
        name: partial(cases.on_sites, Path(file)) for name, file in (site.split("=", 1) for site in sites)
    }


def against_peers(sites: list[str]) -> dict[str, object]:
    results = {}
    for name, job in networks(sites).items():
        print(name, file=sys.stderr)
        results[name] = one_core.compare(job(), in_batches=name != ALONE)
        print(f"  {results[name]['snapshot']['ratio']:.2f} times as fast as the fastest peer", file=sys.stderr)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", action="append", default=[], metavar="NAME=FILE", help="add a real site list")
    parser.add_argument("--release", type=Path, metavar="DIR", help="a built checkout for the part `release`")
    parser.add_argument("-o", "--output", type=Path, default=Path("build/benchmark"), metavar="DIR")
    parts = {
        "zgemm": timing.zgemm_rate,
        "kernels": timing.kernels,
        "peers": lambda: against_peers(args.sites),
        "dense": batches.dense_channels,
        "llr": soft_bits.measure,
        "shadowed": shadowed.against_peers,
        "shadowed-growth": shadowed.growth,
        "shadowed-ranks": shadowed.on_ranks,
        "auto": lambda: choice.measure(networks(args.sites)),
        "ranks": two_ranks.measure,
        "simulate": simulation.measure,
        "checking": checking.measure,
        "mse": limits.mse_cost,
        "prediction": prediction.measure,
        "million": prediction.million,
        "memory": limits.peak_memory,
        "growth": limits.growth,
        "accuracy": limits.accuracy,
    }
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)} (default: all)")
    args = parser.parse_args()
    if args.release:
        parts["release"] = lambda: release.measure(args.release.resolve())
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    args.output.mkdir(parents=True, exist_ok=True)
    saved = args.output / "results.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    for name in ["kernels", *args.parts] if args.parts else parts:
        results[name] = parts[name]()
        saved.write_text(json.dumps(results, indent=1))
    print(report.tables(results))
    if "peers" in results and "growth" in results:
        report.plot(results, args.output / "speed.png")
    if "prediction" in results:
        report.plot_prediction(results["prediction"], args.output / "prediction.png")


main()
