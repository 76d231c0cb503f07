"""Keeps the relaxation's views fitted to the plans that matter."""

import math

import numpy as np

from ambigrid import Problem
from ambigrid.arrays import Floats
from ambigrid_plugins.strategies.partition.design import design_view, rough_view
from ambigrid_plugins.strategies.partition.relaxation import Relaxation
from ambigrid_plugins.strategies.partition.shortlist import Entry, Shortlist
from ambigrid_plugins.strategies.partition.tree import fine_grained
from ambigrid_plugins.strategies.partition.view import View

# Losing this share of the gap to averaging slows the proof about as much as a relaxation of twice the size.
_DOUBLING = 0.7
# Where each near miss is cut out of the tree by itself, views need be no finer than for this gap.
_FINEST_GAP = 0.004
_MOST_VIEWS = 3
_NEIGHBOURS = 12


class Tailor:
    def __init__(self, problem: Problem, relaxation: Relaxation, shortlist: Shortlist) -> None:
        self._problem, self._relaxation, self._shortlist = problem, relaxation, shortlist
        #: How often the views have been made finer, and the work of the latest fitting.
        self.refinements = 0
        self.work = 0.0
        #: The cost of the plan that the views were fitted to, and how far they fell short of it.
        self.fitted_cost, self.loss = math.inf, 0.0
        self._checked: Entry | None = None
        self._misses: list[Entry] = []

    def sketch(self) -> None:
        """Views for when there is no plan yet."""
        views = self._problem.each(
            rough_view, lambda scenario: (*scenario.ambiguity.guesses, scenario.ambiguity.start)[:1]
        )
        self._relaxation.use({name: [view] for name, view in views.items()})

    def suits(self, favourite: Entry) -> bool:
        """Whether the views are still about as good for this plan as fresh ones would be."""
        if favourite is self._checked:
            return True
        self._checked, gap = favourite, self._gap(favourite)
        if favourite.lower < self.fitted_cost - 2 * gap:
            return False
        return favourite.lower - self._relaxation.value(favourite.plan) <= self.loss + _DOUBLING * gap / 3

    def note_miss(self, entry: Entry) -> None:
        """The relaxation took this plan for cheaper than it is."""
        if entry.appraisals:
            self._misses = [*self._misses[1 - _NEIGHBOURS // 3 :], entry]

    def fit(self, favourite: Entry) -> None:
        self._relaxation.use({name: [view] for name, view in self._design(favourite).items()})
        self._measure(favourite)

    def refine(self, favourite: Entry) -> None:
        """Finer views. Where the latest miss has a worse distribution than the favourite's, keep that too."""
        self.refinements += 1
        views = {name: [view] for name, view in self._design(favourite).items()}
        for name, earlier in self._relaxation.views.items():
            views[name] += earlier[1:][2 - _MOST_VIEWS :]
        if self._misses and (
            differing := self._shortlist.differing(self._misses[-1], favourite, self._doubling(favourite))
        ):
            for name, view in self._design(self._misses[-1], differing).items():
                views[name].append(view)
        self._relaxation.use(views)
        self._measure(favourite)

    def _measure(self, favourite: Entry) -> None:
        self._checked, self.fitted_cost = favourite, favourite.lower
        self.loss = max(0.0, favourite.lower - self._relaxation.value(favourite.plan))

    def _design(self, entry: Entry, names: list[str] | None = None) -> dict[str, View]:
        others = [miss.plan for miss in self._misses if miss is not entry]
        others = [*others, *self._neighbours(entry.plan)][:_NEIGHBOURS]
        savings = [max(0.0, float(self._problem.first_stage.cost @ (entry.plan - other))) for other in others]
        arguments = {
            scenario.name: (
                entry.appraisals[scenario.name].bounds.worst.distribution,
                entry.plan,
                [
                    (other, (saving + self._gap(entry)) / scenario.weight)
                    for other, saving in zip(others, savings, strict=True)
                ],
                self._doubling(entry),
            )
            for scenario in self._problem.scenarios
            if names is None or scenario.name in names
        }
        designs = self._problem.workers.run(design_view, arguments)
        self.work = max(work for _, work in designs.values())
        return {name: view for name, (view, _) in designs.items()}

    def _neighbours(self, plan: Floats) -> list[Floats]:
        """The search mostly asks what happens with a unit less."""
        first = self._problem.first_stage
        built = np.flatnonzero(first.integer & (plan > first.lower))
        fewer = [first.tidy(plan - (np.arange(len(plan)) == column)) for column in built]
        return [other for other in fewer if not first.broken_rows(other)]

    def _gap(self, entry: Entry) -> float:
        finest = 0.0 if fine_grained(self._problem.first_stage).any() else _FINEST_GAP * abs(entry.lower)
        return max(self._problem.settings.allowed_gap(entry.lower), finest, 1e-9)

    def _doubling(self, entry: Entry) -> float:
        return float(_DOUBLING * self._gap(entry) / self._problem.total_weight / 2**self.refinements)
