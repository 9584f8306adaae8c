"""`generate` and `simulate`, with the commands' options as keywords."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.api.contents import Contents, Epoch
from mpidnc.api.reading import read, require_memory
from mpidnc.errors import InputError
from mpidnc.keywords import typed
from mpidnc.parallel.launch import team_of
from mpidnc.parallel.sameness import require_no_refusal, require_same
from mpidnc.scenario.deployment import NOISE_POWER
from mpidnc.scenario.options import Scenario
from mpidnc.simulation.experiment import AUTO
from mpidnc.storage.identity import with_file_identities
from mpidnc.storage.output import PathLike
from mpidnc.studies.simulation.results import Simulation
from mpidnc.studies.simulation.study import Study, parse_sweep, run_study
from mpidnc.workflows.generate import run
from mpidnc.workflows.generate.epochs import DrawnEpoch, Epochs


def generate(*, output: PathLike | None = None, force: bool = False, **options: Any) -> Contents:
    """The snapshots that `mpidnc generate` would write, as in `generate(rrhs=500, snapshots=8)`.

    With `output`, the file is written as well.
    """
    scenario, messages = Scenario.of(**options), list[str]()
    if output is not None:
        run.generate(scenario, typed("output", output, Path), force=force, warn=messages.append)
        contents = read(output)
    else:
        epochs = Epochs(scenario, lambda done, total: None, messages.append)
        contents = Contents([_in_memory(epochs, epoch) for epoch in epochs], run.attributes_of(epochs))
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return contents


def simulate(
    *,
    sweep: Mapping[str, Iterable[float]] | str | None = None,
    output: PathLike | None = None,
    force: bool = False,
    comm: Any = None,
    **options: Any,
) -> Simulation:
    """The results of `mpidnc simulate`, as in `simulate(preset="cell-free", sweep={"d0": [100, 150, 200]})`.

    With `output`, its files are written as well, and a killed run resumes. With an mpi4py communicator `comm` the
    call is collective: the setups spread over its ranks, and each gets the whole result.
    """
    team, messages = team_of(comm), list[str]()
    refusal = None
    try:
        study = Study.of(options, None if sweep is None else _swept(sweep))
        folder = None if output is None else typed("output", output, Path)
    except InputError as error:
        refusal = error
    require_no_refusal(team, refusal)
    if team.size > 1:
        require_same(team, _settings(study) | with_file_identities({"output": folder, "force": bool(force)}))
    result = run_study(study, team, folder, force=force, warn=messages.append)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return result


def _settings(study: Study) -> dict[str, object]:
    """Return the value that each keyword has once its spelling is settled and its default is filled in."""
    settings = asdict(study.first)
    scenario = with_file_identities(settings.pop("scenario"))
    if settings["pilots"] is None:
        settings["pilots"] = AUTO
    sweep = study.swept and {study.swept: list(study.experiments)}
    return {"preset": study.first.scenario.preset, "sweep": sweep} | scenario | settings


def _swept(sweep: object) -> tuple[str, Iterable[float]]:
    if isinstance(sweep, str):
        return parse_sweep(sweep)
    if isinstance(sweep, Mapping) and len(sweep) == 1:
        [(name, values)] = sweep.items()
        if np.iterable(values):
            return name, values
    raise InputError(f"sweep is {sweep!r}; give one option and its values, like {{'d0': [100, 150, 200]}}")


def _in_memory(epochs: Epochs, epoch: DrawnEpoch) -> Epoch:
    scenario, network, sparse = epochs.scenario, epoch.network, epoch.sparse
    count, links, vectors = scenario.snapshots, sparse.links, scenario.symbols
    shapes = (len(links),), (len(epochs.antenna_xy), vectors), (len(network.user_xy), vectors)
    require_memory(f"an epoch of {count:,} snapshots", 16.0 * count * sum(float(np.prod(shape)) for shape in shapes))
    h, y, x = (np.empty((count, *shape), complex) for shape in shapes)
    for index, snapshot in enumerate(epoch.snapshots):
        h[index], y[index], x[index] = snapshot.h, snapshot.y, snapshot.x
    powers = NOISE_POWER + sparse.residual_power, sparse.residual_power, network.user_power
    positions = epochs.antenna_xy, network.user_xy
    return Epoch(links.rrh, links.user, h, y, x, *powers, *positions, sparse.d0, scenario.modulation)
