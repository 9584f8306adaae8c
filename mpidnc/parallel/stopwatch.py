"""Where a rank's time goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def timed(seconds: Any, key: object) -> Iterator[None]:
    """Add the block's duration to `seconds[key]`."""
    started = time.perf_counter()
    try:
        yield
    finally:
        seconds[key] += time.perf_counter() - started
