"""The finished setups of a study that is under way.

Each is a file that one rank writes and that appears whole. Its name holds a digest of all that its numbers depend on,
so no other study takes it for its own, and a damaged one fails its zip checksum and is done again.

Release 0.2.0 saved no `flops_per_block`, and its figures of large networks are wrong. Its files have other digests, and
only the spectral efficiencies of small networks are taken from them.
"""

import hashlib
import zipfile
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.arrays import Real
from mpidnc.scenario.deployment import Lists
from mpidnc.simulation.experiment import Experiment
from mpidnc.simulation.outcome import SetupOutcome
from mpidnc.storage.output import new_output
from mpidnc.version import VERSION

ARRAYS = ("efficiency", "flops", "flops_per_block", "user_xy")
WRITER = f"{VERSION}, format 2"
EARLIER_WRITER = "0.2.0"


class SavedSetups:
    def __init__(self, folder: Path, lists: Lists) -> None:
        self.folder = folder
        positions = [sites.xy.tobytes() if sites else b"" for sites in (lists.rrhs, lists.users)]
        self._sites_digest = b"".join(hashlib.sha256(each).digest() for each in positions)

    def save(self, experiment: Experiment, number: int, outcome: SetupOutcome) -> None:
        path = self._path(experiment, number, WRITER)
        with new_output(path, force=True) as temporary, temporary.open("wb") as file:
            np.savez(file, **vars(outcome))

    def load(self, experiment: Experiment, number: int) -> SetupOutcome | None:
        values = _read(self._path(experiment, number, WRITER), [field.name for field in fields(SetupOutcome)])
        return SetupOutcome(**values) if values else None

    def earlier_efficiency(self, experiment: Experiment, number: int) -> Real | None:
        """Return the spectral efficiencies that release 0.2.0 saved for this setup, if they came from the true SINR."""
        values = _read(self._path(experiment, number, EARLIER_WRITER), ["efficiency", "is_predicted"])
        return values["efficiency"] if values and not values["is_predicted"] else None

    def discard(self, experiment: Experiment) -> None:
        for writer in (WRITER, EARLIER_WRITER):
            for path in self.folder.glob(f"{self._key(experiment, writer)}-*"):
                with suppress(OSError):
                    path.unlink()

    def _path(self, experiment: Experiment, number: int, writer: str) -> Path:
        return self.folder / f"{self._key(experiment, writer)}-{number}.npz"

    def _key(self, experiment: Experiment, writer: str) -> str:
        """More setups leave the earlier ones as they were, and a site list counts by its positions."""
        network = vars(experiment.scenario) | {"sites": None, "user_sites": None}
        options = repr(vars(replace(experiment, setups=1)) | {"scenario": network})
        return hashlib.sha256(writer.encode() + self._sites_digest + options.encode()).hexdigest()[:20]


def _read(path: Path, names: list[str]) -> dict[str, Any] | None:
    """Return these entries of a saved setup, or None if the file is absent or damaged."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:  # damage can raise nearly anything
        if archive.testzip() is None:
            with np.load(path, allow_pickle=False) as file:
                return {name: file[name] if name in ARRAYS else file[name].tolist() for name in names}
    return None
