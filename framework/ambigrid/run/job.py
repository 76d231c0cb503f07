"""The work of one `solve` or `evaluate`, from the first quick plan to the scenarios of weight 0."""

import contextlib

import attrs

from ambigrid.arrays import Floats
from ambigrid.engine.bounds import ScenarioBounds
from ambigrid.engine.dispatch import InfeasiblePoint
from ambigrid.engine.ledger import Ledger
from ambigrid.engine.plans import cheapest_plan
from ambigrid.engine.problem import Problem
from ambigrid.engine.quick_bounds import quick_bounds
from ambigrid.engine.subproblem import Subproblem
from ambigrid.engine.workbench import Workbench
from ambigrid.errors import InputError
from ambigrid.solvers import Stopped
from ambigrid.study.compiling import CompiledStudy


@attrs.define
class Job:
    compiled: CompiledStudy
    problem: Problem
    ledger: Ledger
    #: The plan to evaluate. None means: find the best.
    plan: Floats | None = None
    #: Bounds for the best plan in the scenarios of weight 0.
    unweighted: dict[str, ScenarioBounds] = attrs.field(factory=dict)

    def check(self) -> None:
        """Refuse what cannot be done, before any solve."""
        self.problem.solver.model()
        if self.plan is None:
            self.compiled.strategy.check(self.problem)
        if self.plan is not None or len(self.problem.scenarios) < len(self.compiled.scenarios):
            for scenario in self.compiled.scenarios:
                self.compiled.oracle.check(scenario)

    def run(self) -> None:
        with contextlib.suppress(Stopped):
            if self.plan is None:
                self.glance_at(cheapest_plan(self.problem.first_stage, self.problem.solver))
                self.compiled.strategy.solve(self.problem, self.ledger)
            else:
                self._evaluate(self.problem, self.plan, self.ledger)
            if best := self.ledger.state.best:
                for scenario in self.compiled.scenarios:
                    if not scenario.weight:
                        self._evaluate_unweighted(scenario, best.plan)

    def glance_at(self, plan: Floats) -> None:
        """Offer quick bounds on a plan, unless it cannot be operated."""
        with contextlib.suppress(InfeasiblePoint):
            self.ledger.offer(plan, self.problem.each(quick_bounds, lambda _: (plan,)))

    def _evaluate(self, problem: Problem, plan: Floats, ledger: Ledger) -> None:
        try:
            ledger.offer(plan, problem.each(quick_bounds, lambda _: (plan,)))
            if not ledger.closed:
                self.compiled.strategy.evaluate(problem, plan, ledger)
        except InfeasiblePoint:
            point = failure.point
            causes = problem.each(_why_inoperable, lambda _: (plan, point))
            raise InputError(*filter(None, causes.values())) from None

    def _evaluate_unweighted(self, scenario: Subproblem, plan: Floats) -> None:
        alone = attrs.evolve(self.problem, scenarios=(attrs.evolve(scenario, weight=1.0),))
        ledger = Ledger(alone, one_plan=True)
        try:
            self._evaluate(alone, plan, ledger)
        except InputError as error:
            if self.plan is not None:
                raise
            self.ledger.say(f"A scenario of weight 0 has no bounds. {error}")
        finally:
            if ledger.state.best:
                self.unweighted[scenario.name] = ledger.state.best.scenarios[scenario.name]


def _why_inoperable(bench: Workbench, plan: Floats, point: Floats) -> str | None:
    scenario, program = bench.scenario, bench.scenario.program
    if len(point) != program.support.size:
        return None
    try:
        bench.dispatch.cost(plan, point)
    except InfeasiblePoint:
        cause = scenario.model.explain_infeasible(program, program.first_stage.plan(plan))
        cause = cause or f"the second stage is infeasible at {program.support.show(point)}"
        return f"the plan cannot be operated in scenario {scenario.name!r}: {cause}"
    return None
