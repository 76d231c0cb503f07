"""A `LazyLp` that turns to the barrier method where the simplex method proves slow."""

import math

import numpy as np

from ambigrid import Stop
from ambigrid_plugins.strategies.partition.barrier.layout import Layout
from ambigrid_plugins.strategies.partition.barrier.path import Goal, Path
from ambigrid_plugins.strategies.partition.periodic.builder import TiledLp
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import Basis, LazyLp

# A solve by pivots may take this much work for each column: about twice what the barrier method does.
_COLUMN_WORK = 4e-5
# With more linked blocks than this, warm starts are ever less likely to make up for that.
_FEW_STAGES = 8
# After this many failures, the barrier method is given up.
_MOST_FAILURES = 3


class BarrierLp(LazyLp):
    """With many wide blocks that are linked, both the pivots and the time of each grow with their number.

    The barrier method takes 20 to 60 steps whatever that is, but gains little from an earlier solve. So it
    takes over, for good, only once a solve by pivots has cost more than one of its own would.
    """

    def __init__(self, tiled: TiledLp, stop: Stop, goal: Goal | None) -> None:
        """`solved` may mean only that the `goal` is reached. Without one, it keeps to the simplex method."""
        super().__init__(tiled, stop)
        self._stop, self._goal, self._failures = stop, goal, 0
        self._latest_layout: Layout | None = None
        #: What the barrier method starts with, once it has taken over; and whether the latest solve was its.
        self._start: Basis | None = None
        self._inside = False

    def solve(self, cutoff: float = math.inf, allowance: float = math.inf) -> float:
        self._inside = False
        if not (self._goal and self._suits_barrier):
            return super().solve(cutoff, allowance)
        if self._start is None:
            if (bound := super().solve(cutoff, self._patience)) >= cutoff or self.solved:
                return bound
            self._start = self._holding()
        path = Path(self._layout, self._limits, self._start, self._goal)
        self.solved = path.follow(cutoff, self._stop)
        self._work += path.work
        if not (self.solved or path.bound >= cutoff):
            # It cannot tell a program without a solution from a hard one.
            bound = super().solve(cutoff, allowance)
            self._failures += bound < math.inf
            return bound
        self._inside, self._start, self.values, self.duals = True, path.basis, path.values, path.duals
        if proof := path.proof:
            self.proof, self.duals, self.reduced_costs = proof, proof.duals, proof.reduced_costs
        return path.bound

    def basis(self) -> Basis:
        return self._start if self._inside and self._start else super().basis()

    def start_from(self, basis: Basis) -> None:
        if not basis.is_vertex:
            self._start = basis
        elif not (self._start and self._suits_barrier):
            super().start_from(basis)

    def tidy(self) -> None:
        if not self._inside:
            super().tidy()

    @property
    def _layout(self) -> Layout:
        if not (self._latest_layout and self._latest_layout.tiled is self.tiled):
            self._latest_layout = Layout.of(self.tiled)
        return self._latest_layout

    @property
    def _suits_barrier(self) -> bool:
        if not (self._goal and self.tiled.is_wide) or self._failures >= _MOST_FAILURES:
            return False
        layout, free = self._layout, np.isinf(self._lower) & np.isinf(self._upper)
        # Its duals would not price such a column exactly, and so prove nothing.
        if self._goal.proven and (free & ~layout.border).any():
            return False
        # Blocks that are apart take few pivots each, and quick ones.
        return layout.linked or bool((self._lower < self._upper)[layout.border].any())

    @property
    def _patience(self) -> float:
        share = min(1.0, _FEW_STAGES / self._layout.count) ** 2 if self._layout.linked else 1.0
        return share * _COLUMN_WORK * len(self.tiled.cost)
