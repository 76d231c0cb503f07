"""Solves a large linear program while the solver holds only the rows and columns that matter."""

import contextlib
import math
from collections.abc import Callable

import attrs
import numpy as np

from ambigrid import SolverError, Stop
from ambigrid.toolkit import Bools, Floats, Ints, Simplex, SimplexOutcome, Unbounded
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.periodic.builder import TiledLp
from ambigrid_plugins.strategies.partition.periodic.certificate import (
    Limits,
    dual_bound,
    is_feasible,
    proves_infeasible,
)

_TOLERANCE = 1e-7
# A solution counts as optimal within this share of the sizes of its rows, and of its costs.
_RESIDUAL, _DUALITY_GAP = 1e-9, 1e-8
# A block's rows are written out densely on their way to the solver, so those of a wide one go in batches.
_ROWS_AT_ONCE = 2_000


class _Failed(Exception):
    """The solver gave no answer that passes the checks, or none in time."""


@attrs.frozen(eq=False)
class Basis:
    """In the whole program's numbering, so that any `LazyLp` of it can start from it."""

    basic_columns: Ints
    tight_rows: Ints
    #: The barrier method gives all that it holds, from which no simplex method can start.
    is_vertex: bool = True


def _work(tiled: TiledLp, simplex: Simplex, pivots: int) -> float:
    """Of one run and its checks. Sizes and entries count only in a wide block, such as a large grid's."""
    run, pivot = 5e-4, 3e-8 * simplex.row_count
    if tiled.is_wide:
        run += 4e-8 * (len(tiled.cost) + len(tiled.row_lower))
        pivot += 1.2e-9 * simplex.entry_count
    return run + (pivots + 30) * pivot


def most_urgent(urge: Floats, absent: Bools, copies: Callable[[Ints], Ints], few: int) -> Ints:
    """The absent ones with a positive urge. Of a dense copy, a `few` or the square root of their number."""
    wanted = np.flatnonzero((urge > _TOLERANCE) & absent)
    if len(wanted) <= few:
        return wanted
    family = np.where((own := copies(wanted)) < 0, -1 - wanted, own)
    order = np.lexsort((-urge[wanted], family))
    first, end = (np.searchsorted(family[order], family[order], side) for side in ("left", "right"))
    chosen: Ints = wanted[order[np.arange(len(order)) - first < np.maximum(few, np.sqrt(end - first))]]
    return chosen


class _Held:
    """The rows, or the columns, that the solver holds."""

    def __init__(self, count: int) -> None:
        self.members = np.empty(0, dtype=np.int64)
        self.slots = np.full(count, -1)
        self.last_needed = np.zeros(count, dtype=np.int64)

    def add(self, new: Ints, now: int) -> None:
        self.slots[new] = len(self.members) + np.arange(len(new))
        self.members = np.concatenate([self.members, new])
        self.last_needed[new] = now

    def lengthen(self, count: int) -> None:
        self.slots = np.pad(self.slots, (0, count), constant_values=-1)
        self.last_needed = np.pad(self.last_needed, (0, count))

    def remove(self, leaving: Bools) -> None:
        self.slots[self.members[leaving]] = -1
        self.members = self.members[~leaving]
        self.slots[self.members] = np.arange(len(self.members))

    def spread(self, held: Floats) -> Floats:
        full = np.zeros(len(self.slots))
        full[self.members] = held
        return full


class LazyLp:
    """A solve ends only when no row is violated and no column is attractive, so it is exact.

    The solver only proposes. Its duals, rays and values are all checked on the whole program.
    """

    def __init__(self, tiled: TiledLp, stop: Stop) -> None:
        self.tiled = tiled
        self._simplex, self._scale = Simplex(stop), tiled.cost_scale
        self._lower, self._upper = tiled.lower.copy(), tiled.upper.copy()
        self._row_lower, self._row_upper = tiled.row_lower.copy(), tiled.row_upper.copy()
        self._limits = Limits(self._lower, self._upper, self._row_lower, self._row_upper)
        self._columns, self._rows = _Held(len(tiled.cost)), _Held(len(tiled.row_lower))
        self._solves, self._tidied, self._work, self._deadline = 0, 0, 0.0, math.inf
        #: Whether the latest solve found `values` that are feasible, and cost what it returned.
        self.solved = False
        self._objective = self._excess = 0.0
        self.values = self.duals = self.reduced_costs = np.empty(0)
        self._add_columns(np.flatnonzero(~tiled.lazy_columns))
        rows = np.flatnonzero(~tiled.lazy_rows)
        for some in np.array_split(rows, 1 + tiled.is_wide * len(rows) // _ROWS_AT_ONCE):
            self._add_rows(some)

    @property
    def work(self) -> float:
        """Roughly the seconds spent, but counted rather than timed, so that runs are repeatable."""
        return self._work

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """For columns that are not lazy."""
        self._lower[columns], self._upper[columns] = lower, upper
        self._simplex.set_column_bounds(self._columns.slots[columns], lower, upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """For columns that are not lazy. It changes `tiled`, which nothing else may be using."""
        self.tiled.cost[columns] = cost
        self._simplex.set_costs(self._columns.slots[columns], cost / self._scale)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._row_lower[rows], self._row_upper[rows] = lower, upper
        held = rows[self._rows.slots[rows] >= 0]
        self._simplex.set_row_bounds(self._rows.slots[held], self._row_lower[held], self._row_upper[held])

    def grow(self, tiled: TiledLp) -> None:
        """Go on with a program that has more lazy rows at its end, and is otherwise the same."""
        self.tiled, height = tiled, len(self._row_lower)
        self._row_lower = np.append(self._row_lower, tiled.row_lower[height:])
        self._row_upper = np.append(self._row_upper, tiled.row_upper[height:])
        self._limits = Limits(self._lower, self._upper, self._row_lower, self._row_upper)
        self._rows.lengthen(len(self._row_lower) - height)

    def solve(self, cutoff: float = math.inf, allowance: float = math.inf) -> float:
        """A proven lower bound, and infinity only if there is no solution.

        It is the optimum if `solved` holds. Otherwise it has reached `cutoff`, the solver has failed, or the
        `allowance` of work is spent.
        """
        self._solves += 1
        self.solved, bound, self._deadline = False, -math.inf, self._work + allowance
        for cold in (False, True):
            if cold:
                self._simplex.forget_basis()
            with contextlib.suppress(_Failed):
                bound = max(bound, self._attempt(cutoff))
            if self.solved or bound >= cutoff or self._work >= self._deadline:
                break
        return bound

    def _attempt(self, cutoff: float) -> float:
        stride, early = tuning.FIRST_STRIDE, cutoff
        rounds, dropping = 0, tuning.FEW_ROUNDS + 2
        while True:
            # Without some columns the program may be infeasible, and its duals would grow until they are
            # useless. So pause whenever the objective has risen by a stride, and look for columns.
            share = stride * (tuning.HEAVY_STRIDE if self._is_heavy else 1)
            pause = self._objective + share * max(self._scale, abs(self._objective))
            outcome = self._run(min(early, pause) / self._scale)
            if outcome in ("optimal", "cut off"):
                self._objective = self._scale * self._simplex.objective
                if self._add_columns(self._attractive_columns()):
                    continue
                if (outcome == "cut off" and early <= pause) or self._objective >= early:
                    if (bound := self._bound()) >= cutoff:
                        return bound
                    early = math.inf
                if outcome == "cut off":
                    stride *= 4
                elif len(violated := self._violated_rows()):
                    # Rows leave at ever longer intervals, so that the rounds end.
                    if (rounds := rounds + 1) >= dropping and self._is_heavy:
                        dropping = rounds + max(tuning.FEW_ROUNDS, rounds // 4)
                        self._drop_idle(math.inf, dense_only=True)
                    self._add_rows(violated)
                else:
                    return self._checked_optimum()
            elif outcome == "unbounded":
                if not self._add_rows(np.flatnonzero(self._rows.slots < 0)):
                    raise Unbounded("a linear program's cost has no lower limit")
            elif self._is_infeasible():
                return math.inf

    def _bound(self) -> float:
        self.proof = dual_bound(self.tiled, self._limits, self.duals, self.reduced_costs)
        self.reduced_costs = self.proof.reduced_costs
        return self.proof.bound

    def _checked_optimum(self) -> float:
        bound, values, costs = self._bound(), self.values, self.tiled.cost * self.values
        feasible = is_feasible(self._limits, values, self._excess)
        slack = _DUALITY_GAP * np.abs(costs).sum() + _RESIDUAL * self._scale
        # A value at a vast limit can hide this much in its rounding.
        hidden = np.spacing(np.abs(values).max()) * np.abs(self.duals).max(initial=0)
        self.solved = bool(feasible and abs(costs.sum() - bound) + hidden <= slack)
        return bound

    def _run(self, cutoff: float) -> SimplexOutcome:
        if self._work >= self._deadline:
            raise _Failed
        pivots = self._simplex.pivots
        try:
            return self._simplex.run(cutoff, heed=self._is_heavy)
        except SolverError:
            if not self._add_columns(np.flatnonzero(self._columns.slots < 0)):
                raise _Failed from None
            return self._run(cutoff)
        finally:
            self._work += _work(self.tiled, self._simplex, self._simplex.pivots - pivots)

    def basis(self) -> Basis:
        columns, rows = self._simplex.basis()
        return Basis(
            self._columns.members[columns].astype(np.int32), self._rows.members[~rows].astype(np.int32)
        )

    def _holding(self) -> Basis:
        return Basis(self._columns.members, self._rows.members, is_vertex=False)

    def start_from(self, basis: Basis) -> None:
        self._add_columns(basis.basic_columns[self._columns.slots[basis.basic_columns] < 0])
        self._add_rows(basis.tight_rows[self._rows.slots[basis.tight_rows] < 0])
        columns = np.zeros(len(self._columns.members), dtype=bool)
        rows = np.ones(len(self._rows.members), dtype=bool)
        columns[self._columns.slots[basis.basic_columns]] = True
        rows[self._rows.slots[basis.tight_rows]] = False
        self._simplex.set_basis(columns, rows)

    def tidy(self) -> None:
        """Now and then, drop the inequalities and lazy columns that have played no part for a while."""
        idle = tuning.FEW_SOLVES if self._is_heavy else tuning.IDLE_SOLVES
        if self._solves >= self._tidied + idle // 3:
            self._tidied = self._solves
            self._drop_idle(self._solves - idle)

    @property
    def _is_heavy(self) -> bool:
        return self.tiled.is_wide and self._simplex.entry_count > tuning.MANY_ENTRIES

    def _drop_idle(self, long_ago: float, dense_only: bool = False) -> None:
        basic_columns, basic_rows = self._simplex.basis()
        columns, rows = self._columns.members, self._rows.members
        idle_columns = ~basic_columns & (self._columns.last_needed[columns] < long_ago)
        idle_columns &= self.tiled.lazy_columns[columns]
        idle_rows = basic_rows & (self._rows.last_needed[rows] < long_ago)
        idle_rows &= self._row_lower[rows] < self._row_upper[rows]
        if dense_only:
            idle_columns[:], idle_rows = False, idle_rows & (self.tiled.row_homes[0, rows] >= 0)
        self._simplex.delete(np.flatnonzero(idle_columns), np.flatnonzero(idle_rows))
        self._columns.remove(idle_columns)
        self._rows.remove(idle_rows)

    def _attractive_columns(self) -> Ints:
        self.duals = self._limits.usable(self._rows.spread(self._scale * self._simplex.duals()))
        self._rows.last_needed[self.duals != 0] = self._solves
        self.reduced_costs = self.tiled.cost - self.tiled.transposed_times(self.duals)
        return self._most(-self.reduced_costs / self._scale, self._columns, self.tiled.column_homes)

    def _is_infeasible(self) -> bool:
        """Check the solver's proof. Where it fails, bring in the columns that spoil it."""
        repairing = np.empty(0, dtype=np.int64)
        if (found := self._simplex.ray()) is not None and found.any():
            ray = self._rows.spread(found / np.abs(found).max())
            if proves_infeasible(self.tiled, self._limits, ray):
                return True
            worth = self.tiled.transposed_times(ray)
            repairing = self._most(worth, self._columns, self.tiled.column_homes)
        if not self._add_columns(repairing if len(repairing) else np.flatnonzero(self._columns.slots < 0)):
            raise _Failed
        return False

    def _violated_rows(self) -> Ints:
        self.values = self._columns.spread(self._simplex.values())
        self._columns.last_needed[self.values != 0] = self._solves
        activity = self.tiled.times(self.values)
        if len(self.tiled.spacers):
            absent = self._columns.slots[self.tiled.spacers] < 0
            self.tiled.place_spacers(self.values, activity, self._row_upper, absent)
        excess = np.maximum(self._row_lower - activity, activity - self._row_upper)
        self._excess = excess.max(initial=0)
        return self._most(excess, self._rows, self.tiled.row_homes)

    @staticmethod
    def _most(urge: Floats, held: _Held, homes: Ints) -> Ints:
        def copies(wanted: Ints) -> Ints:
            tiling, copy, _ = homes[:, wanted]
            return np.where(tiling < 0, -1, tiling * len(urge) + copy)

        return most_urgent(urge, held.slots < 0, copies, tuning.PER_COPY)

    def _add_columns(self, new: Ints) -> bool:
        if len(new):
            entries = self.tiled.column_entries(new, self._rows.slots, len(self._rows.members))
            self._simplex.append_columns(
                entries, self.tiled.cost[new] / self._scale, self._lower[new], self._upper[new]
            )
            self._columns.add(new, self._solves)
        return bool(len(new))

    def _add_rows(self, new: Ints) -> bool:
        if len(new):
            if len(self.tiled.spacers):
                spacers, held = self.tiled.spacers, self.tiled.spacer_entries
                needed = np.unique(spacers[held.row[np.isin(held.col, new)]])
                self._add_columns(needed[self._columns.slots[needed] < 0])
            entries = self.tiled.row_entries(new, self._columns.slots, len(self._columns.members))
            self._simplex.append_rows(entries, self._row_lower[new], self._row_upper[new])
            self._rows.add(new, self._solves)
        return bool(len(new))
