"""Follows the central path of a `TiledLp`, and takes in its lazy rows and columns on the way.

Like the simplex method it only proposes: each bound is what `dual_bound` makes of its duals.
"""

import contextlib
import math

import attrs
import numpy as np

from ambigrid import Stop
from ambigrid.toolkit import Floats, Ints
from ambigrid_plugins.strategies.partition.barrier.fronts import Singular
from ambigrid_plugins.strategies.partition.barrier.held import Held
from ambigrid_plugins.strategies.partition.barrier.layout import Layout
from ambigrid_plugins.strategies.partition.barrier.members import Members
from ambigrid_plugins.strategies.partition.barrier.newton import Iterate, Newton
from ambigrid_plugins.strategies.partition.periodic.certificate import Limits, Proof, dual_bound, is_feasible
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import Basis

_MOST_STEPS = 150
# A gap of this share of the cost counts as none.
_EXACT = 1e-8
# However vast the values are, no row may be broken by more than this, their rounding included.
_MOST_EXCESS = 1e-5
# If the gap grows by this factor, the first prices were far too low. The second are that much higher.
_RUNAWAY = 1e4
# A gap that is small only beside a large fixed cost does not count. It must shrink to this share.
_PROGRESS = 3e-3
# The steps aim at no less than this share of the gap that is wanted.
_LEAST_GAP = 0.05
# Absent columns are priced once the gap is this share of the cost, and solves are refined from this share.
_PRICING, _REFINING = 0.3, 1e-4
# A column without bounds is steadied as if it had some, this many times its size away.
_REACH = 30.0
# The work of a step: for each stage, for each variable of the program and each held, and for each flop.
_STAGE_WORK, _VARIABLE_WORK, _MEMBER_WORK, _FLOP_WORK = 4e-4, 5e-8, 6e-7, 5e-11


@attrs.frozen
class Goal:
    """What a solve must reach. By default, all that the simplex method does."""

    #: Between the cost of its values and their bound, as a share.
    gap: float = _EXACT
    #: Whether the values must meet all rows, and whether the bound must be proven.
    feasible: bool = True
    proven: bool = True
    #: Far below a cutoff, the gap may also be this share of the way there.
    leeway: float = 0.0

    def allowed_gap(self, size: float, room: float) -> float:
        """With `room` left below the cutoff. Near that, it must become clear on which side the optimum is."""
        usual = max(self.gap * size, self.leeway * room if math.isfinite(room) else 0.0)
        return max(_EXACT * size, min(usual, abs(room) / 2))


class Path:
    def __init__(self, layout: Layout, limits: Limits, basis: Basis, goal: Goal) -> None:
        self._layout, self._tiled, self._limits, self._goal = layout, layout.tiled, limits, goal
        self._members = Members(layout, limits)
        self._basis = basis
        self._at: Iterate
        self._has_free = bool((np.isinf(limits.lower) & np.isinf(limits.upper)).any())
        #: The best so far.
        self.proof: Proof | None = None
        self.values = self.duals = np.empty(0)
        self.work = 0.0

    @property
    def bound(self) -> float:
        return self.proof.bound if self.proof else -math.inf

    @property
    def basis(self) -> Basis:
        """All that it holds."""
        columns, rows = self._members.split(self._at)
        return Basis(
            columns[self._tiled.lazy_columns[columns]].astype(np.int32), rows.astype(np.int32), False
        )

    def follow(self, cutoff: float, stop: Stop) -> bool:
        """Whether it reached the goal. It also ends once the bound reaches `cutoff`."""
        if self._members.has_broken_row:
            return False
        for boldness in (1.0, _RUNAWAY):
            self._at = self._members.first(self._basis, boldness)
            with contextlib.suppress(Singular, FloatingPointError), np.errstate(all="raise", under="ignore"):
                if (reached := self._follow(cutoff, stop)) is not None:
                    return reached
        return False

    def _follow(self, cutoff: float, stop: Stop) -> bool | None:
        """None if it runs away."""
        tiled, members, goal, held = self._tiled, self._members, self._goal, None
        first_gap = self._at.gap
        for _ in range(_MOST_STEPS):
            stop.check()
            activity, reduced, gap = self._survey()
            if not self._at.gap <= _RUNAWAY * first_gap:
                return None
            cost = float(tiled.cost @ self.values)
            size = max(float(np.abs(tiled.cost) @ np.abs(self.values)), tiled.cost_scale)
            excess = np.maximum(self._limits.row_lower - activity, activity - self._limits.row_upper)
            allowed = min(goal.allowed_gap(size, cutoff - cost), _PROGRESS * first_gap)
            if telling := gap <= allowed or cost >= cutoff:
                self._prove(self.duals, reduced)
            if self.bound >= cutoff:
                return False
            if gap <= allowed and self._is_at_goal(cost, allowed, excess):
                return True
            urges = np.append(-reduced / tiled.cost_scale * (gap < _PRICING * size), excess)
            levels = np.append(self.values, activity - members.shift)
            at = members.renewed(self._at, urges, levels, reduced)
            held = held if held and at is self._at else members.held(at)
            self._step(held, at, _LEAST_GAP * allowed, gap < _REFINING * size, telling)
        return False

    def _step(self, held: Held, at: Iterate, least_gap: float, refined: bool, telling: bool) -> None:
        """`telling` duals are tried as a proof. The factors, which are large, end with the step."""
        tiled, members = self._tiled, self._members
        columns, rows = members.split(at)
        reach = _REACH * (members.span + np.abs(at.values[: len(columns)]))
        newton = Newton(held, at, tiled.cost[columns], reach, refined)
        if telling and self._has_free and self._goal.proven:
            duals = self._spread(rows, newton.balanced_duals())
            self._prove(duals, tiled.cost - tiled.transposed_times(duals))
        members.watch(at, newton.affine)
        self._at = newton.step(least_gap)
        self.work += _STAGE_WORK * self._layout.count + _VARIABLE_WORK * (len(self.values) + len(self.duals))
        self.work += _MEMBER_WORK * len(at.members) + _FLOP_WORK * newton.flops

    def _survey(self) -> tuple[Floats, Floats, float]:
        """The iterate in the whole program: the rows' activities, the reduced costs, and about its gap."""
        tiled, members, at = self._tiled, self._members, self._at
        columns, rows = members.split(at)
        self.values, own = members.fixed_values.copy(), slice(len(columns), None)
        self.values[columns], self.duals = at.values[: len(columns)], self._spread(rows, at.duals[own])
        activity = tiled.times(self.values)
        tiled.place_spacers(self.values, activity, self._limits.row_upper, members.absent(at)[tiled.spacers])
        errors = at.values[own] + members.shift[rows] - activity[rows]
        gap = at.gap + float(np.abs(at.duals[own] * errors).sum())
        return activity, tiled.cost - tiled.transposed_times(self.duals), gap

    def _spread(self, rows: Ints, duals: Floats) -> Floats:
        whole = np.zeros(len(self._limits.row_lower))
        whole[rows] = duals
        return self._limits.usable(whole)

    def _prove(self, duals: Floats, reduced: Floats) -> None:
        if (proof := dual_bound(self._tiled, self._limits, duals, reduced)).bound > self.bound:
            self.proof = proof

    def _is_at_goal(self, cost: float, allowed: float, excess: Floats) -> bool:
        if self._goal.feasible and not self._is_feasible(excess.max(initial=0)):
            return False
        return not self._goal.proven or abs(cost - self.bound) <= allowed

    def _is_feasible(self, excess: float) -> bool:
        """A column that costs nothing ends midway between its bounds, and its size must excuse no row."""
        rounding = np.spacing(np.abs(self.values).max())
        return bool(excess + rounding <= _MOST_EXCESS) and is_feasible(self._limits, self.values, excess)
