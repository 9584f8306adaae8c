"""mpidnc evaluate: how good a result is."""

import argparse
from dataclasses import asdict
from pathlib import Path

from mpidnc.cli.report import Progress, Report
from mpidnc.radio.quality import decibels
from mpidnc.workflows.evaluate import Evaluation, evaluate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("snapshots", type=Path, metavar="SNAPSHOTS", help="the snapshot file")
    parser.add_argument("result", type=Path, metavar="RESULT", help="the file that detect made from it")


def run(args: argparse.Namespace) -> Report:
    evaluation = evaluate(args.snapshots, args.result, progress=Progress("snapshots evaluated"))
    mse_db = None if evaluation.mse is None else decibels(evaluation.mse)
    return Report(describe(evaluation), asdict(evaluation) | {"mse_db": mse_db})


def describe(evaluation: Evaluation) -> str:
    total, unsolved = evaluation.snapshots, evaluation.unsolved_snapshots
    rows = {"snapshots": f"{total}"}
    if unsolved:
        rows["unsolved"] = f"{unsolved} (NaN in x_hat), left out of the figures"
    if total > unsolved:
        rows["mean squared error"] = (
            "unknown: the snapshot file holds no symbols sent (x)"
            if evaluation.mse is None
            else f"{evaluation.mse:.4g} ({decibels(evaluation.mse):.2f} dB)"
        )
        if evaluation.max_residual is not None:
            rows["largest residual"] = f"{evaluation.max_residual:.1e}"
        distance, checked = evaluation.dense_distance, evaluation.dense_snapshots
        rows["distance from dense"] = (
            "not checked: the network is too large for the dense formula"
            if distance is None
            else f"{distance:.1e} (relative; {checked} of {total} snapshots checked)"
        )
    return "\n".join(f"{label:<21}{text}" for label, text in rows.items())
