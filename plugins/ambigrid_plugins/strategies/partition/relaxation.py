"""The master of `partition`: the plan with a few aggregations of each family, searched by several workers."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from ambigrid import Problem, Stop
from ambigrid.toolkit import Floats
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.aggregation import Aggregation, add_aggregation
from ambigrid_plugins.strategies.partition.barrier.path import Goal
from ambigrid_plugins.strategies.partition.branch_and_bound import (
    Node,
    NodeSolver,
    Probe,
    Round,
    Solved,
    fractional,
    learn,
)
from ambigrid_plugins.strategies.partition.criterion_rows import Objective
from ambigrid_plugins.strategies.partition.cuts import Cuts
from ambigrid_plugins.strategies.partition.dominant_groups import block_with
from ambigrid_plugins.strategies.partition.family import families_of
from ambigrid_plugins.strategies.partition.master import Master
from ambigrid_plugins.strategies.partition.periodic.builder import LpBuilder, TiledLp
from ambigrid_plugins.strategies.partition.ranges import Ranges
from ambigrid_plugins.strategies.partition.switches import Switches

Outcome = TypeVar("Outcome")


class Relaxation:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.families = families_of(problem)
        #: By family.
        self.periodic = problem.workers.run(block_with, {family.name: ([],) for family in self.families})
        self._written_out: dict[str, list[str]] = {name: [] for name in self.periodic}
        self.cuts = Cuts(problem.first_stage, self.families, self.periodic)
        self.aggregations: dict[str, list[Aggregation]] = {}
        #: What branching has gained so far: sums and counts, by direction and column.
        self.pseudocosts = np.zeros((2, 2, problem.first_stage.size))
        #: Along the longest thread.
        self.work = 0.0
        self.master: Master

    @property
    def afar(self) -> bool:
        """Whether the search is worth sending to a cluster, or with costly boxes to local processes."""
        return self.work >= tuning.LONG_SEARCH and (
            self._problem.workers.has_cluster or self.master.is_costly
        )

    @property
    def threads(self) -> int:
        """How many boxes the tree takes at once."""
        workers = self._problem.workers
        return (
            min(workers.reach, tuning.MOST_WORKERS)
            if self.afar
            else min(workers.threads, tuning.MOST_THREADS)
        )

    def use(self, aggregations: Mapping[str, list[Aggregation]]) -> None:
        """Bases and ranges of the earlier aggregations are void after this; bounds stay valid."""
        self.aggregations, first = dict(aggregations), self._problem.first_stage
        owners = [family.name for family in self.families for _ in aggregations[family.name]]
        tiled = self._build()
        gap = tuning.BOX_GAP * self._problem.settings.gap
        # A cut is sought at a solution that meets all earlier ones, and each takes only a few pivots.
        goal = None if self.cuts else Goal(gap, feasible=False, leeway=tuning.BOX_LEEWAY)
        self.master = Master(
            self.cuts.added_to(tiled, owners), first, Switches.of(tiled, first.integer), goal
        )

    def restrict(self, ranges: Ranges) -> None:
        """These hold in the tree, and in `solve`. Plans that are probed stay free of them."""
        master, tiled = self.master, ranges.added_to(self.master.tiled)
        rows = np.arange(len(master.tiled.row_lower), len(tiled.row_lower))
        self.master = attrs.evolve(master, tiled=tiled, ranges=np.append(master.ranges, rows))

    def write_out(self, groups: Mapping[str, list[str]]) -> None:
        """By family: the groups of rows on demand that its block holds from the next `use` on."""
        changed = {name: (own,) for name, own in groups.items() if set(own) != set(self._written_out[name])}
        self._written_out |= groups
        self.periodic |= self._problem.workers.run(block_with, changed) if changed else {}
        self.cuts.forget(changed)

    def value(self, plan: Floats) -> float:
        self.cut(box := Node(-math.inf, plan, plan))
        found = self.probe([box])[0]
        return found.box.bound if found else math.inf

    def cut(self, box: Node, cutoff: float = math.inf, whole: bool = True) -> bool:
        """Add cuts for the rows on demand that the box's best solution breaks. True if there were any.

        Bounds and bases stay valid.
        """
        before, rounds = self.cuts.work, 0
        depth, most = (tuning.WHOLE_DEPTH, tuning.CUT_ROUNDS) if whole else (tuning.FRACTIONAL_DEPTH, 1)
        while self.cuts and rounds < most and (found := self.solve(box, cutoff, ranged=not whole)):
            if (tiled := self.cuts.separated(self.master.tiled, found.values, depth)) is None:
                break
            self.master = attrs.evolve(self.master, tiled=tiled)
            box, rounds = attrs.evolve(box, basis=found.basis), rounds + 1
        self.work += self.cuts.work - before
        return rounds > 0

    def solve(self, box: Node, cutoff: float, ranged: bool = True) -> Solved | None:
        return self.bound(box, cutoff, ranged)[1]

    def bound(self, box: Node, cutoff: float, ranged: bool = True) -> tuple[float, Solved | None]:
        return self._spread(NodeSolver.solve, [(box, cutoff)], ranged)[0]

    def probe(self, boxes: Sequence[Node], cutoff: float = math.inf) -> list[Probe | None]:
        afar = self.afar and self.master.is_costly and len(boxes) > 1
        return self._spread(NodeSolver.probe, [(box, cutoff) for box in boxes], afar=afar)

    def dive(self, root: Node) -> Floats | None:
        outcome = self._spread(NodeSolver.dive, [(root, self.pseudocosts)])[0]
        return outcome.leaves[0][1] if outcome.leaves else None

    def explore(self, nodes: Sequence[Node], cutoff: float, aim: float, work: float) -> list[Round]:
        if nodes and self.threads > 1 and self.master.trials and not self.pseudocosts[1].any():
            nodes = [self._tried_out(nodes[0], cutoff), *nodes[1:]]
        count = min(self.threads, len(nodes))
        calls = [(nodes[k::count], self.pseudocosts, cutoff, aim, work) for k in range(count)]
        rounds = self._spread(NodeSolver.explore, calls, True, self.afar)
        self.pseudocosts = self.pseudocosts + sum(
            outcome.pseudocosts - self.pseudocosts for outcome in rounds
        )
        return rounds

    def count(self, works: Sequence[float]) -> None:
        """The work of calls that have run side by side."""
        self.work += max([*works, sum(works) / self.threads])

    def _tried_out(self, node: Node, cutoff: float) -> Node:
        """Strong branching on the first box, side by side, gives the first pseudocosts."""
        if not (found := self.probe([node], cutoff)[0]):
            return node
        box, plan = found.box, found.plan
        limits = np.array([np.floor(plan), np.ceil(plan)])
        tries = [(side, int(column)) for side in (0, 1) for column in fractional(self.master.integer, plan)]
        halves = self.probe([box.narrowed(c, side, limits[side, c]) for side, c in tries], cutoff)
        for (side, column), half in zip(tries, halves, strict=True):
            # A half that reaches the cutoff is tried again by the tree, which can then prune it.
            if half:
                move = abs(limits[side, column] - plan[column])
                learn(self.pseudocosts, side, column, move, half.box.bound - box.bound)
        return attrs.evolve(node, basis=box.basis)

    def _spread(
        self,
        method: Callable[..., Outcome],
        calls: Sequence[tuple[Any, ...]],
        ranged: bool = False,
        afar: bool = False,
    ) -> list[Outcome]:
        """Each is a call of a method of some worker's `NodeSolver`."""
        tasks = [(method, arguments, ranged) for arguments in calls]
        found = self._problem.workers.spread(_play, _Seat, self.master, tasks, afar)
        self.count([work for _, work in found])
        return [outcome for outcome, _ in found]

    def _build(self) -> TiledLp:
        first, builder = self._problem.first_stage, LpBuilder()
        objective = Objective(self._problem, max(periodic.money_unit for periodic in self.periodic.values()))
        plan = objective.add_plan(builder)
        builder.stamp(
            first.matrix, builder.rows(len(first.row_lower), first.row_lower, first.row_upper), plan
        )
        for family in self.families:
            periodic, aggregations = self.periodic[family.name], self.aggregations[family.name]
            weight = objective.weight(family)
            if len(aggregations) == 1:
                for columns, cost in add_aggregation(builder, periodic, aggregations[0], plan, weight):
                    objective.count(builder, family, columns, cost)
                fixed = periodic.offset * aggregations[0].masses.sum()
                objective.count(builder, family, builder.columns(1, weight * fixed, 1, 1), fixed)
                continue
            # Each aggregation is of a member of the set, so the worst of them is a lower bound too.
            unit = periodic.money_unit
            worst = builder.columns(1, weight * unit, lower=-np.inf)
            objective.count(builder, family, worst, unit)
            for aggregation in aggregations:
                row = builder.rows(1, lower=periodic.offset * aggregation.masses.sum() / unit)
                builder.put(row, worst)
                for columns, cost in add_aggregation(builder, periodic, aggregation, plan, 0.0):
                    builder.put(row, columns, -cost / unit)
        return builder.build(min(periodic.cost_scale for periodic in self.periodic.values()))


class _Seat:
    """A worker's tool."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop
        self.solver: NodeSolver | None = None


def _play(
    seat: _Seat, master: Master, method: Callable[..., Outcome], arguments: tuple[Any, ...], ranged: bool
) -> tuple[Outcome, float]:
    if not (seat.solver and seat.solver.master.lineage == master.lineage):
        seat.solver = NodeSolver(master, seat.stop)
    solver, before = seat.solver, seat.solver.lp.work
    solver.follow(master, ranged)
    return method(solver, *arguments), solver.lp.work - before
