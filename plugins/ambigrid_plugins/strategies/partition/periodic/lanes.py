"""Independent copies of one plan's day in one program."""

import numpy as np

from ambigrid import Stop
from ambigrid.toolkit import Floats
from ambigrid_plugins.strategies.partition.barrier.lp import BarrierLp
from ambigrid_plugins.strategies.partition.barrier.path import Goal
from ambigrid_plugins.strategies.partition.periodic.blocks import ActiveSets, add_blocks, add_links
from ambigrid_plugins.strategies.partition.periodic.builder import LpBuilder, Mixture
from ambigrid_plugins.strategies.partition.periodic.generation import rows_from, with_tile_rows, with_violated
from ambigrid_plugins.strategies.partition.periodic.periods import PeriodicLp


class Lanes:
    """A row that only limits one column is kept as that column's bounds, which costs the solver nothing."""

    def __init__(self, periodic: PeriodicLp, count: int, stop: Stop) -> None:
        self._periodic, self._held = periodic, ~periodic.limiting
        rest = periodic.keeping_rows(self._held) if periodic.limiting.any() else periodic
        builder, active = LpBuilder(), ActiveSets(rest)
        blocks = [
            add_blocks(builder, rest, period, np.zeros((count, len(own))), 1.0, active)
            for period, own in enumerate(periodic.coordinates)
        ]
        #: By lane and period.
        self._rows, self._columns = (np.stack(parts, axis=1) for parts in zip(*blocks, strict=True))
        builder.tile(rest.matrix, np.concatenate(self._rows), np.concatenate(self._columns))
        for link in periodic.links:
            add_links(builder, link, [self._columns[:, period] for period in link.periods])
        self.lp = BarrierLp(builder.build(periodic.cost_scale), stop, Goal())
        self._sides = np.empty((2, 0))

    def solve(self, points: Floats, periodic: PeriodicLp) -> tuple[bool, PeriodicLp]:
        """Whether an optimum passed the checks; and the block, with the rows on demand that it needed.

        `periodic` is the one that the lanes were built on, or that with more such rows.
        """
        if not periodic.screen:
            return self._solve(points), periodic
        periods = np.tile(np.arange(periodic.count), len(points))
        mixture = Mixture.of(periods, [points[:, own] for own in periodic.coordinates])
        while True:
            if periodic is not self._periodic:
                self._grow(periodic, mixture)
            if not self._solve(points):
                return False, periodic
            if not (grown := with_violated(periodic, np.concatenate(self.values), mixture)):
                return True, periodic
            periodic = grown

    def _grow(self, periodic: PeriodicLp, mixture: Mixture) -> None:
        more = rows_from(periodic, len(self._held))
        self.lp.grow(with_tile_rows(self.lp.tiled, 0, more, mixture))
        self._periodic, self._held = periodic, np.append(self._held, more.lazy_rows)
        self._rows = self.lp.tiled.tilings[0].rows.reshape(*self._rows.shape[:2], -1)

    def _solve(self, points: Floats) -> bool:
        periodic, shift = self._periodic, self._periodic.shifts(points)
        self._sides = np.array([periodic.row_lower - shift, periodic.row_upper - shift])
        self.lp.set_row_bounds(self._rows.ravel(), *self._sides[..., self._held].reshape(2, -1))
        if len(limited := np.unique(periodic.limits[1])):
            bounds = np.tile([periodic.lower, periodic.upper], (len(points), 1))
            periodic.fold_limits(*self._sides.reshape(2, len(bounds[0]), -1), *bounds)
            lower, upper = bounds[..., limited].reshape(2, -1)
            self.lp.set_column_bounds(self._columns[..., limited].ravel(), lower, upper)
        self.lp.solve()
        return self.lp.solved

    @property
    def values(self) -> Floats:
        return np.take(self.lp.values, self._columns)

    def period_costs(self) -> Floats:
        costs: Floats = (self.values * self._periodic.cost).sum(axis=2)
        return costs

    def costs(self) -> list[float]:
        return [float(cost) + self._periodic.offset for cost in self.period_costs().sum(axis=1)]

    def duals(self) -> tuple[Floats, Floats]:
        """Those of all the block's rows, and the reduced costs of its columns, by lane and period."""
        duals, reduced = np.zeros(self._sides.shape[1:]), self.lp.reduced_costs[self._columns]
        duals[..., self._held], values = self.lp.duals[self._rows], self.values
        for row, column, entry in zip(*self._periodic.limits, strict=True):
            dual = reduced[..., column] / entry
            slack = np.where(dual > 0, *self._sides[..., row]) - entry * values[..., column]
            dual = np.where(np.abs(slack) < 1e-7, dual, 0.0)
            duals[..., row] += dual
            reduced[..., column] -= entry * dual
        return duals, reduced
