"""The paper's constants, and how much work the simulations do."""

from dataclasses import dataclass

from mpidnc.radio.propagation import PathLoss
from mpidnc.theory.threshold import PathLossChannel

CHANNEL = PathLossChannel()
PATH_LOSS = PathLoss(CHANNEL.alpha, CHANNEL.r0)
PER_KM2 = 1e-6  # in m^-2


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    draws: int = 32  # of each simulated network
    newcomers: int = 400  # users measured in each draw
    scale: float = 1.0  # of the discs' radii; the densities stay the paper's
    thresholds: tuple[float, ...] = (200, 400, 600, 800, 1000, 1400)  # d0, in metres
    sizes: tuple[int, ...] = tuple(1000 * 2**step for step in range(9))  # N in the study of complexity
    most_timed_flops: float = 1e12  # a larger factorization is counted, but not timed


QUICK = Settings(draws=40, newcomers=160, scale=0.5, sizes=Settings.sizes[:7], most_timed_flops=1e11)
