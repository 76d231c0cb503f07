"""The options of `[scenario.history]`, and the statistics that they derive."""

import logging
import math
import zoneinfo
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from ambigrid.arrays import Floats
from ambigrid.errors import Fault, Faults, InputError, did_you_mean
from ambigrid.history.clocks import local_time
from ambigrid.history.days import Days, whole_days
from ambigrid.history.series import read_series
from ambigrid.history.timestamps import DATE_ORDERS
from ambigrid.tables import check_limit
from ambigrid.uncertainty import Factor

MAX_SAMPLE_VALUES = 20_000_000
_STAMPS = ("start", "end")


@attrs.frozen
class Derived:
    factors: dict[str, Factor]
    #: How many whole days the figures rest on.
    days: int
    #: The days that were used and left out, in words.
    note: str


@attrs.frozen
class History:
    """A time series of the factors, hourly or finer, from which their uncertainty is derived."""

    file: Path = attrs.field(
        converter=Path, metadata={"help": "A timestamp column, and a column for each factor"}
    )
    scale: float = attrs.field(default=1.0, metadata={"help": "Multiplies every reading"})
    support: tuple[float, ...] = attrs.field(
        default=(0.0, 1.0), metadata={"help": "The two quantiles of the days that bound each period"}
    )
    confidence: float = attrs.field(default=0.95, metadata={"help": "The level of the mean's range"})
    timezone: str | None = attrs.field(
        default=None, metadata={"help": "Where a day starts, for timestamps that carry an offset from UTC"}
    )
    date_order: str | None = attrs.field(
        default=None, metadata={"help": "dmy, mdy or ymd, for dates such as 01/02/24"}
    )
    stamps: str | None = attrs.field(
        default=None,
        metadata={"help": "Whether a timestamp is the start (the default) or end of its interval"},
    )
    sheet: str = attrs.field(default="history", metadata={"help": "The sheet of a workbook that has several"})

    def __attrs_post_init__(self) -> None:
        faults = Faults()
        if not abs(self.scale) < 1e15:
            faults.add("must be a finite number", "scale")
        if len(self.support) != 2 or not 0 <= self.support[0] <= self.support[1] <= 1:
            faults.add("must be two rising quantiles from 0 to 1, such as [0.01, 0.99]", "support")
        if not 0 <= self.confidence < 1:
            faults.add("must be at least 0 and below 1", "confidence")
        zones = sorted(zoneinfo.available_timezones()) if self.timezone is not None else []
        for key, choices in (("timezone", zones), ("date_order", DATE_ORDERS), ("stamps", _STAMPS)):
            if (value := getattr(self, key)) not in (None, *choices):
                faults.add(f"unknown value {value!r}{did_you_mean(value, choices)}", key)
        faults.raise_any()

    def derive(self, factors: Sequence[str], period_hours: Sequence[float]) -> Derived:
        """Read the file, and describe each of `factors` in the periods of a day."""
        if not math.isclose(total := sum(period_hours), 24, rel_tol=1e-3):
            raise InputError(f"a history is cut into days, so period_hours must sum to 24, not {total:g}")
        series = read_series(self.file, self.sheet, factors, self.date_order)
        clock, offset = local_time(series.times, series.table, self.timezone, self.stamps)
        most = len(clock) // 24 * len(factors) * len(period_hours)
        check_limit(most, MAX_SAMPLE_VALUES, "values in the samples (days, factors, periods)", self.file)
        days = whole_days(clock, offset, series.values * self.scale, np.array(period_hours, dtype=float))
        note = _note(days)
        if len(days.means) < 2:
            cause = f"needs two whole days of evenly spaced readings, hourly or finer: {note}"
            raise InputError(Fault(cause, file=self.file))
        if days.left_out or days.absent:
            logging.getLogger(__name__).warning("%s: %s", self.file, note)
        described = {name: self._describe(name, days.means[:, at]) for at, name in enumerate(factors)}
        return Derived(described, len(days.means), note)

    def _describe(self, name: str, days: Floats) -> Factor:
        """All figures describe the days as cut to the support, so those days are a member of every set."""
        from scipy.special import stdtrit

        low, high = np.quantile(days, self.support, axis=0)
        samples = days.clip(low, high)
        if cut := int((samples != days).any(axis=1).sum()):
            logging.getLogger(__name__).warning(
                "%s: %d of the %d days of %r are cut to its support", self.file, cut, len(days), name
            )
        count = len(samples)
        mean = samples.mean(axis=0)
        margin = (
            stdtrit(count - 1, (1 + self.confidence) / 2) * samples.std(axis=0, ddof=1) / math.sqrt(count)
        )
        mean_min, mean_max = (mean - abs(margin)).clip(low, high), (mean + abs(margin)).clip(low, high)
        mad = np.abs(samples - (mean_min + mean_max) / 2).mean(axis=0)
        return Factor(
            support_min=tuple(low.tolist()),
            support_max=tuple(high.tolist()),
            mean_min=tuple(mean_min.tolist()),
            mean_max=tuple(mean_max.tolist()),
            mad=tuple(mad.tolist()),
            samples=tuple(map(tuple, samples.tolist())),
        )


def _note(days: Days) -> str:
    parts = [f"{_days(len(days.means))} used"]
    for reason, dates in days.left_out.items():
        shown = ", ".join(dates[:3]) + (", ..." if len(dates) > 3 else "")
        parts.append(f"{_days(len(dates))} left out for {reason} ({shown})")
    if days.absent:
        parts.append(f"{_days(days.absent)} in between without any row")
    return "; ".join(parts)


def _days(count: int) -> str:
    return f"{count} day{'' if count == 1 else 's'}"
