"""The work of one `solve` or `evaluate`, from the first quick plan to the scenarios of weight 0."""

import contextlib
import logging
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from ambigrid.arrays import Floats
from ambigrid.engine.bounds import Evaluation, ScenarioBounds
from ambigrid.engine.dispatch import Dispatch, InfeasiblePoint
from ambigrid.engine.ledger import Ledger, State
from ambigrid.engine.plans import cheapest_plan
from ambigrid.engine.problem import Problem
from ambigrid.engine.quick_bounds import closer_bounds, quick_bounds
from ambigrid.engine.subproblem import Subproblem
from ambigrid.engine.workbench import Workbench
from ambigrid.errors import InputError
from ambigrid.program import Operation, Plan
from ambigrid.solvers import Solver, Stop, Stopped
from ambigrid.study.compiling import CompiledStudy

logger = logging.getLogger(__name__)


@attrs.frozen(eq=False)
class Standing:
    """All that a job has found, at one moment."""

    state: State = attrs.field(factory=State)
    #: What is known of the best plan in each scenario of weight 0.
    unweighted: Mapping[str, State] = attrs.field(factory=dict)
    unweighted_done: bool = False

    @property
    def scenarios(self) -> dict[str, ScenarioBounds]:
        """The best plan's bounds in every scenario that has some."""
        evaluations = [state.best for state in (self.state, *self.unweighted.values()) if state.best]
        return {name: bounds for best in evaluations for name, bounds in best.scenarios.items()}


@attrs.define
class Job:
    compiled: CompiledStudy
    problem: Problem
    ledger: Ledger
    #: The plan to evaluate. None means: find the best.
    plan: Floats | None = None
    starts: Sequence[Floats] = ()
    #: A ledger for each scenario of weight 0 that has been begun.
    unweighted: dict[str, Ledger] = attrs.field(factory=dict)
    #: Whether `run` came to its end without a stop.
    finished: bool = False

    def check(self) -> None:
        """Refuse what cannot be done, before any solve."""
        self.problem.solver.model()
        if self.plan is None:
            self.compiled.strategy.check(self.problem)
        if self.plan is not None or self._weightless:
            for scenario in self.compiled.scenarios:
                self.compiled.oracle.check(scenario)

    def restore(self, saved: Standing, ledger: Ledger) -> None:
        """Go on from `saved`, whose state `ledger` holds."""
        self.ledger = ledger
        for scenario in self._weightless:
            if state := saved.unweighted.get(scenario.name):
                self.unweighted[scenario.name] = Ledger(self._alone(scenario), state=state, one_plan=True)

    def standing(self) -> Standing:
        finished, state = self.finished, self.ledger.state
        current = {
            name: ledger
            for name, ledger in dict(self.unweighted).items()
            if state.best and _is_of(ledger.state.best, state.best.plan)
        }
        done = finished or sum(ledger.closed for ledger in current.values()) == len(self._weightless)
        return Standing(state, {name: ledger.state for name, ledger in current.items()}, done)

    def run(self) -> None:
        with contextlib.suppress(Stopped):
            if self.plan is not None:
                self._evaluate(self.problem, self.plan, self.ledger, fully=True)
            elif not self.ledger.closed:
                self._find_first_plans()
                self.compiled.strategy.solve(self.problem, self.ledger)
            self.problem.solver.stop.check()
            self._evaluate_unweighted(fully=True)
            self.finished = not self.problem.solver.stop.reason
            self._give_cautions()

    def wind_down(self, stop: Stop) -> None:
        """Make a stopped result useful, until `stop`. The models are new: `run` may still hold its own."""
        late = attrs.evolve(self, problem=self.compiled.problem(stop, self.problem.workers.threads))
        with contextlib.suppress(Stopped):
            if self.plan is not None:
                late._evaluate(late.problem, self.plan, self.ledger, fully=False)
                late.glance_at(self.plan)
            elif not self.ledger.closed:
                late._find_first_plans()
            late._evaluate_unweighted(fully=False)
            late._evaluate_unweighted(fully=True)

    def glance_at(self, plan: Floats, promising: bool = True) -> None:
        """Offer quick bounds on a plan, unless it cannot be operated; then closer ones if it is promising."""
        with contextlib.suppress(InfeasiblePoint):
            for bounds in (quick_bounds, closer_bounds) if promising else (quick_bounds,):
                self.ledger.offer(plan, self.problem.each(bounds, lambda _: (plan,)))

    @property
    def _weightless(self) -> list[Subproblem]:
        return [scenario for scenario in self.compiled.scenarios if not scenario.weight]

    def _find_first_plans(self) -> None:
        trial = self.ledger.state.trial
        for plan in [*([] if trial is None else [trial]), *self.starts]:
            self.glance_at(plan)
        if not self.ledger.state.best:
            self.glance_at(cheapest_plan(self.problem.first_stage, self.problem.solver), promising=False)
        self.starts = ()

    def _evaluate(self, problem: Problem, plan: Floats, ledger: Ledger, fully: bool) -> None:
        with self._explaining(problem, plan):
            if not ledger.state.best:
                ledger.offer(plan, problem.each(quick_bounds, lambda _: (plan,)))
            if fully and not ledger.closed:
                self.compiled.strategy.evaluate(problem, plan, ledger)

    def _evaluate_unweighted(self, fully: bool) -> None:
        best = self.ledger.state.best
        if best is None:
            return
        for scenario in self._weightless:
            alone, earlier = self._alone(scenario), self.unweighted.get(scenario.name)
            state = earlier.state if earlier and _is_of(earlier.state.best, best.plan) else None
            self.unweighted[scenario.name] = ledger = Ledger(alone, state=state, one_plan=True)
            try:
                self._evaluate(alone, best.plan, ledger, fully)
            except InputError as error:
                if self.plan is not None:
                    raise
                del self.unweighted[scenario.name]
                if fully:
                    self.ledger.say(f"A scenario of weight 0 has no bounds. {error}")

    def _give_cautions(self) -> None:
        """Let each model look at the plan's costliest day."""
        standing = self.standing()
        if (best := standing.state.best) is None:
            return
        points = {
            name: (best.plan, max(bounds.worst.costs.items(), key=lambda pair: pair[1])[0].point)
            for name, bounds in standing.scenarios.items()
        }
        operations, plan = (
            self.problem.workers.run(_operate, points),
            self.problem.first_stage.plan(best.plan),
        )
        for scenario in self.compiled.scenarios:
            if operation := operations.get(scenario.name):
                for caution in _cautions(scenario, plan, operation):
                    logger.warning("scenario %r, costliest day: %s", scenario.name, caution)

    def _alone(self, scenario: Subproblem) -> Problem:
        """The iteration limit counts the iterations that the user sees."""
        settings = attrs.evolve(self.problem.settings, iteration_limit=None)
        return attrs.evolve(self.problem, scenarios=(attrs.evolve(scenario, weight=1.0),), settings=settings)

    @contextlib.contextmanager
    def _explaining(self, problem: Problem, plan: Floats) -> Iterator[None]:
        try:
            yield
        except InfeasiblePoint as failure:
            causes = [_why_inoperable(s, problem.solver, plan, failure.point) for s in problem.scenarios]
            raise InputError(
                *[cause for cause in causes if cause] or ["the plan cannot be operated"]
            ) from None


def _is_of(evaluation: Evaluation | None, plan: Floats) -> bool:
    return evaluation is not None and np.array_equal(evaluation.plan, plan)


def _operate(bench: Workbench, plan: Floats, point: Sequence[float]) -> Operation:
    return bench.dispatch.operate(plan, point)


def _cautions(scenario: Subproblem, plan: Plan, operation: Operation) -> list[str]:
    try:
        return list(scenario.model.cautions(scenario.program, plan, operation))
    except InputError as error:
        # A model may read its files again, and hours may have passed.
        return [f"the model's input has changed during the run: {error}"]
    except Exception as error:
        # No failure of a plugin's extra may cost the user the result.
        return [f"the model's cautions failed: {type(error).__name__}: {error}"]


def _why_inoperable(scenario: Subproblem, solver: Solver, plan: Floats, point: Floats) -> str | None:
    program = scenario.program
    if len(point) != program.support.size:
        return None
    try:
        Dispatch(program, solver).cost(plan, point)
    except InfeasiblePoint:
        cause = scenario.model.explain_infeasible(program, program.first_stage.plan(plan))
        cause = cause or f"the second stage is infeasible at {program.support.show(point)}"
        return f"the plan cannot be operated in scenario {scenario.name!r}: {cause}"
    return None
