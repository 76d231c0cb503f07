"""Keeps the relaxation's aggregations fitted to the plans that matter."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ambigrid import Problem, Workbench
from ambigrid.toolkit import Floats, cheapest_plan
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.aggregation import Aggregation
from ambigrid_plugins.strategies.partition.branch_and_bound import Node, fine_grained
from ambigrid_plugins.strategies.partition.dominant_groups import dominant_groups
from ambigrid_plugins.strategies.partition.few_factors import aggregate_by_prices, sketch_by_demands
from ambigrid_plugins.strategies.partition.many_factors import (
    aggregate_by_tangents,
    has_many_factors,
    sketch_by_tangents,
    tangents_under,
)
from ambigrid_plugins.strategies.partition.mean_days import aggregate_by_days
from ambigrid_plugins.strategies.partition.periodic.tangents import Tangents
from ambigrid_plugins.strategies.partition.plan_pool import PlanPool, PooledPlan
from ambigrid_plugins.strategies.partition.relaxation import Relaxation


class Refinement:
    def __init__(self, problem: Problem, relaxation: Relaxation, pool: PlanPool) -> None:
        self._problem, self._relaxation, self._pool = problem, relaxation, pool
        self._guesses = {s.name: (*s.ambiguity.guesses, s.ambiguity.start)[0] for s in problem.scenarios}
        #: How often the aggregations have been made finer, and the work of the latest fitting.
        self.refinements = 0
        self.work = 0.0
        #: The cost of the plan that the aggregations were fitted to, and how far they fell short of it.
        self.fitted_cost, self.loss = math.inf, 0.0
        #: The gap that they were meant for.
        self.fitted_gap = 0.0
        self._checked: PooledPlan | None = None
        self._misses: list[PooledPlan] = []
        #: The tree's bound, as the loop last told it.
        self.bound = -math.inf

    def sketch(self) -> None:
        """Aggregations for when there is no plan yet."""
        problem, aggregations = self._problem, dict[str, Aggregation]()
        for family in self._relaxation.families:
            points, masses = family.pooled(self._guesses)
            task: Callable[..., Aggregation] = sketch_by_demands
            arguments: tuple[Any, ...] = np.vstack(list(points.values())), masses
            if has_many_factors(self._relaxation.periodic[family.name], len(masses)):
                task, arguments = sketch_by_tangents, (*arguments, self._tangents(points, [self._cheapest]))
            aggregations |= problem.workers.run(task, {family.name: arguments})
        self._relaxation.use({name: [aggregation] for name, aggregation in aggregations.items()})

    def suits(self, incumbent: PooledPlan) -> bool:
        """Whether the aggregations are still about as good for this plan as fresh ones would be."""
        if incumbent is self._checked:
            return True
        self._checked, gap = incumbent, self._gap(incumbent)
        if incumbent.lower < self.fitted_cost - 2 * gap:
            return False
        loss = incumbent.lower - self._relaxation.value(incumbent.plan)
        return loss <= self.loss + tuning.DOUBLING * gap / 3

    def is_outgrown(self, incumbent: PooledPlan) -> bool:
        """Whether averaging has come to hold much of a wide gap that the aggregations were meant for."""
        gap = self._gap(incumbent)
        last = gap <= self._least_gap(incumbent) < tuning.LAST_STEP * self.fitted_gap
        return (last or gap < self.fitted_gap / tuning.OUTGROWN) and self.loss > tuning.DOUBLING * gap

    def hides_the_gap(self, incumbent: PooledPlan) -> bool:
        """Whether averaging loses so much of the gap that the tree has next to none."""
        return self.loss > tuning.MOST_LOSS * self._gap(incumbent) and not self._relaxation.master.is_costly

    def note_miss(self, entry: PooledPlan) -> None:
        """The relaxation took this plan for cheaper than it is."""
        if entry.cases:
            self._misses = [*self._misses[1 - tuning.NEIGHBOURS // 3 :], entry]

    def fit(self, incumbent: PooledPlan) -> None:
        if self._relaxation.cuts:
            self._choose_groups(incumbent)
        self._relaxation.use(
            {name: [aggregation] for name, aggregation in self._aggregate(incumbent).items()}
        )
        self._measure(incumbent)

    def refine(self, incumbent: PooledPlan) -> None:
        """Aggregate more finely. Where the latest miss has a worse distribution, keep that too."""
        self.refinements += 1
        aggregations = {name: [aggregation] for name, aggregation in self._aggregate(incumbent).items()}
        for name, earlier in self._relaxation.aggregations.items():
            aggregations[name] += earlier[1:][2 - tuning.MOST_DISTRIBUTIONS :]
        if self._misses and (differing := self._differing(self._misses[-1], incumbent)):
            for name, aggregation in self._aggregate(self._misses[-1], differing).items():
                aggregations[name].append(aggregation)
        self._relaxation.use(aggregations)
        self._measure(incumbent)

    def _choose_groups(self, incumbent: PooledPlan) -> None:
        """The rival builds all that the root of the relaxation uses."""
        first, relaxation, rival = self._problem.first_stage, self._relaxation, incumbent.plan
        if root := relaxation.probe([Node(-math.inf, first.lower, first.upper)])[0]:
            rounded = first.tidy(np.where(first.integer, np.ceil(root.plan - tuning.USED), root.plan))
            rival = rival if first.broken_rows(rounded) else rounded
        found = {f.name: dominant_groups(self._problem, f, incumbent, rival) for f in relaxation.families}
        relaxation.write_out(found)

    def _differing(self, entry: PooledPlan, incumbent: PooledPlan) -> list[str]:
        """The families that need an aggregation of the entry's own worst distributions."""
        families, periodic = self._relaxation.families, self._relaxation.periodic
        if fine_grained(self._problem.first_stage).any():
            # No cut can take this plan out. Only the tangents of many factors have been fitted to it already.
            points = sum(len(case.bounds.worst.distribution) for case in entry.cases.values())
            if few := [f.name for f in families if not has_many_factors(periodic[f.name], points)]:
                return few
        shortfalls, margin = self._pool.shortfalls(entry, incumbent), self._doubling(incumbent)
        return [family.name for family in families if family.mean(shortfalls) > margin]

    def _measure(self, incumbent: PooledPlan) -> None:
        self._checked, self.fitted_cost, self.fitted_gap = incumbent, incumbent.lower, self._gap(incumbent)
        self.loss = max(0.0, incumbent.lower - self._relaxation.value(incumbent.plan))

    def _aggregate(self, entry: PooledPlan, names: list[str] | None = None) -> dict[str, Aggregation]:
        """For the families named, or all."""
        worst = {name: case.bounds.worst.distribution for name, case in entry.cases.items()}
        misses = [miss.plan for miss in self._misses if miss is not entry]
        others = [*misses, *self._neighbours(entry.plan)][: tuning.NEIGHBOURS]
        savings = [max(0.0, float(self._problem.first_stage.cost @ (entry.plan - other))) for other in others]
        calls, self.work = dict[str, tuple[Any, ...]](), 0.0
        for family in self._relaxation.families:
            if names is not None and family.name not in names:
                continue
            points, masses = family.pooled(worst)
            pooled = np.vstack(list(points.values())), masses
            if has_many_factors(self._relaxation.periodic[family.name], len(masses)):
                rivals = [self._cheapest, *self._pool.rivals(entry)]
                tangents = self._tangents(points, [entry.plan, *rivals])
                doubling = self._doubling(entry, finest=tuning.FINEST_GAP_OF_MANY)
                judged = [entry.plan, *misses[-1:]]
                calls[family.name] = aggregate_by_tangents, *pooled, tangents, judged, doubling
            elif self._relaxation.periodic[family.name].is_wide and not self._relaxation.cuts:
                guessed, shares = family.pooled(self._guesses)
                members = [pooled, (np.vstack(list(guessed.values())), shares)]
                doubling = tuning.MEAN_DAYS_SHARE * self._doubling(entry)
                calls[family.name] = aggregate_by_days, members, entry.plan, doubling
            else:
                enough = [(saving + self._gap(entry)) / family.weight for saving in savings]
                weighed = list(zip(others, enough, strict=True))
                calls[family.name] = aggregate_by_prices, *pooled, entry.plan, weighed, self._doubling(entry)
        found = self._problem.workers.run(_call, calls)
        self.work += max(work for _, work in found.values())
        return {name: aggregation for name, (aggregation, _) in found.items()}

    def _tangents(self, points: Mapping[str, Floats], plans: list[Floats]) -> Tangents:
        """Each member of the family dispatches its own points."""
        workers = self._problem.workers
        found = workers.run(tangents_under, {name: (plans, own) for name, own in points.items()})
        self.work += sum(work for _, work in found.values()) / workers.threads
        return Tangents.stacked([found[name][0] for name in points])

    @cached_property
    def _cheapest(self) -> Floats:
        return cheapest_plan(self._problem.first_stage, self._problem.solver)

    def _neighbours(self, plan: Floats) -> list[Floats]:
        """The search mostly asks what happens with a unit less."""
        first = self._problem.first_stage
        built = np.flatnonzero(first.integer & (plan > first.lower))
        fewer = [first.tidy(plan - (np.arange(len(plan)) == column)) for column in built]
        return [other for other in fewer if not first.broken_rows(other)]

    def _gap(self, entry: PooledPlan, finest: float = tuning.FINEST_GAP) -> float:
        """The gap that the aggregations should be fit for."""
        far = math.isfinite(self.bound) and self._relaxation.master.is_costly
        return max(
            self._least_gap(entry, finest), tuning.OPEN_SHARE * (entry.lower - self.bound) if far else 0
        )

    def _least_gap(self, entry: PooledPlan, finest: float = tuning.FINEST_GAP) -> float:
        least = 0.0 if fine_grained(self._problem.first_stage).any() else finest * abs(entry.lower)
        return max(self._problem.settings.allowed_gap(entry.lower), least, 1e-9)

    def _doubling(self, entry: PooledPlan, finest: float = tuning.FINEST_GAP) -> float:
        return float(
            tuning.DOUBLING * self._gap(entry, finest) / self._problem.total_weight / 2**self.refinements
        )


def _call(
    bench: Workbench, aggregate: Callable[..., tuple[Aggregation, float]], *arguments: Any
) -> tuple[Aggregation, float]:
    return aggregate(bench, *arguments)
