"""An experiment is a scenario, with the options that say how to draw and judge its setups."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from mpidnc.errors import InputError
from mpidnc.keywords import option, require_known, typed
from mpidnc.scenario.options import FILE_OPTIONS, PRESET_PILOTS, Scenario
from mpidnc.simulation.receivers.choice import RECEIVERS

SETUPS = 40  # setups of an experiment, by default
SNAPSHOTS = 20  # snapshots of each setup, by default
COHERENCE = 200  # symbols of a coherence block, by default
LARGEST_COUNT = 10**6  # the most setups, pilots, or symbols of a coherence block
AUTO = "auto"  # asks for as many pilots as give each RRH's users different ones

NETWORK_OPTIONS = tuple(field.name for field in fields(Scenario) if field.name not in FILE_OPTIONS)
OWN_OPTIONS = ("setups", "pilots", "coherence", "receivers")
OPTIONS = NETWORK_OPTIONS + OWN_OPTIONS


@dataclass(frozen=True)
class Experiment:
    """These are the checked options of `mpidnc simulate`, with their defaults filled in.

    The names, order and values of the fields identify saved setups.
    """

    scenario: Scenario  # its snapshots are those of each setup
    setups: int  # draws of the positions and the shadowing
    pilots: int | None  # 0 for known channels; None for `AUTO`
    coherence: int  # the symbols of a block, pilots included
    receivers: tuple[str, ...]

    @classmethod
    def of(cls, **options: Any) -> "Experiment":
        """Build an experiment from options, of which those that are None count as not given."""
        for name in options:
            require_known(name, OPTIONS, "simulate")
        given = {name: value for name, value in options.items() if value is not None}
        network = {name: value for name, value in given.items() if name in NETWORK_OPTIONS}
        with_snapshots = {"snapshots": SNAPSHOTS} | network
        scenario = Scenario.of(**with_snapshots)
        default_pilots = PRESET_PILOTS if scenario.preset else 0
        return cls(
            scenario=scenario,
            setups=_count("setups", given.get("setups", SETUPS), least=1),
            pilots=_pilots(given.get("pilots", default_pilots)),
            coherence=_count("coherence", given.get("coherence", COHERENCE), least=1),
            receivers=_receivers(given.get("receivers", RECEIVERS)),
        )

    def __post_init__(self) -> None:
        if self.pilots and self.pilots >= self.coherence:
            block = f"a --coherence of {self.coherence}"
            raise InputError(f"--pilots is {self.pilots}, which leaves no data in {block}")

    def options(self) -> dict[str, Any]:
        """Return the value of every option, in one spelling. None means that it is not given."""
        network = {name: getattr(self.scenario, name) for name in NETWORK_OPTIONS}
        return network | {
            "setups": self.setups,
            "pilots": AUTO if self.pilots is None else self.pilots,
            "coherence": self.coherence,
            "receivers": self.receivers,
        }


def _count(name: str, value: Any, *, least: int) -> int:
    count: int = typed(name, value, int)
    if not least <= count <= LARGEST_COUNT:
        raise InputError(f"{option(name)} is {count}; it must be from {least} to {LARGEST_COUNT:,}")
    return count


def _pilots(value: Any) -> int | None:
    if isinstance(value, str) and value == AUTO:
        return None
    return _count("pilots", value, least=0)


def _receivers(value: Any) -> tuple[str, ...]:
    """Return the receivers that a sequence or a text with commas names, each of them once."""
    if isinstance(value, str):
        words = value.split(",")
    elif isinstance(value, Sequence):
        words = list(value) or [""]  # An empty list is refused like an empty name.
    else:
        words = [value]
    names = [str(word).strip().lower().replace("_", "-") for word in words]
    for name in names:
        if name not in RECEIVERS:
            raise InputError(f"--receivers has {name!r}; give some of {', '.join(RECEIVERS)}")
    return tuple(dict.fromkeys(names))
