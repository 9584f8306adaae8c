"""Holds the options of an import, and refuses values and combinations that make no sense."""

import re
from dataclasses import dataclass
from pathlib import Path

from mpidnc.errors import InputError
from mpidnc.keywords import option
from mpidnc.radio.modulation import MODULATIONS

DEFAULT_AXES = "nk"  # antennas x users
DEFAULT_RX_SNR_DB = 20.0
DEFAULT_MODULATION = "qpsk"
MISSING = ("zero",)  # what --missing can put in place of NaN

# The lowest and the highest value of each number.
RANGES = {
    "rx_snr_db": (-100, 300),
    "d0": (1e-3, 1e9),
    "min_gain_db": (-3000, 3000),
    "symbols": (1, 10**8),
    "seed": (0, 2**63 - 1),
}
# At most one option of each group may be given.
RIVALS = [
    ("noise_power", "rx_snr_db"),
    ("d0", "min_gain_db", "rho"),
    ("received", "symbols"),
    ("received", "seed"),
]
# Each of these options works only together with the others that it lists.
NEEDS = {"d0": ("rrh_xy", "user_xy"), "sent": ("received",)}
# The letters n, k and s in any order, with at least one n or k, and at most one c.
VALID_AXES = re.compile("(?=.*[nk])[nks]*c?[nks]*")


@dataclass(frozen=True)
class ImportOptions:
    """Each field is the option of `mpidnc import` with that name, or None if it is not given."""

    channel: Path
    variable: str | None = None
    axes: str | None = None
    imag: str | None = None
    missing: str | None = None
    rrh_xy: str | None = None
    user_xy: str | None = None
    site_columns: str | None = None
    user_site_columns: str | None = None
    received: str | None = None
    sent: str | None = None
    noise_power: str | None = None
    rx_snr_db: float | None = None
    user_power: str | None = None
    d0: float | None = None
    min_gain_db: float | None = None
    rho: float | None = None
    symbols: int | None = None
    modulation: str | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        given = {name for name, value in vars(self).items() if value is not None}
        _require_no_rivals(given)
        _require_needs(given)
        self._check_numbers()
        self._check_words()
        if self.imag is not None and "c" in (self.axes or ""):
            raise InputError("--imag and the letter c in --axes exclude each other; give one of them")
        if self.received is not None and self.noise_power is None and self.rx_snr_db is None:
            raise InputError("--received needs the noise that is in it: give --noise-power or --rx-snr-db")

    def _check_numbers(self) -> None:
        for name, (lowest, highest) in RANGES.items():
            value = getattr(self, name)
            if value is not None and not lowest <= value <= highest:
                raise InputError(f"{option(name)} is {value}; it must be from {lowest:,} to {highest:,}")
        if self.rho is not None and not 0 < self.rho < 1:
            raise InputError(f"--rho is {self.rho}; it must be above 0 and below 1")

    def _check_words(self) -> None:
        if self.modulation is not None and self.modulation not in MODULATIONS:
            choices = ", ".join(MODULATIONS)
            raise InputError(f"--modulation is {self.modulation!r}; it must be one of {choices}")
        if self.missing is not None and self.missing not in MISSING:
            raise InputError(f"--missing is {self.missing!r}; it must be {' or '.join(MISSING)}")
        if self.axes is not None and not VALID_AXES.fullmatch(self.axes):
            raise InputError(
                f"--axes is {self.axes!r}; give n (antennas), k (users) and perhaps s (snapshots) "
                "or one c (real and imaginary parts) in the order of the array's axes, "
                "as in nk, snk or snnkkss"
            )


def _require_no_rivals(given: set[str]) -> None:
    for rivals in RIVALS:
        clash = [option(name) for name in rivals if name in given]
        if len(clash) > 1:
            raise InputError(f"{' and '.join(clash)} exclude each other; give one of them")


def _require_needs(given: set[str]) -> None:
    for name, needs in NEEDS.items():
        missing = [option(need) for need in needs if need not in given]
        if name in given and missing:
            raise InputError(f"{option(name)} needs {' and '.join(missing)}")
