"""The settings of a simulated network, with the range that each may take."""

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
DEFAULT_RHO = 0.95
DEFAULT_USER_SPREAD = 150.0  # metres
MOST_ANTENNAS = 10**8  # of all RRHs together

PRESETS: dict[str, dict[str, Any]] = {
    "cell-free": {  # the running example of Demir, Björnson and Sanguinetti
        "rrhs": 400,
        "users": 40,
        "rectangle": (1000.0, 1000.0),
        "wrap": True,
        "height": 10.0,
        "alpha": 3.67,
        "snr_db": 20 - 30.5 - (-174 + 10 * math.log10(20e6) + 7),  # 100 mW, the gain at 1 m, and the noise in 20 MHz
        "shadowing_db": 4.0,
        "shadowing_distance": 9.0,
        "angular_spread": 15.0,
    }
}
PRESET_PILOTS = 10
RANGES = {  # far beyond real use, and narrow enough that no power overflows or underflows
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
FILE_OPTIONS = ("epochs", "step", "turnover", "symbols", "modulation")  # these do not describe the network
THRESHOLDS = ("rho", "d0", "links_per_user")
RIVALS = [
    ("rrhs", "sites"),
    ("sites", "density", "radius", "rectangle"),
    ("users", "user_sites"),
    THRESHOLDS,
    *(("wrap", without_sides) for without_sides in ("radius", "sites", "user_sites")),
]
NEEDS = {"site_columns": ["sites"], "user_site_columns": ["user_sites"], "user_spread": ["sites", "user_sites"]}


@dataclass(frozen=True)
class Scenario:
    """Each field is the option of `mpidnc generate` with that name. None means that it is not given."""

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
    preset: str | None = None  # a record: `of` fills in its values
    wrap: bool | None = None
    height: float | None = None
    shadowing_distance: float | None = None
    angular_spread: float | None = None
    links_per_user: float | None = None

    @classmethod
    def of(cls, **options: Any) -> "Scenario":
        """The options that are not None, and the preset's values for those that neither they nor a rival set."""
        annotations = {field.name: field.type for field in fields(cls)}
        for name in options:
            require_known(name, annotations, "the network")
        if is_independent := str(options.get("angular_spread")) == "none":
            del options["angular_spread"]
        given = {name: typed(name, value, annotations[name]) for name, value in options.items() if value is not None}
        if "preset" in given and given["preset"] not in PRESETS:
            raise InputError(f"--preset is {given['preset']!r}; it must be one of {', '.join(PRESETS)}")
        settled = {name for rivals in RIVALS if given.keys() & rivals for name in rivals}
        preset = PRESETS.get(given.get("preset", ""), {})
        values = {name: value for name, value in preset.items() if name not in settled} | given
        values["wrap"] = values.get("wrap") or None
        if is_independent:
            values["angular_spread"] = None
        return cls(**values)

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.rrhs is None and self.sites is None:
            raise InputError("give the RRHs, as --rrhs N, --sites FILE or --preset cell-free")
        for rivals in RIVALS:
            if len(clash := [option(name) for name in rivals if name in given]) > 1:
                raise InputError(f"{' and '.join(clash)} exclude each other; give one of them")
        for name, lists in NEEDS.items():
            if name in given and given.keys().isdisjoint(lists):
                options = " or ".join(map(option, lists))
                raise InputError(f"{option(name)} applies only to a site list; give {options}, or leave it out")
        for name, (lowest, highest) in RANGES.items():
            values = given.get(name, ())
            for value in values if isinstance(values, tuple) else (values,):
                if not lowest <= value <= highest:
                    raise InputError(f"{option(name)} is {value}; it must be from {lowest:,} to {highest:,}")
        if self.rho is not None and not 0 < self.rho < 1:
            raise InputError(f"--rho is {self.rho}; it must be above 0 and below 1")
        if self.d0 is not None and self.d0 <= self.r0:
            raise InputError(f"--d0 is {self.d0}; it must be above the minimum distance --r0, {self.r0}")
        if self.d0 is not None and self.d0 <= (self.height or 0) and not self.shadowing_db:
            raise InputError(f"--d0 is {self.d0}; no link is shorter than the --height, {self.height}")
        if self.modulation not in MODULATIONS:
            raise InputError(f"--modulation is {self.modulation!r}; it must be one of {', '.join(MODULATIONS)}")

    @property
    def has_threshold(self) -> bool:
        return any(getattr(self, name) for name in THRESHOLDS)

    def random(self, *stream: int) -> np.random.Generator:
        """Separate streams, so that what one draws depends neither on how much the others do nor on the rank."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def with_defaults(self, rrhs: int, users: int, *, has_clusters: bool = False) -> "Scenario":
        """Fill in the options whose defaults depend on the others, so that a file records them.

        A preset keeps the book's serving clusters where the caller has pilots for them, and else as many links.
        """
        defaults: dict[str, Any] = {}
        if (self.sites or self.user_sites) and self.user_spread is None:
            defaults["user_spread"] = DEFAULT_USER_SPREAD
        if not (self.sites or self.radius or self.rectangle or self.density):
            defaults["density"] = DEFAULT_DENSITY
        if not (self.has_threshold or self.preset):
            defaults["rho"] = DEFAULT_RHO
        elif not (self.has_threshold or has_clusters):
            defaults["links_per_user"] = min(max(PRESET_PILOTS * rrhs / users, 1), rrhs)
        if not (self.users or self.user_sites):
            defaults["users"] = users
        return replace(self, **defaults)
