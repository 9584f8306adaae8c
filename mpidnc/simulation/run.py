"""The setups of some experiments are dealt out to the ranks, and their outcomes are collected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from mpidnc.arrays import Real
from mpidnc.parallel.groups import Group
from mpidnc.parallel.hosts import HostShare, blas_threads, share_of_host
from mpidnc.parallel.signals import Stopped
from mpidnc.parallel.team import Team
from mpidnc.scenario.deployment import SiteLists
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.outcome import SetupOutcome, measure
from mpidnc.simulation.saved import SavedSetups
from mpidnc.simulation.setups import draw_setup


@dataclass(frozen=True)
class SetupTask:
    """One rank does one setup of one experiment as a whole.

    Tasks are compared by their numbers, since ranks may read one site list under different paths.
    """

    experiment: Experiment = field(compare=False)
    experiment_number: int
    number: int  # which of the experiment's setups this is


Outcomes = dict[SetupTask, SetupOutcome]


def run_experiments(
    experiments: Sequence[Experiment],
    lists: SiteLists,
    world: Team,
    *,
    saved: SavedSetups | None,
    progress: Callable[[int, int], None],
    say: Callable[[str], None],
) -> list[list[SetupOutcome]]:
    """Return the outcomes of each experiment's setups, on all ranks. The call is collective.

    It raises `Stopped` if a signal leaves some setups undone. `progress` counts snapshots.
    """
    by_experiment = [_tasks_of(each, index) for index, each in enumerate(experiments)]
    tasks = list(chain.from_iterable(by_experiment))
    done = _from_all_ranks(_load(_own_part(tasks, world), saved), world)
    left = [task for task in tasks if task not in done]
    earlier = _earlier_efficiencies(_own_part(left, world), saved)
    resumed = len(done) + sum(world.collect(len(earlier)))
    if resumed and world.rank == 0:
        say(f"resumed {resumed:,} of {len(tasks):,} setups")

    done |= _from_all_ranks(_run_own_part(left, lists, earlier, world, saved, progress), world)
    if len(done) < len(tasks):
        advice = "only a run with -o DIR keeps them"
        if saved:
            advice = "the same command goes on from there"
        raise Stopped(f"stopped after {len(done):,} of {len(tasks):,} setups; {advice}")
    return [[done[task] for task in its_tasks] for its_tasks in by_experiment]


def _run_own_part(
    tasks: Sequence[SetupTask],
    lists: SiteLists,
    earlier: dict[SetupTask, Real],
    world: Team,
    saved: SavedSetups | None,
    progress: Callable[[int, int], None],
) -> Outcomes:
    """Do and save this rank's part of the tasks, until a rank fails or a signal arrives."""
    share = share_of_host(world)
    total = sum(task.experiment.scenario.snapshots for task in tasks)

    def report(snapshots: int) -> None:
        if world.rank == 0:
            progress(snapshots, total)

    group = Group(world, world.size, report)
    outcomes = {}
    with group.working():
        for task in _own_part(tasks, world):
            if group.should_stop:
                break
            with blas_threads(1):  # BLAS may round by its number of threads.
                outcome = _run_task(task, lists, earlier.get(task), share, group)
            if outcome is None:
                break
            outcomes[task] = outcome
            if saved:
                saved.save(task.experiment, task.number, outcome)
    return outcomes


def _run_task(
    task: SetupTask,
    lists: SiteLists,
    known_efficiency: Real | None,
    share: HostShare,
    group: Group,
) -> SetupOutcome | None:
    """Draw one setup and judge its receivers. Return None if the group stops before the end."""
    experiment = task.experiment
    scenario = experiment.scenario
    setup = draw_setup(
        scenario,
        lists,
        number=task.number,
        pilots=experiment.pilots,
        memory=share.memory,
    )

    def goes_on(snapshots: int) -> bool:
        group.count(snapshots)
        return not group.should_stop

    if known_efficiency is None:
        return measure(experiment, setup, share, goes_on)

    # One snapshot gives all figures but the spectral efficiency.
    brief = replace(experiment, scenario=replace(scenario, snapshots=1))
    outcome = measure(brief, setup, share)
    assert outcome is not None
    group.count(scenario.snapshots)
    return replace(outcome, efficiency=known_efficiency)


def _tasks_of(experiment: Experiment, index: int) -> list[SetupTask]:
    return [SetupTask(experiment, index, number) for number in range(experiment.setups)]


def _own_part(tasks: Sequence[SetupTask], world: Team) -> Sequence[SetupTask]:
    return tasks[world.rank :: world.size]


def _from_all_ranks(own: Outcomes, world: Team) -> Outcomes:
    return {task: outcome for part in world.collect(own) for task, outcome in part.items()}


def _load(tasks: Sequence[SetupTask], saved: SavedSetups | None) -> Outcomes:
    """Return the outcomes that a stopped run saved for these tasks."""
    if saved is None:
        return {}
    found = {task: saved.load(task.experiment, task.number) for task in tasks}
    return {task: outcome for task, outcome in found.items() if outcome is not None}


def _earlier_efficiencies(
    tasks: Sequence[SetupTask],
    saved: SavedSetups | None,
) -> dict[SetupTask, Real]:
    """Return the spectral efficiencies that an earlier release saved for these tasks."""
    if saved is None:
        return {}
    found = {task: saved.earlier_efficiency(task.experiment, task.number) for task in tasks}
    return {task: efficiency for task, efficiency in found.items() if efficiency is not None}
