"""What a detection is asked to do."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from mpidnc.engine.settings import SolverSettings

EXTRAS = ("omega", "mse", "llr")


@dataclass(frozen=True)
class Job:
    input: Path
    output: Path
    settings: SolverSettings = field(default_factory=SolverSettings)
    groups: int | None = None
    extras: tuple[str, ...] = ()  # of omega, mse and llr
    force: bool = False

    @property
    def fields(self) -> list[str]:
        return ["x_hat", "residual", *self.extras]

    @property
    def options(self) -> dict[str, object]:
        """What the result says of how it was made, and so what a resumed run must repeat."""
        return {**asdict(self.settings), **{name: name in self.extras for name in EXTRAS}}
