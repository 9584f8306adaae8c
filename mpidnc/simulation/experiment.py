"""The settings of a Monte Carlo study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpidnc.errors import InputError
from mpidnc.keywords import option, require_known, typed
from mpidnc.radio.combining import LOCAL_RECEIVERS
from mpidnc.scenario.options import FILE_OPTIONS, PRESET_PILOTS, Scenario

RECEIVERS = ("dnc", "mmse", *LOCAL_RECEIVERS)
SETUPS, SNAPSHOTS, COHERENCE = 40, 20, 200
AUTO = "auto"
MOST = 10**6  # setups, pilots or symbols of a coherence block
OWN_OPTIONS = ("setups", "pilots", "coherence", "receivers")
OPTIONS = (*(name for name in Scenario.__dataclass_fields__ if name not in FILE_OPTIONS), *OWN_OPTIONS)


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario  # its snapshots are those of each setup
    setups: int  # draws of the positions and the shadowing
    pilots: int | None  # 0 for known channels; None for as many as give each RRH's users different ones
    coherence: int  # the symbols of a block, pilots included
    receivers: tuple[str, ...]

    @classmethod
    def of(cls, **options: Any) -> "Experiment":
        """From the options of `mpidnc simulate`. None means that one is not given."""
        for name in options:
            require_known(name, OPTIONS, "simulate")
        given = {name: value for name, value in options.items() if value is not None}
        network = {name: value for name, value in given.items() if name not in OWN_OPTIONS}
        scenario = Scenario.of(**{"snapshots": SNAPSHOTS} | network)
        pilots = given.get("pilots", PRESET_PILOTS if scenario.preset else 0)
        return cls(
            scenario,
            _count("setups", given.get("setups", SETUPS), 1),
            None if isinstance(pilots, str) and pilots == AUTO else _count("pilots", pilots, 0),
            _count("coherence", given.get("coherence", COHERENCE), 1),
            _receivers(given.get("receivers", RECEIVERS)),
        )

    def __post_init__(self) -> None:
        if self.pilots and self.pilots >= self.coherence:
            raise InputError(f"--pilots is {self.pilots}, which leaves no data in a --coherence of {self.coherence}")


def _count(name: str, value: Any, least: int) -> int:
    count: int = typed(name, value, int)
    if not least <= count <= MOST:
        raise InputError(f"{option(name)} is {count}; it must be from {least} to {MOST:,}")
    return count


def _receivers(value: Any) -> tuple[str, ...]:
    words = value.split(",") if isinstance(value, str) else value if isinstance(value, Sequence) else [value]
    names = [str(word).strip().lower().replace("_", "-") for word in words]
    for name in names or [""]:
        if name not in RECEIVERS:
            raise InputError(f"--receivers has {name!r}; give some of {', '.join(RECEIVERS)}")
    return tuple(dict.fromkeys(names))
