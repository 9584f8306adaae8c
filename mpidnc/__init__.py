"""Exact sparsified-MMSE detection for Cloud-RANs and cell-free networks, by dynamic nested clustering."""

import importlib
from typing import TYPE_CHECKING

from mpidnc.errors import AccuracyError, InputError
from mpidnc.version import VERSION as __version__

__all__ = [
    "AccuracyError",
    "Detector",
    "InputError",
    "Plan",
    "Reception",
    "__version__",
    "analyze",
    "detect",
    "generate",
    "read",
    "simulate",
]

# These names are imported on first use, so that a command can limit OpenBLAS's threads before NumPy loads.
_MODULE_OF = {
    "Detector": "mpidnc.api.detector",
    "Plan": "mpidnc.api.plan",
    "Reception": "mpidnc.api.batches",
    "analyze": "mpidnc.api.plan",
    "detect": "mpidnc.api.plan",
    "generate": "mpidnc.api.commands",
    "read": "mpidnc.api.reading",
    "simulate": "mpidnc.api.commands",
}

if TYPE_CHECKING:
    from mpidnc.api.batches import Reception
    from mpidnc.api.commands import generate, simulate
    from mpidnc.api.detector import Detector
    from mpidnc.api.plan import Plan, analyze, detect
    from mpidnc.api.reading import read
else:  # A type checker that saw this function would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'mpidnc' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_MODULE_OF[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
