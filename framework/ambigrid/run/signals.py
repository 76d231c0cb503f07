"""Ctrl-C and SIGTERM as requests to stop."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ambigrid.solvers import Stop

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Wrappers such as `timeout` pass on a signal that the process has just had from its group.
_ECHO_SECONDS = 0.05


@contextlib.contextmanager
def stop_on_signals(stop: "Stop") -> Iterator[None]:
    """In this block a signal requests the stop, and a second Ctrl-C raises `KeyboardInterrupt`.

    A handler of the caller's own stays in place, so blocks may nest. A signal that would have ended the
    process still does so, after the block.
    """
    heard: dict[int, float] = {}

    def hear(number: int, _: FrameType | None) -> None:
        now = time.monotonic()
        heard.setdefault(number, now)
        stop.request("interrupted")
        if number == signal.SIGINT and now - min(heard.values()) > _ECHO_SECONDS:
            raise KeyboardInterrupt

    free = [n for n in _SIGNALS if signal.getsignal(n) in (signal.SIG_DFL, signal.default_int_handler)]
    try:
        with _handled(free, hear):
            yield
    finally:
        for number in heard:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.raise_signal(number)


def signals_interrupt() -> contextlib.AbstractContextManager[None]:
    """In this block both signals raise `KeyboardInterrupt`, even in a shell's background job."""
    return _handled(_SIGNALS, signal.default_int_handler)


@contextlib.contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    on_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handler) for number in numbers if on_main_thread}
    try:
        yield
    finally:
        for number, former in earlier.items():
            signal.signal(number, former or signal.SIG_DFL)
