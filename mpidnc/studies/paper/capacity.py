"""The threshold that maximises capacity once channels must be estimated. The paper leaves this open."""

from mpidnc.simulation.experiment import AUTO, COHERENCE
from mpidnc.studies.paper.report import Exhibit, Section, markdown_table
from mpidnc.studies.paper.sampling import Case
from mpidnc.studies.paper.settings import Settings
from mpidnc.studies.simulation.plots import sweep_figure
from mpidnc.studies.simulation.results import Simulation
from mpidnc.studies.simulation.study import Study
from mpidnc.studies.simulation.tables import sweep_rows

EXHIBITS = ["capacity_threshold"]
NETWORK, SNAPSHOTS = Case(1000, 500, 5000), 4


def sweep(settings: Settings) -> Study:
    case = NETWORK.scaled(settings.scale)
    network = {"rrhs": case.rrhs, "users": case.users, "radius": case.radius, "seed": settings.seed}
    work = {"setups": _setups(settings), "snapshots": SNAPSHOTS, "pilots": AUTO, "receivers": ["dnc", "mmse"]}
    return Study.of(network | work, ("d0", settings.thresholds))


def study(result: Simulation, settings: Settings) -> Section:
    case, figure = NETWORK.scaled(settings.scale), sweep_figure(result, "d0")
    figure.suptitle("Not in the paper: the threshold that maximises capacity")
    table = [
        {
            "d0 (m)": d0,
            "RRHs per user": f"{point.links_per_user:.1f}",
            "pilots": f"{point.pilots:.1f}",
            **{name: f"{each.mean:.2f}" for name, each in point.receivers.items()},
        }
        for d0, point in result.sweep.items()
    ]
    return Section(
        "The threshold that maximises capacity (not in the paper)",
        [
            f"N = {case.rrhs:,} and K = {case.users:,} on a disc of radius {case.radius:,.0f} m, in "
            f"{_setups(settings)} setups. Users that share an RRH send different pilots, out of {COHERENCE} symbols, "
            "so a longer d0 leaves fewer for data. The mean net spectral efficiency, in bit/s/Hz per user, is highest "
            f"at d0 = {result.best:g} m.",
            markdown_table(table),
        ],
        [Exhibit(EXHIBITS[0], list(sweep_rows(result, "d0")), figure)],
    )


def _setups(settings: Settings) -> int:
    return max(settings.draws // 4, 2)
