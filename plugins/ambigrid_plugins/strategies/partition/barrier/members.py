"""Which variables the barrier method holds, and where a new one starts. All of this is heuristic.

The program is taken with its fixed columns moved into the rows' bounds.
"""

import attrs
import numpy as np
from scipy.sparse.linalg import lsqr

from ambigrid.toolkit import Bools, Floats, Ints
from ambigrid_plugins.strategies.partition.barrier.held import Held, Table
from ambigrid_plugins.strategies.partition.barrier.layout import Layout
from ambigrid_plugins.strategies.partition.barrier.newton import SIGNS, Iterate
from ambigrid_plugins.strategies.partition.periodic.certificate import EXCESS, Limits
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import Basis, most_urgent

# Of each stage, this many come in at a time, or the square root of the number that would.
_AT_ONCE = 30
# A lazy variable leaves if its slack or price seems within this share of its last, so many steps running.
_QUIET, _PATIENCE = 0.05, 2
# One that has left this often stays, so that the method ends.
_MOST_DEPARTURES = 2
# Without newcomers, it is not worth a new `Held` to be rid of less than this share of the rows.
_FEW = 0.02
# A new row starts at least this far inside its bounds, as a share of a typical slack.
_DEPTH = 0.3


class Members:
    def __init__(self, layout: Layout, limits: Limits) -> None:
        tiled, fixed = layout.tiled, limits.lower == limits.upper
        self._layout, self._tiled, self.width = layout, tiled, len(fixed)
        self._tables = [Table(layout, index) for index in range(len(tiled.tilings))]
        self.fixed_values = np.where(fixed, limits.lower, 0.0)
        #: What those add to the rows.
        self.shift = tiled.times(self.fixed_values)
        row_sides = np.array([limits.row_lower, limits.row_upper]) - self.shift
        self._sides = np.hstack([[limits.lower, limits.upper], row_sides])
        varying = (layout.row_stages >= 0) | (abs(layout.sparse) @ ~fixed > 0)
        self._alive = np.append(~fixed, varying & np.isfinite(row_sides).any(axis=0))
        #: Whether a row of fixed columns alone is outside its bounds.
        self.has_broken_row = bool((SIGNS * row_sides > EXCESS)[:, ~varying].any())
        # A switch's rows cost next to nothing to hold.
        switching = layout.simple & (abs(layout.sparse) @ layout.border > 0)
        self._lazy = np.append(tiled.lazy_columns, tiled.lazy_rows & ~switching)
        self._stages = np.append(layout.column_stages + layout.count + 1, layout.row_stages)
        self._quiet, self._departures = np.zeros((2, len(self._lazy)), dtype=np.int16)
        spans = limits.upper - limits.lower
        self._duals = _first_duals(layout, limits)
        self._prices = np.abs(tiled.cost - self._duals @ layout.sparse) * ~(
            layout.border & np.isfinite(spans)
        )
        boxed = np.isfinite(spans) & ~fixed & (self._prices > 0)
        #: The sizes of a value and of a price.
        self.span = float(spans[boxed].mean()) if boxed.any() else 1.0
        self._price = float(self._prices[boxed].mean()) if boxed.any() else tiled.cost_scale

    def first(self, basis: Basis, boldness: float) -> Iterate:
        """With what is not lazy, and what a like solve has needed."""
        wanted, mu = ~self._lazy, boldness * self.span * self._price
        wanted[basis.basic_columns] = wanted[self.width + basis.tight_rows] = True
        wanted[self._spacers(np.flatnonzero(wanted))] = True
        columns, rows = (np.flatnonzero(part) for part in np.split(wanted & self._alive, [self.width]))
        low, high = self._sides[:, columns]
        boxed, values = np.isfinite(high - low), np.zeros(self.width)
        values[columns[boxed]] = (low[boxed] + high[boxed]) / 2
        at = self._entering(columns, values[columns], self._prices[columns], mu)
        values[columns] = at.values
        duals = self._duals[rows]
        new = self._entering(self.width + rows, self._tiled.times(values)[rows], duals, mu)
        return at.joined(attrs.evolve(new, duals=np.where(new.prices.any(axis=0), new.duals, duals)))

    def held(self, at: Iterate) -> Held:
        columns, rows = self.split(at)
        return Held(self._layout, self._tables, rows, columns)

    def split(self, at: Iterate) -> tuple[Ints, Ints]:
        """Its columns and its rows."""
        count = at.members.searchsorted(self.width)
        return at.members[:count], at.members[count:] - self.width

    def absent(self, at: Iterate) -> Bools:
        absent = self._alive.copy()
        absent[at.members] = False
        return absent

    def watch(self, at: Iterate, affine: Iterate) -> None:
        """Note the rows that seem to keep their slack, and the columns that seem to keep their price."""
        slacks = np.abs(affine.slacks / at.slacks).max(axis=0)
        prices = np.abs(affine.prices[0]) / (at.prices[0] + (at.prices[0] == 0))
        quiet = (np.where(at.members < self.width, prices, slacks) < _QUIET) & at.prices.any(axis=0)
        self._quiet[at.members] = quiet * (self._quiet[at.members] + 1)

    def renewed(self, at: Iterate, urges: Floats, levels: Floats, reduced: Floats) -> Iterate:
        """With the most urgent of the absent variables, and without the quiet ones.

        `levels` has each column's value and each row's activity.
        """
        absent, own, is_row = self.absent(at), at.members, at.members >= self.width
        new = most_urgent(urges, absent, lambda wanted: self._stages[wanted], _AT_ONCE)
        leaving = (
            self._lazy[own] & (self._quiet[own] >= _PATIENCE) & (self._departures[own] < _MOST_DEPARTURES)
        )
        leaving |= np.isin(own, self._tiled.spacers)
        if not len(new) and leaving[is_row].sum() <= _FEW * is_row.sum():
            return at
        needed = np.zeros(len(absent), dtype=bool)
        rows = np.append(own[is_row & ~leaving], new[new >= self.width])
        needed[new] = needed[self._spacers(rows)] = needed[self._reliefs(rows, levels[rows])] = True
        new, leaving = np.flatnonzero(needed & absent), leaving & ~needed[own]
        self._quiet[new] = 0
        self._departures[own[leaving]] += 1
        costs = np.append(reduced[new[new < self.width]], np.zeros((new >= self.width).sum()))
        return at.keeping(~leaving).joined(self._entering(new, levels[new], costs, at.mu))

    def _spacers(self, rows: Ints) -> Ints:
        entries = self._tiled.spacer_entries
        spacers: Ints = self._tiled.spacers[entries.row[np.isin(self.width + entries.col, rows)]]
        return spacers

    def _reliefs(self, rows: Ints, levels: Floats) -> Ints:
        """Without them the rows held may have no solution, and their duals would run away."""
        low, high = self._sides[:, rows]
        nearer, homes = (
            (high - levels < levels - low).astype(int),
            self._layout.row_homes[:, rows - self.width],
        )
        return np.concatenate(
            [
                table.reliefs(homes[1, own], homes[2, own], nearer[own])
                for index, table in enumerate(self._tables)
                for own in [homes[0] == index]
            ]
        )

    def _entering(self, new: Ints, levels: Floats, reduced: Floats, mu: float) -> Iterate:
        """On the central path: a column at its reduced cost, and a row as far inside as it is outside now."""
        low, high = sides = self._sides[:, new]
        outside = np.maximum(
            np.maximum(low - levels, levels - high), _DEPTH * np.sqrt(mu * self.span / self._price)
        )
        depth = np.where(reduced != 0, mu / np.maximum(np.abs(reduced), mu / self.span), outside)
        depth = np.minimum(depth, (high - low) / 2)
        values, there = np.clip(levels, low + depth, high - depth), np.isfinite(sides) & (low < high)
        slacks = np.where(there, np.maximum(SIGNS * (values - sides), depth), 1.0)
        prices = there * mu / slacks
        return Iterate(new, values, (new >= self.width) * (prices[0] - prices[1]), slacks, prices)


def _first_duals(layout: Layout, limits: Limits) -> Floats:
    """Costs may reach the objective through rows on a free column, such as the worst of several.

    These are the least duals of such rows at which the border's open-ended columns are worth what they cost.
    """
    duals, open_ended = (
        np.zeros(layout.sparse.shape[0]),
        layout.border & np.isinf(limits.upper - limits.lower),
    )
    free = open_ended & np.isinf(limits.lower) & np.isinf(limits.upper)
    if len(rows := np.flatnonzero(abs(layout.sparse) @ free)):
        terms = layout.sparse[rows][:, open_ended].T
        scale = 1 / np.maximum(abs(terms).sum(axis=1), 1.0)
        duals[rows] = lsqr(terms * scale[:, None], layout.tiled.cost[open_ended] * scale)[0]
    return duals
