"""Signals that ask a run to stop at its next chance, and not at once."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
_received: list[int] = []


class Stopped(Exception):
    """Raised on every rank once a signal has stopped them all. The message tells how far they came."""


def stop_is_asked() -> bool:
    """Whether this rank has had a signal."""
    return bool(_received)


@contextmanager
def noting_signals(*, until_exit: bool) -> Iterator[None]:
    """`until_exit` ignores the signals after the block, so that a late one cannot spoil the exit status."""
    before = {number: signal.signal(number, _note) for number in SIGNALS}
    for number in SIGNALS:
        signal.siginterrupt(number, False)  # not every library repeats an interrupted system call
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if until_exit else handler)
        _received.clear()


def _note(number: int, _frame: object) -> None:
    if number == signal.SIGINT and number in _received:
        raise KeyboardInterrupt
    _received.append(number)
