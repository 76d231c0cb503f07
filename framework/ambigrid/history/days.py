"""Cut a series into whole days, and average each day into periods."""

import attrs
import numpy as np

from ambigrid.arrays import Floats, Ints
from ambigrid.history.timestamps import DAY


@attrs.frozen(eq=False)
class Days:
    #: By day, factor and period.
    means: Floats
    #: The dates that were left out, by reason.
    left_out: dict[str, list[str]]
    #: How many dates between the first and the last have no row.
    absent: int


def whole_days(clock: Ints, offset: Ints, values: Floats, hours: Floats) -> Days:
    """`values` has a row for each time of `clock`, a column for each factor, and NaN where one is missing."""
    # Sorting whole rows also drops those that repeat another exactly.
    known = ~np.isnan(values).any(axis=1)
    rows = np.unique(np.column_stack([clock, offset, values])[known], axis=0)
    dates = rows[:, 0].astype(np.int64) // DAY
    present, starts = np.unique(dates, return_index=True)
    by_date = dict(zip(present.tolist(), np.split(rows, starts[1:]), strict=False))
    edges = np.concatenate([[0], np.cumsum(hours)]) / hours.sum()
    means = []
    left_out: dict[str, list[str]] = {}
    listed = np.unique(clock // DAY).tolist()
    for date in listed:
        day = by_date.get(date, rows[:0])
        if reason := _flaw(day[:, 0], day[:, 1]):
            left_out.setdefault(reason, []).append(str(np.datetime64(date, "D")))
        else:
            means.append(_period_means(day[:, 2:], edges))
    return Days(np.array(means), left_out, listed[-1] - listed[0] + 1 - len(listed))


def _flaw(clock: Floats, offset: Floats) -> str | None:
    count = len(clock)
    if count and np.ptp(offset):
        return "a clock change"
    if not np.diff(clock).all():
        return "different values for one time"
    if count < 24 or np.ptp(clock * count / DAY - np.arange(count)) > 0.05:
        return "missing readings"
    return None


def _period_means(values: Floats, edges: Floats) -> Floats:
    """Each reading holds for its whole interval, so one that straddles two periods counts in both."""
    count = len(values)
    energy = np.vstack([np.zeros(values.shape[1]), np.cumsum(values - values[0], axis=0)])
    at_edges = np.array([np.interp(edges * count, np.arange(count + 1), column) for column in energy.T])
    # Without the rounding, a constant period would get a support as wide as the rounding error.
    means: Floats = np.round(values[0][:, None] + np.diff(at_edges) / np.diff(edges * count), 9)
    return means
