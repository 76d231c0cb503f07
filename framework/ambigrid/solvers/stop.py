import math
import time
from typing import Literal, TypeAlias

StopReason: TypeAlias = Literal["time_limit", "iteration_limit", "interrupted"]


class Stopped(Exception):
    """The run must end now. What the ledger holds becomes the result."""


class Stop:
    """Tells every solver call of a run how long it may take, and whether to give up."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._requested: StopReason | None = None

    @property
    def reason(self) -> StopReason | None:
        return self._requested or ("time_limit" if time.monotonic() >= self._deadline else None)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._requested else max(0.0, self._deadline - time.monotonic())

    def request(self, reason: StopReason) -> None:
        self._requested = self.reason or reason

    def check(self) -> None:
        if self.reason:
            raise Stopped
