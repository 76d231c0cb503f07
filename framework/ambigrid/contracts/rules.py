"""What the rules of all five contracts share.

A rule is a function of its contract's subject, and its docstring says what it demands. It raises `Breach`
or `NotApplicable`, or returns, with a note if it had to leave something out.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from ambigrid.errors import PluginError

_TOLERANCE = 1e-6


class Breach(PluginError):
    """What was seen, and what the author should mend."""

    def __init__(self, seen: str, mend: str) -> None:
        super().__init__(seen, mend)
        self.seen, self.mend = seen, mend

    def __str__(self) -> str:
        return f"{self.seen}. To mend: {self.mend}."


class NotApplicable(Exception):
    """The rule is about something that the plugin does not claim."""


@contextmanager
def trying(case: str) -> Iterator[None]:
    """Names the case in whatever goes wrong."""
    try:
        yield
    except Breach as breach:
        raise Breach(f"on {case}, {breach.seen}", breach.mend) from None
    except Exception as error:
        error.add_note(f"on {case}")
        raise


def exceeds(value: float, limit: float, scale: float = 0.0) -> bool:
    """Whether `value` is above `limit` by more than solver noise. NaN exceeds, and is exceeded by, all."""
    if value <= limit:
        return False
    return not (np.isfinite(limit) and value - limit <= _TOLERANCE * max(1.0, abs(limit), abs(scale)))


def differ(first: float, second: float, scale: float = 0.0) -> bool:
    return exceeds(first, second, scale) or exceeds(second, first, scale)


def shown(point: ArrayLike) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in np.ravel(point))}]"


def left_out(refusals: Sequence[str]) -> str | None:
    """The note of a rule that passed on the cases that the plugin accepts."""
    return f"not tried on {'; '.join(dict.fromkeys(refusals))}" if refusals else None
