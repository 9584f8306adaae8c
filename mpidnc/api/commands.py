"""`generate` and `simulate` do what the commands do, and take their options as keywords."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.api.contents import Contents, Epoch
from mpidnc.api.reading import COMPLEX_BYTES, read, require_memory
from mpidnc.errors import InputError
from mpidnc.keywords import typed
from mpidnc.parallel.launch import team_of
from mpidnc.parallel.sameness import require_no_refusal, require_same
from mpidnc.scenario.deployment import NOISE_POWER
from mpidnc.scenario.options import Scenario
from mpidnc.storage.identity import with_file_identities
from mpidnc.storage.output import PathLike
from mpidnc.studies.simulation.results import Simulation
from mpidnc.studies.simulation.study import Study, parse_sweep, run_study
from mpidnc.workflows.generate import run
from mpidnc.workflows.generate.epochs import DrawnEpoch, Epochs


def generate(*, output: PathLike | None = None, force: bool = False, **options: Any) -> Contents:
    """Draw a network, and return the snapshots that `mpidnc generate` would write.

    Parameters
    ----------
    output : str or path, optional
        A snapshot file to write as well.
    force : bool
        Whether `output` may be replaced if it exists.
    **options
        The command's options, with `_` for `-`. Lengths are in metres. Give one of `rrhs`, `sites`
        and `preset`. docs/generate.md has each option's meaning and default.

        - RRHs: `rrhs`, `density`, `radius`, `rectangle`, `wrap`, `sites`, `site_columns`
        - users: `users`, `user_sites`, `user_site_columns`, `user_spread`, `snr_db`,
          `power_spread_db`
        - channel: `antennas`, `height`, `alpha`, `r0`, `shadowing_db`, `shadowing_distance`,
          `angular_spread`
        - links to keep: one of `rho`, `d0` and `links_per_user`
        - time: `epochs`, `step`, `turnover`, `snapshots`, `symbols`, `modulation`, `seed`

    Returns
    -------
    Contents
        An `Epoch` for each epoch, and the options in effect as attributes.

    Raises
    ------
    InputError
        If an option is unknown or out of range, or the snapshots do not fit in memory.

    Examples
    --------
    >>> mpidnc.generate(rrhs=500, snapshots=8).epochs[0].y.shape
    (8, 500, 1)
    """
    scenario = Scenario.of(**options)
    messages: list[str] = []
    if output is None:
        epochs = Epochs(scenario, warn=messages.append)
        contents = Contents([_in_memory(epochs, epoch) for epoch in epochs], epochs.attributes())
    else:
        run.generate(scenario, typed("output", output, Path), force=force, warn=messages.append)
        contents = read(output)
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
    """Find the spectral efficiency of DNC and its rivals by Monte Carlo, as `mpidnc simulate` does.

    Parameters
    ----------
    sweep : dict or str, optional
        One option and its values, as `{"d0": [100, 150, 200]}` or `"d0=100,150,200"`.
    output : str or path, optional
        A folder for the tables and plots. A run that was killed resumes from it.
    force : bool
        Whether results that are in `output` may be replaced.
    comm : mpi4py communicator, optional
        Makes the call collective. The setups spread over the ranks, and each gets the whole result.
    **options
        The command's options, with `_` for `-`. docs/simulate.md has their meanings and defaults.

        - the network: `preset`, and those of `generate` for RRHs, users, channel and links to keep
        - the study: `setups`, `snapshots`, `pilots`, `coherence`, `receivers`, `seed`

    Returns
    -------
    Simulation
        Each receiver's figures in bit/s/Hz per user, and those for each value of a sweep.

    Raises
    ------
    InputError
        If an option is unknown or out of range, differs between ranks, or needs too much memory.

    Examples
    --------
    >>> result = mpidnc.simulate(preset="cell-free", setups=4, receivers=["dnc", "mr"])
    >>> result.receivers["dnc"].spectral_efficiency.shape
    (4, 40)
    """
    team = team_of(comm)
    refusal = None
    try:
        study = Study.of(options, None if sweep is None else _name_and_values(sweep))
        folder = None if output is None else typed("output", output, Path)
    except InputError as error:
        refusal = error
    require_no_refusal(team, refusal)
    if team.size > 1:
        keywords = study.options() | {"output": folder, "force": bool(force)}
        require_same(team, with_file_identities(keywords))

    messages: list[str] = []
    result = run_study(study, team, folder, force=force, warn=messages.append)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return result


def _name_and_values(sweep: object) -> tuple[str, Iterable[float]]:
    if isinstance(sweep, str):
        return parse_sweep(sweep)
    if isinstance(sweep, Mapping) and len(sweep) == 1:
        [(name, values)] = sweep.items()
        if np.iterable(values):
            return name, values
    advice = "give one option and its values, like {'d0': [100, 150, 200]}"
    raise InputError(f"sweep is {sweep!r}; {advice}")


def _in_memory(epochs: Epochs, epoch: DrawnEpoch) -> Epoch:
    """Draw all snapshots of an epoch into arrays."""
    snapshots = epochs.scenario.snapshots
    vectors = epochs.scenario.symbols
    antennas = len(epochs.antenna_xy)
    users = len(epoch.network.user_xy)
    links = epoch.kept.links
    values = snapshots * (len(links) + (antennas + users) * vectors)
    require_memory(f"an epoch of {snapshots:,} snapshots", COMPLEX_BYTES * values)

    h = np.empty((snapshots, len(links)), complex)
    y = np.empty((snapshots, antennas, vectors), complex)
    x = np.empty((snapshots, users, vectors), complex)
    for index, snapshot in enumerate(epoch.snapshots):
        h[index] = snapshot.h
        y[index] = snapshot.y
        x[index] = snapshot.x
    return Epoch(
        link_rrh=links.rrh,
        link_user=links.user,
        h=h,
        y=y,
        x=x,
        noise_power=NOISE_POWER + epoch.kept.residual_power,
        residual_power=epoch.kept.residual_power,
        user_power=epoch.network.user_power,
        rrh_xy=epochs.antenna_xy,
        user_xy=epoch.network.user_xy,
        d0=epoch.kept.d0,
        modulation=epochs.scenario.modulation,
    )
