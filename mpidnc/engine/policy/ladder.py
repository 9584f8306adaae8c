"""The ladder of fallbacks: what is tried next for a snapshot that has missed its tolerance."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from mpidnc.engine.policy.chooser import Chooser
from mpidnc.engine.policy.guard import MemoryGuard
from mpidnc.engine.policy.method import ALL_LINKS, Method
from mpidnc.engine.settings import DEFAULT_TOLERANCE, SolverSettings, Tolerance
from mpidnc.kernels.numbers import DOUBLE, SINGLE, Number


class Rung(NamedTuple):
    widening: float  # divides the threshold of the strong links, so that more are factored
    is_redo: bool  # in double precision, after single precision has missed


# From the cheapest to the surest. A snapshot begins on the first rung of its method.
LADDER = (
    Rung(widening=1, is_redo=False),
    Rung(widening=1, is_redo=True),
    Rung(widening=16, is_redo=False),
    Rung(widening=16, is_redo=True),
    Rung(widening=ALL_LINKS, is_redo=False),
    Rung(widening=ALL_LINKS, is_redo=True),
)

FREE_MISSES = 4  # snapshots that may miss in single precision before we consider giving it up


class Attempt(NamedTuple):
    """A rung, made concrete for one network."""

    method: Method
    precision: Number
    tolerance: Tolerance
    is_redo: bool


class SingleRecord:
    """How single precision has fared on a stream.

    Each rung counts apart, since a stall is a miss too.
    """

    def __init__(self) -> None:
        self._tried: dict[float, int] = defaultdict(int)  # by widening
        self._missed: dict[float, int] = defaultdict(int)

    def add(self, attempt: Attempt, *, tried: int, missed: int) -> None:
        if attempt.precision == SINGLE:
            self._tried[attempt.method.widening] += tried
            self._missed[attempt.method.widening] += missed

    def is_hopeless(self, widening: float) -> bool:
        """Tell whether most snapshots miss.

        A miss costs its attempt too, so double precision is then faster.
        """
        missed = self._missed[widening]
        return missed >= FREE_MISSES and 2 * missed > self._tried[widening]


class Ladder:
    """Turns the rungs into attempts for one network, and learns from the iterations that stall.

    It is collective.
    """

    def __init__(self, chooser: Chooser, guard: MemoryGuard, settings: SolverSettings) -> None:
        self._chooser = chooser
        self._guard = guard
        self._precision = settings.number
        self._tolerance = settings.tolerance
        # A redone estimate is rounded to single precision afterwards, so it must be more accurate.
        self._redo_tolerance = self._tolerance._replace(estimate=DEFAULT_TOLERANCE["double"].estimate)
        self._iterations = 0  # batches that began with an iteration
        self._stalls = 0  # those of them that needed a wider factor

    def attempts(self, first: Method, single: SingleRecord) -> Iterator[Attempt]:
        """Yield the attempts from a method's first rung down, as far as memory allows.

        Stop taking them on success.
        """
        if not first.is_direct:
            self._iterations += 1
        method = first
        for rung in LADDER:
            if rung.widening < method.widening:
                continue
            if rung.widening > method.widening:
                wider = self._chooser.method_of(rung.widening)
                if not self._guard.fits(wider):
                    return
                if method is first:  # a batch counts as one stall, however far it falls
                    self._note_stall(wider)
                method = wider
                if method.widening != rung.widening:  # so few links are left out that all are factored
                    continue
            can_redo = self._precision == SINGLE and self._guard.fits(method, DOUBLE)
            if rung.is_redo and can_redo:
                yield Attempt(method, DOUBLE, self._redo_tolerance, is_redo=True)
            elif not rung.is_redo and not (can_redo and single.is_hopeless(method.widening)):
                yield Attempt(method, self._precision, self._tolerance, is_redo=False)

    def _note_stall(self, wider: Method) -> None:
        """Count a stall.

        Once most iterations stall, later snapshots begin with the wider method.
        """
        self._stalls += 1
        if self._stalls > max(1, self._iterations / 2):
            self._chooser.widen(wider.widening)
            self._iterations = self._stalls = 0
