"""A study that is under way saves each finished setup, so that a stopped run can go on.

Each setup is a file that one rank writes and that appears whole. Its name holds a digest of all
that its numbers depend on, so no other study takes it for its own. A damaged file fails its zip
checksum, and its setup is done again.

Release 0.2.0 saved no `flops_per_block`, and its figures of large networks are wrong. Its files
have other digests, and only the spectral efficiencies of small networks are taken from them.
"""

import hashlib
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.arrays import Real
from mpidnc.scenario.deployment import SiteLists
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.outcome import SetupOutcome
from mpidnc.storage.output import new_output
from mpidnc.version import VERSION

ARRAYS = ("efficiency", "flops", "flops_per_block", "user_xy")  # The rest are numbers and lists.
WRITER = f"{VERSION}, format 2"
EARLIER_WRITER = "0.2.0"
DIGEST_LENGTH = 20  # hexadecimal digits in a file's name


class SavedSetups:
    """One folder holds the saved setups of any experiments on these site lists."""

    def __init__(self, folder: Path, lists: SiteLists) -> None:
        self.folder = folder
        self._sites_digest = b""
        for sites in (lists.rrhs, lists.users):
            positions = sites.xy.tobytes() if sites else b""
            self._sites_digest += hashlib.sha256(positions).digest()

    def save(self, experiment: Experiment, number: int, outcome: SetupOutcome) -> None:
        """Write the outcome of an experiment's setup of this number."""
        path = self._path(experiment, number, WRITER)
        with new_output(path, force=True) as temporary, temporary.open("wb") as file:
            np.savez(file, **vars(outcome))

    def load(self, experiment: Experiment, number: int) -> SetupOutcome | None:
        """Return the saved outcome of a setup, or None if it must still be done."""
        entries = _read(self._path(experiment, number, WRITER))
        try:
            return SetupOutcome(**entries)
        except TypeError:  # Some or all of the entries are missing.
            return None

    def earlier_efficiency(self, experiment: Experiment, number: int) -> Real | None:
        """Return the spectral efficiencies that release 0.2.0 saved, if their SINR was true."""
        entries = _read(self._path(experiment, number, EARLIER_WRITER))
        if entries.get("is_predicted", True):
            return None
        return entries.get("efficiency")

    def discard(self, experiment: Experiment) -> None:
        """Remove an experiment's saved setups, and leave those of others in place."""
        for writer in (WRITER, EARLIER_WRITER):
            for path in self.folder.glob(f"{self._digest(experiment, writer)}-*"):
                with suppress(OSError):
                    path.unlink()

    def _path(self, experiment: Experiment, number: int, writer: str) -> Path:
        return self.folder / f"{self._digest(experiment, writer)}-{number}.npz"

    def _digest(self, experiment: Experiment, writer: str) -> str:
        """Return a digest of all that the numbers of a setup depend on.

        The count of setups is left out, since more setups leave the earlier ones as they were.
        A site list counts by its positions, and not by its name.
        """
        network = vars(experiment.scenario) | {"sites": None, "user_sites": None}
        options = vars(replace(experiment, setups=1)) | {"scenario": network}
        digest = hashlib.sha256(writer.encode() + self._sites_digest + repr(options).encode())
        return digest.hexdigest()[:DIGEST_LENGTH]


def _read(path: Path) -> dict[str, Any]:
    """Return the entries of a saved setup, or none if the file is absent or damaged."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:  # Damage can raise nearly anything.
        if archive.testzip() is None:
            with np.load(path, allow_pickle=False) as file:
                return {name: file[name] if name in ARRAYS else file[name].tolist() for name in file}
    return {}
