"""An upper bound on a plan's worst expected cost, from a decision rule with limited look-ahead.

A *state* of period t is a choice of levels for the coordinates that t may see. Give each state one operation
of its period, and require each link between all states that can occur on the same day. That serves every
point of the grid, so its cost is at least g. Its worst expectation is a longest path through the states under
the set's prices, and one linear program finds the best rule and prices together.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ambigrid import Atom, Stop
from ambigrid.toolkit import Ambiguity, CellTable, Floats, Grid, Ints, Prices, Products, zigzag
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.barrier.lp import BarrierLp
from ambigrid_plugins.strategies.partition.barrier.path import Goal
from ambigrid_plugins.strategies.partition.periodic.blocks import ActiveSets, add_blocks, add_links, link_all
from ambigrid_plugins.strategies.partition.periodic.builder import LpBuilder
from ambigrid_plugins.strategies.partition.periodic.generation import solve_fully
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import LazyLp
from ambigrid_plugins.strategies.partition.periodic.periods import PeriodicLp
from ambigrid_plugins.strategies.partition.periodic.tables import steps_taken

_NO_MASS = 1e-9


@attrs.frozen
class LookAhead:
    """How many periods before and after its own a period's operation may see."""

    back: int = 0
    ahead: int = 0

    def seen(self, periodic: PeriodicLp, period: int) -> Ints:
        near = np.arange(period - self.back, period + self.ahead + 1)
        cyclic = any(link.periods == (0, periodic.count - 1) for link in periodic.links)
        near = np.unique(near % periodic.count if cyclic else np.clip(near, 0, periodic.count - 1))
        return np.sort(np.concatenate([periodic.coordinates[t] for t in near]))

    def states(self, periodic: PeriodicLp, grid: Grid) -> int:
        """The size of the rule on one grid."""
        options = grid.distinct.sum(axis=0)
        return sum(math.prod(options[self.seen(periodic, t)].tolist()) for t in range(periodic.count))


@attrs.frozen(eq=False)
class RuleBound:
    prices: Prices
    #: For each cell asked for, a bound on weight * g - prices'features.
    cell_bounds: list[float]
    #: Points that are hard for the rule, and so probably for g; with their masses in its worst case.
    suspects: dict[Atom, float]
    work: float


def bound_by_rule(
    periodic: PeriodicLp,
    ambiguity: Ambiguity,
    cells: Sequence[int],
    look_ahead: LookAhead,
    prices: Prices | None,
    active: ActiveSets,
    stop: Stop,
) -> RuleBound | None:
    """Without `prices` it finds the best ones, and needs all cells. None if no such rule is found.

    The set must have no curves, and some period must see both coordinates of each product.
    """
    builder, unit = LpBuilder(), periodic.money_unit
    if prices is None:
        tops = builder.columns(1, 1.0, lower=-np.inf).repeat(len(cells))
        sides = np.array([ambiguity.upper, -ambiguity.lower])
        there = np.isfinite(sides)
        above, below = builder.columns(sides.shape, np.where(there, sides, 0), 0, np.where(there, np.inf, 0))
    else:
        tops = builder.columns(len(cells), 1.0, lower=-np.inf)
        fixed = np.outer([1, 0], prices.features / unit)
        above, below = builder.columns(fixed.shape, 0.0, fixed, fixed)
    chains = [_Chain(builder, periodic, ambiguity.cells[cell], look_ahead, unit, active) for cell in cells]
    for chain, top in zip(chains, tops, strict=True):
        chain.add_paths(int(top), above, below)
    periods = range(periodic.count)
    rows = np.vstack([chain.rows[t] for t in periods for chain in chains])
    columns = np.vstack([chain.columns[t] for t in periods for chain in chains])
    builder.tile(periodic.matrix, rows, columns)
    lp = BarrierLp(builder.build(), stop, Goal(1e-5, proven=False))
    solve_fully(lp, periodic, [np.vstack([chain.points[t] for chain in chains]) for t in periods])
    if not lp.solved:
        return None
    for chain in chains:
        for t, points in enumerate(chain.points):
            active.learn(t, points, lp.duals[chain.rows[t]], lp.values[chain.columns[t]])
    found = prices or Prices(0.0, ambiguity.usable(unit * (lp.values[above] - lp.values[below])))
    suspects: dict[Atom, float] = {}
    for index, chain in zip(cells, chains, strict=True):
        for choice, mass in chain.hard_choices(lp):
            if chain.cell.grid.allows(choice):
                suspects.setdefault(Atom(chain.cell.grid.point(choice), index), mass)
    bounds = [chain.longest_path(lp, found) for chain in chains]
    return RuleBound(found, bounds, suspects, lp.work)


def turns(periodic: PeriodicLp) -> Iterator[list[bool]]:
    """Swings strain limits on change. Long spells strain equations, which carry a stock along."""
    yield [t % 2 == 1 for t in range(periodic.count)]
    if any((link.lower == link.upper).any() for link in periodic.links):
        yield [False] * periodic.count


class _Chain:
    """The states of one cell, period by period."""

    def __init__(
        self,
        builder: LpBuilder,
        periodic: PeriodicLp,
        cell: CellTable,
        look_ahead: LookAhead,
        unit: float,
        active: ActiveSets,
    ) -> None:
        self._builder, self._periodic, self._unit, self.cell = builder, periodic, unit, cell
        self._seen = [look_ahead.seen(periodic, t) for t in range(periodic.count)]
        self._choices = [self._states(seen) for seen in self._seen]
        self.points = [
            cell.grid.levels[c[:, own], own]
            for c, own in zip(self._choices, periodic.coordinates, strict=True)
        ]
        blocks = [
            add_blocks(builder, periodic, t, points, tuning.NUDGE / unit / len(points), active)
            for t, points in enumerate(self.points)
        ]
        self.rows, self.columns = zip(*blocks, strict=True)
        for link in periodic.links:
            columns = [self.columns[t] for t in link.periods]
            if len(columns) == 1:
                add_links(builder, link, columns)
                continue
            before, after = self._junctions(*link.periods)
            for junction in range(before.max() + 1):
                link_all(builder, link, columns[0][before == junction], columns[1][after == junction])
        self._steps = [self._junctions(t - 1, t) for t in range(1, periodic.count)]

    def add_paths(self, top: int, above: Ints, below: Ints) -> None:
        """top >= the value of every path. The grid's conditions get prices too, which is a relaxation."""
        builder, cell = self._builder, self.cell
        self._multipliers = builder.columns(len(cell.grid.conditions.base))

        def charge(rows: Ints, features: tuple[Ints, Floats], conditions: tuple[Ints, Floats]) -> None:
            builder.put(rows[:, None], above[cell.feature_indices[features[0]]], features[1])
            builder.put(rows[:, None], below[cell.feature_indices[features[0]]], -features[1])
            builder.put(rows[:, None], self._multipliers[conditions[0]], conditions[1])

        functions = cell.features, cell.grid.conditions
        self._state_rows, reached = [], np.empty(0, dtype=np.int64)
        for t, columns in enumerate(self.columns):
            rows = builder.rows(len(columns), 0, 0)
            if t:
                before, now = self._steps[t - 1]
                junctions = builder.columns(before.max() + 1, lower=-np.inf)
                leaving = builder.rows(len(before), lower=0)
                builder.put(leaving[:, None], np.c_[junctions[before], reached], [1, -1])
                builder.put(rows, junctions[now], -1)
            reached = builder.columns(len(columns), lower=-np.inf)
            builder.put(rows, reached)
            builder.put(rows[:, None], columns, -cell.cost_weight * self._periodic.cost[t] / self._unit)
            own = self._periodic.coordinates[t]
            charge(rows, *(steps_taken(part, own, self._choices[t][:, own]) for part in functions))
            if len(cell.products):
                entries, terms = self._products(cell.products, t)
                charge(rows, (entries, terms), (entries[:0], terms[:, :0]))
            self._state_rows.append(rows)
        ends = builder.rows(len(reached), lower=cell.cost_weight * self._periodic.offset / self._unit)
        builder.put(ends, top)
        builder.put(ends, reached, -1)
        charge(ends, *((np.arange(len(part.base)), part.base) for part in functions))

    def longest_path(self, lp: LazyLp, prices: Prices) -> float:
        """Worked out from the rule itself, so that it does not rest on the solver's optimality."""
        cell, multipliers = self.cell, self._unit * np.maximum(lp.values[self._multipliers], 0)
        base, penalty, products = cell.priced(prices)
        penalty = penalty + cell.grid.conditions.weighted(multipliers)
        reached = np.empty(0)
        for t, columns in enumerate(self.columns):
            entering = np.zeros(len(columns))
            if t:
                before, now = self._steps[t - 1]
                best = np.full(before.max() + 1, -np.inf)
                np.maximum.at(best, before, reached)
                entering = best[now]
            cost = lp.values[columns] @ self._periodic.cost[t]
            reached = entering + cell.cost_weight * cost - self._own(penalty, t)
            reached -= self._products(products, t)[1].sum(axis=1) if len(products) else 0.0
        constant = cell.cost_weight * self._periodic.offset - base - cell.grid.conditions.base @ multipliers
        return float(reached.max() + constant)

    def hard_choices(self, lp: LazyLp) -> Iterator[tuple[Ints, float]]:
        """The duals are the rule's worst distribution. Zig-zag its marginals, and follow its paths.

        The first zig-zag takes all the mass.
        """
        masses = [np.maximum(lp.duals[rows], 0) for rows in self._state_rows]
        if min(mass.sum() for mass in masses) < _NO_MASS:
            return
        costs = [lp.values[columns] @ self._periodic.cost[t] for t, columns in enumerate(self.columns)]
        marginals, orders = [], []
        for t, own in enumerate(self._periodic.coordinates):
            _, first, kind = np.unique(
                self._choices[t][:, own], axis=0, return_index=True, return_inverse=True
            )
            order = np.argsort(np.bincount(kind, costs[t]) / np.bincount(kind))
            marginals.append(np.bincount(kind, masses[t]).astype(float)[order])
            orders.append(first[order])
        for later, turned in enumerate(turns(self._periodic)):
            for share, taken in zip(*zigzag(marginals, turned), strict=True):
                states = [order[option] for order, option in zip(orders, taken, strict=True)]
                yield self._choice(states), 0.0 if later else float(share * masses[0].sum())
        if any(
            len(seen) > len(own) for seen, own in zip(self._seen, self._periodic.coordinates, strict=True)
        ):
            yield from ((self._choice(states), 0.0) for states in self._paths(masses))

    def _paths(self, masses: list[Floats]) -> Iterator[list[int]]:
        """Peel the widest paths off the states' masses."""
        while masses[0].max() > _NO_MASS:
            taken = [int(masses[0].argmax())]
            for (before, now), mass in zip(self._steps, masses[1:], strict=True):
                taken.append(int(np.where(now == before[taken[-1]], mass, -np.inf).argmax()))
            width = min(mass[state] for mass, state in zip(masses, taken, strict=True))
            for mass, state in zip(masses, taken, strict=True):
                mass[state] -= width if width > _NO_MASS else mass[state]
            yield taken

    def _choice(self, states: Sequence[int]) -> Ints:
        choice = np.zeros(self.cell.grid.levels.shape[1], dtype=np.int64)
        for choices, state, own in zip(self._choices, states, self._periodic.coordinates, strict=True):
            choice[own] = choices[state, own]
        return choice

    def _states(self, seen: Ints) -> Ints:
        """One row per state, as a choice whose unseen coordinates are zero."""
        options = [np.flatnonzero(self.cell.grid.distinct[:, coordinate]) for coordinate in seen]
        combinations = list(itertools.product(*options))
        choices = np.zeros((len(combinations), self.cell.grid.levels.shape[1]), dtype=np.int64)
        choices[:, seen] = np.reshape(combinations, (len(combinations), len(seen)))
        return choices

    def _junctions(self, first: int, second: int) -> tuple[Ints, Ints]:
        """Number the states of two periods by what both see. Those of one number can occur on one day."""
        shared = np.intersect1d(self._seen[first], self._seen[second])
        both = np.vstack([self._choices[t][:, shared] for t in (first, second)])
        numbers = np.unique(both, axis=0, return_inverse=True)[1].ravel()
        return numbers[: len(self._choices[first])], numbers[len(self._choices[first]) :]

    def _products(self, products: Products, period: int) -> tuple[Ints, Floats]:
        """Those that this period is the first to see: their entries, and their terms in each state."""
        seen = np.array([products.among(window) for window in self._seen[: period + 1]])
        own, levels = products.only(seen[-1] & ~seen[:-1].any(axis=0)), self.cell.grid.levels
        return own.entries, own.terms(levels[self._choices[period], np.arange(levels.shape[1])])

    def _own(self, table: Floats, period: int) -> Floats:
        """For each state, a table's sum over the period's own coordinates."""
        own = self._periodic.coordinates[period]
        total: Floats = table[self._choices[period][:, own], own].sum(axis=1)
        return total
