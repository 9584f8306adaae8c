"""These options describe a simulated network. Each has a range, and some exclude each other."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpidnc.errors import InputError
from mpidnc.keywords import option, require_known, typed
from mpidnc.radio.modulation import MODULATIONS
from mpidnc.radio.propagation import PathLoss

DEFAULT_DENSITY = 10.0  # RRHs per km²
DEFAULT_RHO = 0.95  # the share of the SINR that the kept links must preserve
DEFAULT_USER_SPREAD = 150.0  # metres
MOST_ANTENNAS = 10**8  # antennas of all RRHs together

BOOK_POWER_DBM = 20  # each user sends 100 mW
BOOK_LOSS_DB = 30.5  # the path loss at 1 m
BOOK_NOISE_DBM = -174 + 10 * math.log10(20e6) + 7  # in 20 MHz, with a noise figure of 7 dB

PRESETS: dict[str, dict[str, Any]] = {
    "cell-free": {  # the running example of Demir, Björnson and Sanguinetti
        "rrhs": 400,
        "users": 40,
        "rectangle": (1000.0, 1000.0),
        "wrap": True,
        "height": 10.0,
        "alpha": 3.67,
        "snr_db": BOOK_POWER_DBM - BOOK_LOSS_DB - BOOK_NOISE_DBM,
        "shadowing_db": 4.0,
        "shadowing_distance": 9.0,
        "angular_spread": 15.0,
    }
}
PRESET_PILOTS = 10  # pilots in a coherence block of that example

# The lowest and highest values lie far beyond real use, yet no power overflows or underflows.
RANGES = {
    "rrhs": (1, 10**8),
    "antennas": (1, 10**5),
    "users": (1, 10**8),
    "density": (1e-6, 1e9),
    "radius": (1e-3, 1e8),
    "rectangle": (1e-3, 1e8),
    "user_spread": (0, 1e7),
    "d0": (1e-3, 1e9),
    "links_per_user": (1e-3, 1e8),
    "height": (0, 1e7),
    "alpha": (1, 10),
    "r0": (1e-3, 1e5),
    "shadowing_db": (0, 20),
    "shadowing_distance": (0, 1e7),
    "angular_spread": (0, 180),
    "snr_db": (-100, 300),
    "power_spread_db": (0, 200),
    "snapshots": (1, 10**9),
    "symbols": (1, 10**9),
    "epochs": (1, 10**6),
    "step": (0, 1e7),
    "turnover": (0, 1),
    "seed": (0, 2**63 - 1),
}
# These options shape a snapshot file, and do not describe the network.
FILE_OPTIONS = ("epochs", "step", "turnover", "symbols", "modulation")
# At most one option of each group may be given.
RIVALS = [
    ("rrhs", "sites"),
    ("sites", "density", "radius", "rectangle"),
    ("users", "user_sites"),
    ("rho", "d0", "links_per_user"),
    ("wrap", "radius"),
    ("wrap", "sites"),
    ("wrap", "user_sites"),
]
# Each of these options needs one of the site lists beside it.
NEEDS = {
    "site_columns": ["sites"],
    "user_site_columns": ["user_sites"],
    "user_spread": ["sites", "user_sites"],
}


@dataclass(frozen=True)
class Scenario:
    """Each field is the option of `mpidnc generate` with that name, or None if it is not given.

    The names, order and values of the fields identify the saved setups of `simulate`.
    """

    rrhs: int | None = None
    density: float | None = None
    radius: float | None = None
    rectangle: tuple[float, float] | None = None
    sites: Path | None = None
    site_columns: str | None = None
    antennas: int = 1
    users: int | None = None
    user_sites: Path | None = None
    user_site_columns: str | None = None
    user_spread: float | None = None
    rho: float | None = None
    d0: float | None = None
    alpha: float = PathLoss.alpha
    r0: float = PathLoss.r0
    shadowing_db: float = 0.0
    snr_db: float = 80.0
    power_spread_db: float = 0.0
    modulation: str = "qpsk"
    snapshots: int = 1
    symbols: int = 1
    epochs: int = 1
    step: float = 100.0
    turnover: float = 0.1
    seed: int = 0
    preset: str | None = None  # only recorded here; `Scenario.of` fills in its values
    wrap: bool | None = None
    height: float | None = None
    shadowing_distance: float | None = None
    angular_spread: float | None = None
    links_per_user: float | None = None

    @classmethod
    def of(cls, **options: Any) -> "Scenario":
        """Build a scenario from options, of which those that are None count as not given.

        A preset fills in each of its values, unless that option or a rival of it is given.
        """
        annotations = {field.name: field.type for field in fields(cls)}
        for name in options:
            require_known(name, annotations, "the network")
        fades_independently = str(options.get("angular_spread")) == "none"
        if fades_independently:
            del options["angular_spread"]
        given = {}
        for name, value in options.items():
            if value is not None:
                given[name] = typed(name, value, annotations[name])

        values = _values_of_preset(given) | given
        if not values.get("wrap"):
            values["wrap"] = None  # so that --no-wrap clashes with no rival
        if fades_independently:
            values["angular_spread"] = None
        return cls(**values)

    def __post_init__(self) -> None:
        if self.rrhs is None and self.sites is None:
            raise InputError("give the RRHs, as --rrhs N, --sites FILE or --preset cell-free")
        given = {name: value for name, value in vars(self).items() if value is not None}
        _require_no_rivals(given)
        _require_site_lists(given)
        _require_ranges(given)
        self._require_possible_threshold()
        if self.modulation not in MODULATIONS:
            known = ", ".join(MODULATIONS)
            raise InputError(f"--modulation is {self.modulation!r}; it must be one of {known}")

    def _require_possible_threshold(self) -> None:
        if self.rho is not None and not 0 < self.rho < 1:
            raise InputError(f"--rho is {self.rho}; it must be above 0 and below 1")
        if self.d0 is None:
            return
        if self.d0 <= self.r0:
            advice = f"it must be above the minimum distance --r0, {self.r0}"
            raise InputError(f"--d0 is {self.d0}; {advice}")
        if self.d0 <= (self.height or 0) and not self.shadowing_db:
            reason = f"no link is shorter than the --height, {self.height}"
            raise InputError(f"--d0 is {self.d0}; {reason}")

    def random(self, *stream: int) -> np.random.Generator:
        """Return the generator of one numbered stream of this seed.

        What a stream draws depends neither on how much the others draw nor on the rank.
        """
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def with_defaults(self, rrhs: int, users: int, *, has_clusters: bool = False) -> "Scenario":
        """Fill in the options whose defaults depend on the others, so that a file records them.

        A preset keeps the book's serving clusters where the caller has pilots for them. Otherwise
        it keeps as many links as those clusters would have.
        """
        defaults: dict[str, Any] = {}
        if (self.sites or self.user_sites) and self.user_spread is None:
            defaults["user_spread"] = DEFAULT_USER_SPREAD
        if not (self.sites or self.radius or self.rectangle or self.density):
            defaults["density"] = DEFAULT_DENSITY
        if not (self.rho or self.d0 or self.links_per_user):
            if not self.preset:
                defaults["rho"] = DEFAULT_RHO
            elif not has_clusters:
                defaults["links_per_user"] = min(max(PRESET_PILOTS * rrhs / users, 1), rrhs)
        if not (self.users or self.user_sites):
            defaults["users"] = users
        return replace(self, **defaults)


def _values_of_preset(given: dict[str, Any]) -> dict[str, Any]:
    """Return the chosen preset's values, without those that a given option rules out."""
    if "preset" not in given:
        return {}
    preset = given["preset"]
    if preset not in PRESETS:
        raise InputError(f"--preset is {preset!r}; it must be one of {', '.join(PRESETS)}")
    ruled_out: set[str] = set()
    for rivals in RIVALS:
        if any(name in given for name in rivals):
            ruled_out.update(rivals)
    return {name: value for name, value in PRESETS[preset].items() if name not in ruled_out}


def _require_no_rivals(given: dict[str, Any]) -> None:
    for rivals in RIVALS:
        clash = [option(name) for name in rivals if name in given]
        if len(clash) > 1:
            raise InputError(f"{' and '.join(clash)} exclude each other; give one of them")


def _require_site_lists(given: dict[str, Any]) -> None:
    for name, lists in NEEDS.items():
        if name in given and given.keys().isdisjoint(lists):
            advice = f"give {' or '.join(map(option, lists))}, or leave it out"
            raise InputError(f"{option(name)} applies only to a site list; {advice}")


def _require_ranges(given: dict[str, Any]) -> None:
    for name, (lowest, highest) in RANGES.items():
        if name not in given:
            continue
        values = given[name] if isinstance(given[name], tuple) else [given[name]]
        for value in values:
            if not lowest <= value <= highest:
                advice = f"it must be from {lowest:,} to {highest:,}"
                raise InputError(f"{option(name)} is {value}; {advice}")
