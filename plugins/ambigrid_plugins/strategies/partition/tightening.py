"""Rounds of bound tightening on the relaxation: which ranges to narrow, and when that pays."""

import math

import attrs
import numpy as np

from ambigrid import Problem, Stop
from ambigrid.toolkit import Floats
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.branch_and_bound import Node, Solved
from ambigrid_plugins.strategies.partition.ranges import Ranges, narrowed
from ambigrid_plugins.strategies.partition.relaxation import Relaxation
from ambigrid_plugins.strategies.partition.snapshots import Snapshot, snapshots_of


class Tightening:
    """For the relaxation's present aggregations."""

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        self._problem, self._relaxation, switches = problem, relaxation, relaxation.master.switches
        tiled = relaxation.master.tiled
        #: By side (down, up) and switch: the most that it can be, times its sign.
        self._most = np.array([-tiled.lower[switches.columns], tiled.upper[switches.columns]])
        self._root: Solved | None = None
        #: The master whose root that is, and the work of the first.
        self._solved, self.root_work = relaxation.master, 0.0
        #: The tree's work at which the next round is due.
        self.due = 0.0 if len(switches.columns) else math.inf

    def round(self, ceiling: float, tree_work: float) -> float:
        """From now on the tree sees only plans below `ceiling`. Returns a bound on those."""
        began, self.due = self._relaxation.work, math.inf
        bound = self.root_bound(ceiling)
        if not self._root:
            return bound
        room = ceiling - bound
        self._narrow(self._root, ceiling - self._root.proof.bound, self._budget(tree_work))
        raised = max(bound, self.root_bound(ceiling))
        if self._root and raised - bound >= tuning.WORTHY_GAIN * room:
            waits = raised - bound < tuning.GREAT_GAIN * room
            self.due = tree_work + waits * (self._relaxation.work - began)
        return raised

    def root_bound(self, cutoff: float) -> float:
        """The solve ends early if it proves the cutoff."""
        first, began = self._problem.first_stage, self._relaxation.work
        if self._root and self._solved is self._relaxation.master and self._root.proof.bound < cutoff:
            return self._root.proof.bound
        self._solved = self._relaxation.master
        root = Node(-math.inf, first.lower, first.upper, self._root.basis if self._root else None)
        bound, self._root = self._relaxation.bound(root, cutoff)
        self.root_work = self.root_work or self._relaxation.work - began
        return min(bound, cutoff)

    def _budget(self, tree_work: float) -> float:
        least = tuning.ROOTS_PER_TIGHTENING * self.root_work if self._relaxation.master.is_costly else 0.0
        return max(least, tuning.TIGHTENING_SHARE * (tree_work + tuning.TRIFLE))

    def _narrow(self, root: Solved, room: float, work: float) -> None:
        relaxation, master = self._relaxation, self._relaxation.master
        switches, worth = master.switches, master.worth(root.proof.duals)
        side, plan = (worth > 0).astype(int), root.values[: len(master.integer)]
        most = self._most[side, np.arange(len(worth))]
        ranges = Ranges(switches.columns, switches.units, 2.0 * side - 1, most)
        # Units that the root uses in part come first, then those on which the tree has branched.
        urgency = np.minimum(plan, 1 - plan) + tuning.USED * relaxation.pseudocosts[1].any(axis=0)
        stake = np.abs(worth) * np.where(np.isfinite(most), most, 0.0) * urgency[switches.units]
        wanted = np.argsort(-stake, kind="stable")[: (stake > 1e-9 * room).sum()]
        owner = master.tiled.owners[switches.columns[wanted]]
        hands = {int(number): wanted[owner == number] for number in np.unique(owner)}
        parts = snapshots_of(master.tiled, len(plan), root.proof, root.basis, hands)
        budget = work * relaxation.threads / max(1, len(hands))
        calls = [
            (part, ranges.keeping(own), room, budget) for part, own in zip(parts, hands.values(), strict=True)
        ]
        found = self._problem.workers.spread(_narrowed, _stop_of, None, calls, relaxation.afar)
        relaxation.count([spent for _, spent in found])
        narrower = most.copy()
        for own, (values, _) in zip(hands.values(), found, strict=True):
            narrower[own] = self._most[side[own], own] = values
        better = np.flatnonzero(narrower < (1 - tuning.RANGE_ERROR) * most)
        relaxation.restrict(attrs.evolve(ranges, most=narrower).keeping(better))


def _stop_of(stop: Stop) -> Stop:
    return stop


def _narrowed(
    stop: Stop, _: None, snapshot: Snapshot, ranges: Ranges, room: float, budget: float
) -> tuple[Floats, float]:
    return narrowed(snapshot, ranges, room, budget, stop)
