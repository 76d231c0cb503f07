"""A seeded two-stage problem that solves in milliseconds, and whose g is known in closed form."""

import itertools
from dataclasses import asdict

import numpy as np
import pyomo.environ as pyo

import ambigrid
from ambigrid_plugins.recourse import Pyomo
from support.direct_lp import Facts, worst_value


class Pieces:
    """g is the greatest of some affine functions of the point and of the binary decisions."""

    def __init__(self, seed, size=2, decisions=2, pieces=7):
        rng = np.random.default_rng(seed)
        low = rng.integers(-6, 0, size).astype(float)
        high = low + rng.integers(5, 12, size)
        means = low + np.sort(rng.uniform(0.2, 0.8, (2, size)), axis=0) * (high - low)
        samples = (low + rng.random((3, size)) * (high - low)).round(1)
        self.facts = Facts(low, high, *means, rng.uniform(0.5, 2, size), samples)
        self.prices = rng.uniform(0, 3, decisions)
        self.by_point = rng.normal(0, 4, (pieces, size))
        self.by_plan = rng.normal(-2, 6, (pieces, decisions))
        self.levels = rng.normal(0, 3, pieces) - self.by_point @ self.facts.middle
        self.recourse = Pyomo(function=self._model, first_stage="x", uncertain="xi")

    def _model(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self.prices)), domain=pyo.Binary)
        m.xi, m.g = pyo.Var(range(self.by_point.shape[1])), pyo.Var()
        x, xi = list(m.x.values()), list(m.xi.values())
        m.above = pyo.Constraint(
            range(len(self.levels)),
            rule=lambda m, k: m.g >= self.by_point[k] @ xi + self.by_plan[k] @ x + self.levels[k],
        )
        m.cost = pyo.Objective(expr=self.prices @ x + m.g)
        return m

    def costs(self, plan, points):
        return (points @ self.by_point.T + self.by_plan @ plan + self.levels).max(axis=1)

    def optimum(self, **ambiguity):
        points = self.facts.grid()
        return min(
            self.prices @ plan + worst_value(self.facts, points, self.costs(plan, points), **ambiguity)
            for plan in itertools.product((0, 1), repeat=len(self.prices))
        )

    def study(self, plugin, cvar_weight=0, cvar_level=0, **options):
        chosen = REGISTRY.find("ambiguity", plugin)(**options)
        return ambigrid.Study(
            recourse=self.recourse,
            scenarios=[ambigrid.Scenario("only", uncertainty={"xi": ambigrid.Factor(**asdict(self.facts))})],
            ambiguity=ambigrid.Cvar(chosen, cvar_weight, cvar_level),
            settings=ambigrid.Settings(gap=1e-7),
        )


REGISTRY = ambigrid.Registry.installed()
