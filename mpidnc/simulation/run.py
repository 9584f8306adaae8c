"""Spreads the setups of some experiments over the ranks."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mpidnc.arrays import Real
from mpidnc.parallel.groups import Group
from mpidnc.parallel.hosts import blas_threads, share_of_host
from mpidnc.parallel.signals import Stopped
from mpidnc.parallel.team import Team
from mpidnc.scenario.deployment import Lists
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.outcome import SetupOutcome, measure
from mpidnc.simulation.saved import SavedSetups
from mpidnc.simulation.setups import Setup, draw_setup

Task = tuple[int, int]  # an experiment and one of its setups


def run_experiments(
    experiments: Sequence[Experiment],
    lists: Lists,
    world: Team,
    saved: SavedSetups | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    say: Callable[[str], None] = lambda message: None,
) -> list[list[SetupOutcome]]:
    """Collective. Every setup's outcome, on all ranks. Raises `Stopped` if a signal leaves some undone."""
    tasks = [(index, setup) for index, experiment in enumerate(experiments) for setup in range(experiment.setups)]
    found = {task: saved.load(experiments[task[0]], task[1]) for task in tasks[world.rank :: world.size] if saved}
    done = _shared({task: outcome for task, outcome in found.items() if outcome}, world)
    left = [task for task in tasks if task not in done]
    earlier = _earlier_efficiencies(experiments, left[world.rank :: world.size], saved) if saved else {}
    resumed = len(done) + sum(world.collect(len(earlier)))
    if resumed and world.rank == 0:
        say(f"resumed {resumed:,} of {len(tasks):,} setups")
    done |= _shared(_run(experiments, lists, left, earlier, world, saved, progress), world)
    if len(done) < len(tasks):
        advice = "the same command goes on from there" if saved else "only a run with -o DIR keeps them"
        raise Stopped(f"stopped after {len(done):,} of {len(tasks):,} setups; {advice}")
    return [[done[index, setup] for setup in range(each.setups)] for index, each in enumerate(experiments)]


def _run(
    experiments: Sequence[Experiment],
    lists: Lists,
    tasks: Sequence[Task],
    earlier: dict[Task, Real],
    world: Team,
    saved: SavedSetups | None,
    progress: Callable[[int, int], None],
) -> dict[Task, SetupOutcome]:
    """This rank's share."""
    memory, total = share_of_host(world).memory, sum(experiments[index].scenario.snapshots for index, _ in tasks)
    group = Group(world, world.size, lambda done: progress(done, total) if world.rank == 0 else None)

    def goes_on(snapshots: int) -> bool:
        group.count(snapshots)
        return not group.should_stop

    outcomes = {}
    with group.working():
        for index, number in tasks[world.rank :: world.size]:
            if group.should_stop:
                break
            experiment = experiments[index]
            with blas_threads(1):  # BLAS may round by its number of threads
                setup = draw_setup(experiment, lists, number, memory)
                if (index, number) in earlier:
                    outcome = _completed(experiment, setup, number, earlier[index, number])
                    group.count(experiment.scenario.snapshots)
                else:
                    outcome = measure(experiment, setup, number, goes_on)
            del setup  # or two setups would be in memory while the next is drawn
            if outcome:
                outcomes[index, number] = outcome
                if saved:
                    saved.save(experiment, number, outcome)
    return outcomes


def _earlier_efficiencies(
    experiments: Sequence[Experiment], tasks: Sequence[Task], saved: SavedSetups
) -> dict[Task, Real]:
    """Collect the spectral efficiencies that an earlier release saved for these tasks."""
    found = {(index, number): saved.earlier_efficiency(experiments[index], number) for index, number in tasks}
    return {task: efficiency for task, efficiency in found.items() if efficiency is not None}


def _completed(experiment: Experiment, setup: Setup, number: int, efficiency: Real) -> SetupOutcome | None:
    """Return the outcome of a setup whose spectral efficiencies are known. One snapshot gives all else."""
    brief = replace(experiment, scenario=replace(experiment.scenario, snapshots=1))
    outcome = measure(brief, setup, number, lambda snapshots: True)
    return outcome and replace(outcome, efficiency=efficiency)


def _shared(own: dict[Task, SetupOutcome], world: Team) -> dict[Task, SetupOutcome]:
    return {task: outcome for outcomes in world.collect(own) for task, outcome in outcomes.items()}
