"""One experiment, or one for each value of an option, with the folder that keeps its work and results."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpidnc.errors import InputError
from mpidnc.keywords import option, typed
from mpidnc.parallel.team import Team
from mpidnc.radio.network import MOST_EXACT_PAIRS
from mpidnc.scenario.deployment import place_rrhs, read_lists
from mpidnc.scenario.options import RANGES
from mpidnc.simulation.experiment import OPTIONS, Experiment
from mpidnc.simulation.run import run_experiments
from mpidnc.simulation.saved import SavedSetups
from mpidnc.simulation.setups import RRH_STREAM
from mpidnc.studies.simulation.folder import UNFINISHED, holding, write_results
from mpidnc.studies.simulation.results import Simulation, lower_bounds, summarize

SWEPT = [name for name in (*RANGES, "rho", "pilots", "coherence") if name in OPTIONS and name != "rectangle"]


@dataclass(frozen=True)
class Study:
    experiments: dict[float, Experiment]  # by the swept option's value
    swept: str | None

    @classmethod
    def of(cls, options: Mapping[str, Any], sweep: tuple[str, Iterable[Any]] | None = None) -> "Study":
        """Every value has the same seed, so they differ by the option and not by luck."""
        if sweep is None:
            return cls({0: Experiment.of(**options)}, None)
        name = str(sweep[0]).strip().lstrip("-").replace("-", "_")
        if name not in SWEPT:
            raise InputError(f"--sweep cannot vary {sweep[0]!r}; give one of {', '.join(SWEPT).replace('_', '-')}")
        if options.get(name) is not None:
            raise InputError(f"{option(name)} is both given and swept; leave one out")
        values = sorted({typed(name, value, float) for value in sweep[1]})
        if not values:
            raise InputError(f"--sweep has no value for {option(name)}")
        whole = [int(value) if value % 1 == 0 else value for value in values]
        return cls({value: Experiment.of(**{**options, name: value}) for value in whole}, name)

    @property
    def first(self) -> Experiment:
        return next(iter(self.experiments.values()))

    @property
    def judge(self) -> str:
        """The receiver whose mean names the best value."""
        return "dnc" if "dnc" in self.first.receivers else self.first.receivers[0]


def parse_sweep(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name, [float(value) for value in values.split(",")]
    except ValueError:
        raise InputError(f"--sweep is {text!r}; give an option and its values, like d0=100,150,200") from None


def run_study(
    study: Study,
    world: Team,
    folder: Path | None = None,
    *,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    say: Callable[[str], None] = lambda message: None,
    warn: Callable[[str], None] = lambda message: None,
) -> Simulation:
    """Collective. Only the first rank calls `progress`, `say` and `warn`."""
    experiments, scenario = list(study.experiments.values()), study.first.scenario
    with world.agreement():
        lists = read_lists(scenario, warn if world.rank == 0 else lambda message: None)
        if world.rank == 0 and lists.users:  # for its warning of users that are far from all RRHs
            place_rrhs(scenario, lists, scenario.random(0, RRH_STREAM), warn)
    saved = SavedSetups(folder / UNFINISHED, lists) if folder else None
    with holding(folder, force, world) if folder else nullcontext():
        outcomes = run_experiments(experiments, lists, world, saved, progress, say)
        points = dict(zip(study.experiments, map(summarize, experiments, outcomes), strict=True))
        best = max(points, key=lambda value: points[value].receivers[study.judge].mean)
        result = replace(points[best], sweep=points, best=best) if study.swept else points[best]
        if world.rank == 0 and (bounded := lower_bounds(result)):
            warn(
                f"the spectral efficiency of {', '.join(bounded)} is only a lower bound, and may be far too low: with "
                "known channels the weakest links matter, and this network is too large to simulate them; keep "
                f"antennas x users within {MOST_EXACT_PAIRS:,}, or give --pilots"
            )
        with world.agreement():
            if folder and saved and world.rank == 0:
                write_results(folder, result, study.swept, study.experiments[best])
                for experiment in experiments:
                    saved.discard(experiment)
    return result
