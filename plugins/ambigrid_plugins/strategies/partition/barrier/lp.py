"""A `LazyLp` that turns to the barrier method where the simplex method proves slow."""

import math

from ambigrid import Stop
from ambigrid.toolkit import SimplexOutcome
from ambigrid_plugins.strategies.partition.barrier.layout import Layout
from ambigrid_plugins.strategies.partition.barrier.path import Goal, Path
from ambigrid_plugins.strategies.partition.periodic.builder import TiledLp
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import Basis, LazyLp

COLUMN_WORK, PATIENCE, ONE_PATIENCE = 2e-5, 1.5, 0.1


class _TooSlow(Exception):
    """The simplex method has had its share of work."""


class BarrierLp(LazyLp):
    """With many wide blocks that are linked, both the pivots and the time of each grow with their number.

    The barrier method takes 20 to 50 steps whatever that is, but gains little from an earlier solve. So it
    takes over, for good, only once a solve by pivots has cost more than one of its own would.
    """

    def __init__(self, tiled: TiledLp, stop: Stop, goal: Goal | None = None, once: bool = False) -> None:
        """A program that is solved only `once` has no warm starts to wait for."""
        super().__init__(tiled, stop)
        self._stop, self._goal = stop, goal or Goal()
        patience = ONE_PATIENCE if once else PATIENCE
        self._allowance, self._deadline = patience * COLUMN_WORK * len(tiled.cost), math.inf
        self._latest_layout: Layout | None = None
        #: What the barrier method starts with, once it has taken over; and whether the latest solve was its.
        self._start: Basis | None = None
        self._inside = False

    def solve(self, cutoff: float = math.inf) -> float:
        self._inside = False
        if not self._is_coupled:
            return self._by_pivots(cutoff, math.inf)
        if self._start is None:
            try:
                return self._by_pivots(cutoff, self._allowance)
            except _TooSlow:
                self._start = self._holding()
        path = Path(self._layout, self._limits, self._start, self._goal)
        self.solved = path.follow(cutoff, self._stop)
        self._work += path.work
        if not (self.solved or path.bound >= cutoff):
            # It cannot tell a program without a solution from a hard one.
            return self._by_pivots(cutoff, math.inf)
        self._inside, self._start, self.values, self.duals = True, path.basis, path.values, path.duals
        if proof := path.proof:
            self.proof, self.duals, self.reduced_costs = proof, proof.duals, proof.reduced_costs
        return path.bound

    def basis(self) -> Basis:
        return self._start if self._inside and self._start else super().basis()

    def start_from(self, basis: Basis) -> None:
        if not basis.is_vertex:
            self._start = basis
        elif not (self._start and self._is_coupled):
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
    def _is_coupled(self) -> bool:
        """Blocks that are apart take few pivots each, and quick ones."""
        if not self.tiled.is_wide:
            return False
        return self._layout.linked or bool((self._lower < self._upper)[self._layout.border].any())

    def _by_pivots(self, cutoff: float, allowance: float) -> float:
        self._deadline = self.work + allowance
        return super().solve(cutoff)

    def _run(self, cutoff: float) -> SimplexOutcome:
        if self.work >= self._deadline:
            raise _TooSlow
        return super()._run(cutoff)
