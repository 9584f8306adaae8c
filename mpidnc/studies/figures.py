"""Matplotlib, which is an optional extra."""

import importlib.util
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from mpidnc.errors import InputError
from mpidnc.storage.output import PathLike, new_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")
DOTS_PER_INCH = 120


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("plots need Matplotlib; install it, or mpidnc with its plot extra")


def new_figure(width: float, height: float) -> "Figure":
    """In inches. It needs no display."""
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name of a plot must end in one of .{', .'.join(FORMATS)}")
    return suffix


def save_figure(figure: "Figure", path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()) -> None:
    with new_output(path, force=force, inputs=inputs) as temporary:
        figure.savefig(temporary, format=format_of(path), dpi=DOTS_PER_INCH)
