"""Types of option values."""

import argparse
import math

from mpidnc.scenario.options import RANGES


class Within:
    """A number in a range."""

    def __init__(self, lowest: float, highest: float) -> None:
        self._lowest, self._highest = lowest, highest

    def __call__(self, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not self._lowest <= value <= self._highest:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {self._lowest:,} to {self._highest:,}")
        return value


def rectangle(text: str) -> tuple[float, ...]:
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a width and a height like 4000,2500")
    return tuple(map(Within(*RANGES["rectangle"]), text.split(",")))
