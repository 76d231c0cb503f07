"""Handing freed memory back to the system."""

import contextlib
import ctypes
import sys
import time
from collections.abc import Iterator

# Shorter work frees little, and would soon have to ask for it again.
_LONG_SECONDS = 2.0


@contextlib.contextmanager
def trimming() -> Iterator[None]:
    """glibc keeps what a thread has freed for that thread, so the peaks of all threads would add up."""
    began = time.monotonic()
    yield
    if sys.platform == "linux" and time.monotonic() - began > _LONG_SECONDS:
        # Other C libraries have no such function.
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
