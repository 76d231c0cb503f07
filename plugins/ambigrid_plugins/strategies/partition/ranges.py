"""Bound tightening: how much a switched column can take, once its unit is built, in a plan below a ceiling.

A new line's rating is far above the flow that it would really carry, so in the relaxation a sliver of it does
the whole job. The row `flow <= most * built` takes a larger share. It holds only for these aggregations, and
only for solutions that cost less than the ceiling (Pineda, Morales, Porras and Domínguez).
"""

import math

import attrs
import numpy as np

from ambigrid import Stop
from ambigrid.toolkit import Floats, Ints
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.periodic.builder import LpBuilder, TiledLp
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import LazyLp
from ambigrid_plugins.strategies.partition.snapshots import Snapshot

# Each range is widened by this share of the sums that it comes from, for their rounding.
_MARGIN = 1e-9


@attrs.frozen(eq=False)
class Ranges:
    """sign * column <= most * unit."""

    columns: Ints
    units: Ints
    signs: Floats
    most: Floats

    def keeping(self, chosen: Ints) -> "Ranges":
        return Ranges(self.columns[chosen], self.units[chosen], self.signs[chosen], self.most[chosen])

    def added_to(self, tiled: TiledLp) -> TiledLp:
        """As lazy rows at its end."""
        builder = LpBuilder.extending(tiled)
        rows = builder.rows(len(self.most), upper=0, lazy=True)
        builder.put(rows[:, None], np.c_[self.columns, self.units], np.c_[self.signs, -self.most])
        return builder.build(tiled.cost_scale)


def narrowed(
    snapshot: Snapshot, ranges: Ranges, room: float, budget: float, stop: Stop
) -> tuple[Floats, float]:
    """New values of `most`, for solutions whose excess is at most `room`; and the work.

    With the unit at 1, let m bound `excess - price * sign * column` from below. Then such a solution has
    `sign * column <= (room - m) / price`. The ranges are taken in their order until `budget` is spent.
    """
    alone, most, one = snapshot.tiled, ranges.most.copy(), np.ones(1)
    own = attrs.evolve(ranges, columns=snapshot.places(ranges.columns))
    builder, unit = LpBuilder.extending(alone), np.abs(alone.cost).max(initial=0) or 1.0
    builder.put(
        builder.rows(1, upper=(snapshot.least + room) / unit, lazy=True),
        np.arange(len(alone.cost)),
        alone.cost / unit,
    )
    lp = LazyLp(builder.build(alone.cost_scale), stop)
    lp.solve(allowance=budget)
    if not lp.solved:
        return most, lp.work
    start = lp.basis()
    for at in range(len(most)):
        if lp.work > budget:
            break
        column, built = own.columns[[at]], own.units[[at]]
        price = room / (tuning.RANGE_ERROR * abs(most[at]))
        lp.start_from(start)
        lp.set_column_bounds(built, one, one)
        lp.set_costs(column, alone.cost[column] - price * own.signs[at])
        # From here on the range is as narrow as is of any use.
        cutoff = room + snapshot.least + price * abs(most[at])
        if math.isfinite(least := min(lp.solve(cutoff, budget), cutoff)):
            terms = np.array([room, snapshot.least, -least])
            most[at] = min(most[at], (terms.sum() + _MARGIN * np.abs(terms).sum()) / price)
        lp.set_column_bounds(built, alone.lower[built], alone.upper[built])
        lp.set_costs(column, alone.cost[column])
        if most[at] < ranges.most[at]:
            # Narrower neighbours make the next range narrower too.
            lp.grow(attrs.evolve(own, most=most).keeping(np.array([at])).added_to(lp.tiled))
        lp.tidy()
    return most, lp.work
