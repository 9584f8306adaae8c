"""What the user asks of the engine: how to cluster and place a network, and how accurately to solve it."""

from dataclasses import dataclass
from typing import NamedTuple

from mpidnc.kernels.numbers import PRECISIONS, Number

METHODS = ("auto", "direct", "iterative")


class Tolerance(NamedTuple):
    """The relative errors that an answer may have."""

    estimate: float  # of each vector of x̂; its true error is usually a tenth of this or less
    mse: float  # of each user's MSE


DEFAULT_TOLERANCE = {
    "double": Tolerance(estimate=1e-8, mse=1e-6),
    "single": Tolerance(estimate=1e-4, mse=1e-3),
}


@dataclass(frozen=True)
class SolverSettings:
    """The options of `detect` that reach the engine. A result file records them by these names."""

    clustering: str = "auto"
    cell_sizes: tuple[float, ...] = ()
    side: str = "auto"
    mode: int | None = None
    precision: str = "double"
    method: str = "auto"

    @property
    def is_direct(self) -> bool:
        """Tell whether all links must be factored, as the paper's grid and modes require."""
        return self.method == "direct" or self.clustering == "grid" or self.mode is not None

    @property
    def number(self) -> Number:
        return PRECISIONS[self.precision]

    @property
    def tolerance(self) -> Tolerance:
        return DEFAULT_TOLERANCE[self.precision]
