"""The prediction of `plan` beside what one and two ranks really take, and beside replays of real runs on more."""

import statistics
import sys
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

from benchmarks.two_ranks import MPIEXEC, RRHS, generate, module
from mpidnc.engine.analysis.ordering import order_unknowns
from mpidnc.engine.analysis.placement import place
from mpidnc.engine.policy.memory import rank_memory
from mpidnc.engine.settings import SolverSettings
from mpidnc.parallel.team import Team
from mpidnc.planning.calibration import measure_machine
from mpidnc.planning.prediction import predict
from mpidnc.storage.snapshots import SnapshotFile
from mpidnc.workflows.epochs import topology_of

PREDICTED_RANKS, REPLAYED_RANKS = [1, 2, 4, 16, 64, 256, 1024], [1, 4, 16]
MILLION_RANKS = [1, 64, 256]
SNAPSHOTS, WARM = 8, slice(2, None)  # the first snapshots pay for fresh pages
ROUNDS = 3
DISCOUNTS = {"replayed": 200, "replayed in full": 0}  # microseconds forgiven for each wake-up
UNDER_MPI = "from mpi4py import MPI; from mpidnc.cli.main import main; raise SystemExit(main())"  # also on one rank


def measure() -> dict[str, object]:
    samples: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        network = Path(folder, "net.h5")
        generate(network, RRHS, SNAPSHOTS)
        detect = "detect", network, "-o", Path(folder, "out.h5"), "--force", "--groups=1", "--method=direct"
        for number, ranks in product(range(ROUNDS), PREDICTED_RANKS):  # in turn, since the machine's speed drifts
            figures = _planned(network, ranks)
            if ranks <= 2:
                run = module("mpidnc", *detect, "--json", launcher=(MPIEXEC, "-n", ranks))["seconds"]
                figures |= {"measured": (run["factor"] + run["detect"]) / SNAPSHOTS, "analysis": run["analyze"]}
            if ranks in REPLAYED_RANKS:
                figures |= replayed(detect, ranks, Path(folder, f"trace-{number}-{ranks}"))
            for name, value in figures.items():
                samples[name][ranks].append(value)
    return {name: {ranks: statistics.median(each) for ranks, each in row.items()} for name, row in samples.items()}


def million() -> dict[str, object]:
    """Predictions, each over one rank's with the same measured rates, and the memory of 32 real ranks."""
    figures: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as folder:
        network, tiny = Path(folder, "net.h5"), Path(folder, "tiny.h5")
        generate(network, 1_000_000, 2)
        generate(tiny, 10, 2)
        peaks = [_peak_memory(path, 32) for path in (network, tiny)]
        figures["bytes beyond an idle rank, on 32"] = max(busy - idle for busy, idle in zip(*peaks, strict=True))
        with SnapshotFile(network) as file:
            topology, vectors = topology_of(file.epoch(0)), file.shapes[0].vectors
    machine = measure_machine(2e-6, 5e9)
    for ranks in MILLION_RANKS:
        ordering = order_unknowns(topology, SolverSettings(), Team(), ranks)
        fronts, placement = ordering.fronts(topology), place(ordering.outline, ranks, None, ordering.ranks_meant)
        prediction, flops = predict(fronts, ordering.run_of, placement, vectors, machine)
        memory = rank_memory(fronts, placement, vectors).max()
        figures[str(ranks)] = {"seconds": prediction.seconds, "flops": flops.sum(), "memory": memory}
    return figures


def _peak_memory(network: Path, ranks: int) -> list[int]:
    options = "-o", network.with_name("out.h5"), "--force", "--groups=1", "--method=direct", "--json"
    launcher = MPIEXEC, "-n", ranks, "-genv", "MPIR_CVAR_CH4_PROGRESS_THROTTLE", 1  # waiting ranks sleep
    return [
        rank["peak_memory_bytes"]
        for rank in module("mpidnc", "detect", network, *options, launcher=launcher)["by_rank"]
    ]


def _planned(network: Path, ranks: int) -> dict[str, float]:
    plan = module("mpidnc", "plan", network, f"--ranks={ranks}", "--method=direct", "--json")
    busiest = max(plan["rank_flops"]) * ranks / plan["flops"]
    return {"predicted": plan["predicted"]["seconds"], "memory": plan["memory_bytes"], "busiest": busiest}


def replayed(detect: tuple[object, ...], ranks: int, trace: Path) -> dict[str, float]:
    figures, command = {}, ("--", sys.executable, "-c", UNDER_MPI, *detect)
    for name, discount in DISCOUNTS.items():
        options = "-n", ranks, "--trace", trace, "--discount-us", discount, "--json"
        analysis, *snapshots = (
            region["seconds"] for region in module("benchmarks.replay", *options, *command)["regions"]
        )
        figures |= {name: statistics.median(snapshots[WARM]), f"analysis {name}": analysis}
        command = ()  # the same trace again
    return figures
