"""A study is one experiment, or one for each value of a swept option."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpidnc.errors import InputError
from mpidnc.keywords import option, typed
from mpidnc.parallel.team import Team
from mpidnc.radio.network import MOST_EXACT_PAIRS
from mpidnc.scenario.deployment import Deployment, SiteLists
from mpidnc.scenario.options import RANGES, Scenario
from mpidnc.simulation.experiment import OPTIONS, Experiment
from mpidnc.simulation.outcome import SetupOutcome
from mpidnc.simulation.run import run_experiments
from mpidnc.simulation.saved import SavedSetups
from mpidnc.simulation.setups import RRH_STREAM
from mpidnc.studies.simulation.folder import UNFINISHED, holding, write_results
from mpidnc.studies.simulation.results import Simulation, lower_bounds, summarize

NUMERIC_OPTIONS = (*RANGES, "rho", "pilots", "coherence")
SWEEPABLE = [name for name in NUMERIC_OPTIONS if name in OPTIONS and name != "rectangle"]
UNSWEPT = 0  # the key of the only experiment in a study without a sweep


@dataclass(frozen=True)
class Study:
    """All experiments have one seed, so they differ by the swept option and not by luck."""

    experiments: dict[float, Experiment]  # by the swept option's value, in ascending order
    swept: str | None

    @classmethod
    def of(
        cls,
        options: Mapping[str, Any],
        sweep: tuple[str, Iterable[Any]] | None = None,
    ) -> "Study":
        """Build a study from the options of `simulate`, and the name and values of a swept one."""
        if sweep is None:
            return cls({UNSWEPT: Experiment.of(**options)}, swept=None)
        spelling, given_values = sweep
        name = _swept_name(spelling)
        if options.get(name) is not None:
            raise InputError(f"{option(name)} is both given and swept; leave one out")
        experiments = {}
        for value in _swept_values(name, given_values):
            with_value = {**options, name: value}
            experiments[value] = Experiment.of(**with_value)
        return cls(experiments, swept=name)

    @property
    def first(self) -> Experiment:
        """Return the experiment of the lowest swept value, or the only one."""
        return next(iter(self.experiments.values()))

    @property
    def judge(self) -> str:
        """Name the receiver whose mean decides which swept value is the best."""
        return "dnc" if "dnc" in self.first.receivers else self.first.receivers[0]

    def experiment_of(self, result: Simulation) -> Experiment:
        """Return the experiment that gave a result's main figures, which is a sweep's best."""
        return self.first if result.best is None else self.experiments[result.best]

    def options(self) -> dict[str, Any]:
        """Return every option in one spelling and with its default, so that ranks can compare them.

        The preset and the sweep come first, since a difference in them explains many others.
        """
        sweep = {self.swept: list(self.experiments)} if self.swept else None
        return {"preset": self.first.scenario.preset, "sweep": sweep} | self.first.options()


def parse_sweep(text: str) -> tuple[str, list[float]]:
    """Split a text like `d0=100,150,200` into the option's name and its values."""
    name, _, values = text.partition("=")
    try:
        return name, [float(value) for value in values.split(",")]
    except ValueError:
        advice = "give an option and its values, like d0=100,150,200"
        raise InputError(f"--sweep is {text!r}; {advice}") from None


def _swept_name(spelling: str) -> str:
    name = str(spelling).strip().lstrip("-").replace("-", "_")
    if name not in SWEEPABLE:
        known = ", ".join(SWEEPABLE).replace("_", "-")
        raise InputError(f"--sweep cannot vary {spelling!r}; give one of {known}")
    return name


def _swept_values(name: str, given: Iterable[Any]) -> list[float]:
    """Return the distinct values in ascending order, with whole numbers as integers."""
    values = sorted({typed(name, value, float) for value in given})
    if not values:
        raise InputError(f"--sweep has no value for {option(name)}")
    return [int(value) if value % 1 == 0 else value for value in values]


def _ignore(message: str) -> None:
    pass


def run_study(
    study: Study,
    world: Team,
    folder: Path | None = None,
    *,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    say: Callable[[str], None] = _ignore,
    warn: Callable[[str], None] = _ignore,
) -> Simulation:
    """Run a study on all ranks, and write its results into `folder` if one is given.

    The call is collective. Only the first rank calls `progress`, `say` and `warn`.
    """
    if world.rank != 0:
        warn = _ignore
    experiments = list(study.experiments.values())
    with world.agreement():
        lists = _read_lists(study.first.scenario, warn)
    saved = SavedSetups(folder / UNFINISHED, lists) if folder else None
    with holding(folder, force, world) if folder else nullcontext():
        outcomes = run_experiments(experiments, lists, world, saved=saved, progress=progress, say=say)
        result = _result_of(study, outcomes)
        _warn_of_lower_bounds(result, warn)
        _warn_of_unchecked_mse(outcomes, warn)
        with world.agreement():
            if folder and saved and world.rank == 0:
                write_results(folder, result, study.swept, study.experiment_of(result))
                for experiment in experiments:
                    saved.discard(experiment)
    return result


def _read_lists(scenario: Scenario, warn: Callable[[str], None]) -> SiteLists:
    """Read the site lists, and check any listed users against the RRHs of the first setup."""
    lists = SiteLists.read(scenario, warn)
    if lists.users:
        deployment = Deployment(scenario, lists)
        rrh_xy = deployment.place_rrhs(scenario.random(0, RRH_STREAM))
        deployment.warn_of_distant_users(rrh_xy, warn)
    return lists


def _result_of(study: Study, outcomes: list[list[SetupOutcome]]) -> Simulation:
    points = {}
    for (value, experiment), setups in zip(study.experiments.items(), outcomes, strict=True):
        points[value] = summarize(experiment, setups)
    if not study.swept:
        return points[UNSWEPT]
    best = max(points, key=lambda value: points[value].receivers[study.judge].mean)
    return replace(points[best], sweep=points, best=best)


def _warn_of_lower_bounds(result: Simulation, warn: Callable[[str], None]) -> None:
    bounded = lower_bounds(result)
    if bounded:
        warn(
            f"the spectral efficiency of {', '.join(bounded)} is only a lower bound, and may be "
            "far too low: with known channels the weakest links matter, and this network is too "
            f"large to simulate them; keep antennas x users within {MOST_EXACT_PAIRS:,}, "
            "or give --pilots"
        )


def _warn_of_unchecked_mse(outcomes: list[list[SetupOutcome]], warn: Callable[[str], None]) -> None:
    count = sum(outcome.users_in_doubt for setups in outcomes for outcome in setups)
    if count:
        warn(
            f"{count:,} of the users' MSEs, over all setups and snapshots, could not be checked "
            "within the limit on the work per snapshot, so those users' spectral efficiency may "
            "be inaccurate; lower --snr-db, or raise --r0 or --height"
        )
