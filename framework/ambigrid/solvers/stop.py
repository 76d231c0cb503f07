import math
import time
from typing import Literal, TypeAlias

StopReason: TypeAlias = Literal["time_limit", "iteration_limit", "interrupted"]


class Stopped(Exception):
    """The run must end now. What the ledger holds becomes the result."""


class Stop:
    """Tells every solver call of a run how long it may take, and whether to give up."""

    def __init__(self, time_limit: float | None = None, within: "Stop | None" = None) -> None:
        """It also stops when `within` does, but never stops that one."""
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._within = within
        self._requested: StopReason | None = None

    @property
    def reason(self) -> StopReason | None:
        if self._requested:
            return self._requested
        if time.monotonic() >= self._deadline:
            return "time_limit"
        return self._within.reason if self._within else None

    @property
    def seconds_left(self) -> float:
        own = 0.0 if self._requested else max(0.0, self._deadline - time.monotonic())
        return min(own, self._within.seconds_left) if self._within else own

    def request(self, reason: StopReason = "interrupted") -> None:
        """Any thread may call this. The first reason stays."""
        self._requested = self.reason or reason

    def check(self) -> None:
        if self.reason:
            raise Stopped
