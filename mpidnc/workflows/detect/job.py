"""What a detection is asked to do."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from mpidnc.engine.settings import SolverSettings

EXTRAS = ("omega", "mse", "llr")


@dataclass(frozen=True)
class Job:
    """The files and the options of one `detect` command."""

    input: Path
    output: Path
    settings: SolverSettings = field(default_factory=SolverSettings)
    groups: int | None = None
    extras: tuple[str, ...] = ()  # of omega, mse and llr
    force: bool = False

    @property
    def fields(self) -> list[str]:
        """Return the names of the datasets that each epoch of the result gets."""
        return ["x_hat", "residual", *self.extras]

    @property
    def options(self) -> dict[str, object]:
        """Return the options that the result file records, which a resumed run must repeat."""
        return {**asdict(self.settings), **{name: name in self.extras for name in EXTRAS}}
