"""The work of one `solve` or `evaluate`, from the first quick plan to the scenarios of weight 0."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ambigrid.arrays import Floats
from ambigrid.engine.bounds import Evaluation, ScenarioBounds
from ambigrid.engine.dispatch import InfeasiblePoint
from ambigrid.engine.ledger import Ledger, State
from ambigrid.engine.plans import cheapest_plan
from ambigrid.engine.problem import Problem
from ambigrid.engine.quick_bounds import closer_bounds, is_slow_to_bound, quick_bounds, relaxed_bound
from ambigrid.engine.settings import Settings
from ambigrid.engine.strategy import MasterStrategy
from ambigrid.engine.subproblem import Subproblem
from ambigrid.errors import Fault, InputError
from ambigrid.events import Listener
from ambigrid.pools import Pool
from ambigrid.pools.scenarios import Pooled, Spreading
from ambigrid.program import TooManyRows
from ambigrid.run.operability import explaining, give_cautions
from ambigrid.run.savings import SavingsGap, is_loose, to_measure
from ambigrid.run.undecided import bound_own_totals, improve_branches
from ambigrid.solvers import Stop, Stopped, Unreliable
from ambigrid.study.compiling import CompiledStudy
from ambigrid.study.outlook import for_strategies

logger = logging.getLogger(__name__)

#: One pass for a rough idea of the savings, one for the gap, and one to bound the baseline to match.
_PASSES = 3


@attrs.frozen(eq=False)
class Standing:
    """All that a job has found, at one moment."""

    state: State = attrs.field(factory=State)
    #: What is known of the best plan in each scenario of weight 0.
    unweighted: Mapping[str, State] = attrs.field(factory=dict)
    unweighted_done: bool = False
    #: What is known of building nothing, where the gap is on the savings.
    baseline: State | None = None
    #: Which plugins were used, as in the result.
    ran: dict[str, Any] | None = None
    #: By scenario, what is known of the least that it could cost alone.
    bests: Mapping[str, State] = attrs.field(factory=dict)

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
    #: The ledger of building nothing, where the gap is on the savings.
    baseline: Ledger | None = None
    #: The cluster that does the work on each case, if there is one.
    pool: Pool | None = None
    #: Whether the gap was closed on guesses, in a search that the ledger does not hold.
    converged_on_guesses: bool = False

    def check(self) -> None:
        """Refuse what cannot be done, before any solve."""
        self.problem.solver.model()
        strategy = self.compiled.strategy
        if self.plan is None and self.problem.criterion and not strategy.serves_criteria:
            cause = f"the strategy {strategy.name!r} cannot serve {self.compiled.outlook.title}"
            raise InputError(Fault(f"{cause}: it minimises a sum with fixed weights only", "strategy.plugin"))
        if self.plan is None:
            strategy.check(self.problem)
        if self.plan is not None or self._weightless or self._settings.gap_on == "savings":
            for scenario in self.compiled.scenarios:
                self.compiled.oracle.check(scenario)

    def spread_on(self, opening: Callable[[], Pool]) -> None:
        self.problem = attrs.evolve(self.problem, workers=Spreading(self.problem.workers, opening))

    def work_on(self, pool: Pool) -> None:
        cases = for_strategies(self.problem.first_stage, self.compiled.portable().scenarios)
        self.pool, self.problem = pool, attrs.evolve(self.problem, workers=Pooled(cases, self.problem, pool))

    def restore(self, saved: Standing, listener: Listener | None = None) -> None:
        """Go on from `saved`."""
        self.ledger = Ledger(self.problem, listener, saved.state, one_plan=self.plan is not None)
        if saved.ran:
            self.problem.usage.restore(saved.ran)
        for scenario in self._weightless:
            if state := saved.unweighted.get(scenario.name):
                self.unweighted[scenario.name] = Ledger(self._alone(scenario), state=state, one_plan=True)
        if self._settings.gap_on == "savings":
            self.baseline = Ledger(self._aside(self._settings), state=saved.baseline, one_plan=True)

    def standing(self) -> Standing:
        finished, state = self.finished, self.ledger.state
        current = {
            name: ledger
            for name, ledger in dict(self.unweighted).items()
            if state.best and _is_of(ledger.state.best, state.best.plan)
        }
        done = finished or sum(ledger.closed for ledger in current.values()) == len(self._weightless)
        baseline = ledger.state if (ledger := self.baseline) else None
        unweighted = {name: ledger.state for name, ledger in current.items()}
        return Standing(state, unweighted, done, baseline, self.problem.usage.record())

    def target(self, standing: Standing, rough: bool = False) -> Settings:
        """The settings that say which gap is asked for."""
        nothing = standing.baseline.best if standing.baseline else None
        if nothing is None or (self.plan is not None and _is_of(nothing, self.plan)):
            return self._settings
        return SavingsGap.of(self._settings, nothing, given=self.plan is not None, rough=rough)

    def run(self) -> None:
        with contextlib.suppress(Stopped), _stalling():
            if self.baseline:
                self._measure_savings()
            else:
                self.close_gap()
            self.problem.solver.stop.check()
            if self.ledger.closed or self.converged_on_guesses:
                plain = self.compiled.strategy, self._aside(self._settings), self.ledger
                if self.plan is None:
                    improve_branches(*plain)
                bound_own_totals(*plain)
            self._evaluate_unweighted(fully=True)
            self.finished = not self.problem.solver.stop.reason
            if best := self.ledger.state.best:
                give_cautions(self.compiled.scenarios, self.problem, best.plan, self.standing().scenarios)

    def close_gap(self) -> None:
        if self.plan is not None:
            self._evaluate(self.problem, self.plan, self.ledger, fully=True)
        elif not self.ledger.closed:
            self._find_first_plans()
            self._find_first_lower_bound()
            self._start_strategy().solve(self.problem, self.ledger)

    def aim_at(self, settings: Settings) -> None:
        self.problem = attrs.evolve(self.problem, settings=settings)
        self.ledger.judge_by(self.problem)

    def wind_down(self, stop: Stop) -> None:
        """Make a stopped result useful, until `stop`. The models are new: `run` may still hold its own."""
        threads, given = self.problem.workers.threads, self.plan is not None
        late = attrs.evolve(self, problem=self.compiled.problem(stop, threads, self.problem.usage, given))
        with contextlib.suppress(Stopped, Unreliable):
            if self.plan is not None:
                late._evaluate(late.problem, self.plan, self.ledger, fully=False)
                late.glance_at(self.plan)
            elif not self.ledger.closed:
                late._find_first_plans()
            if late.baseline:
                late._bound_baseline(self._settings, fully=False)
            late._evaluate_unweighted(fully=False)
            late._evaluate_unweighted(fully=True)

    def glance_at(self, plan: Floats, promising: bool = True) -> None:
        """Offer quick bounds on a plan, unless it cannot be operated; then closer ones if it is promising."""
        with contextlib.suppress(InfeasiblePoint, Unreliable):
            for bounds in (quick_bounds, closer_bounds) if promising else (quick_bounds,):
                self.ledger.offer(plan, self.problem.each(bounds, lambda _: (plan, self.compiled.bounders)))

    @property
    def _weightless(self) -> list[Subproblem]:
        """The cases that the objective does not rest on."""
        counted = {scenario.name for scenario in self.problem.scenarios}
        return [scenario for scenario in self.compiled.scenarios if scenario.name not in counted]

    @property
    def _settings(self) -> Settings:
        """As the study has them."""
        return self.compiled.study.settings

    def _start_strategy(self) -> MasterStrategy:
        self.problem.usage.strategies.append(self.compiled.strategy.name)
        return self.compiled.strategy

    def _measure_savings(self) -> None:
        """How closely building nothing must be bounded depends on the savings, which a rough run tells."""
        if self.plan is None:
            self._find_first_plans()
        self.ledger.say("Bounding the cost of building nothing, to measure the savings against it.")
        nothing, earlier = self._bound_baseline(self._settings), len(self.ledger.state.iterations)
        for done in range(_PASSES):
            if done and nothing:
                savings = nothing.estimate - self.ledger.state.lower
                nothing = self._bound_baseline(to_measure(self._settings, savings))
            rough = not done and nothing is not None and is_loose(self._settings, nothing)
            self.aim_at(self.target(self.standing(), rough))
            spent = len(self.ledger.state.iterations) - earlier == self._settings.iteration_limit
            if spent and not self.ledger.closed:
                self.problem.solver.stop.request("iteration_limit")
                return
            self.close_gap()
            if not self.ledger.closed:
                return

    def _bound_baseline(self, settings: Settings, fully: bool = True) -> Evaluation | None:
        """Bounds on building nothing, or the least that the rules allow. None if that cannot be operated."""
        problem, earlier = self._aside(settings), self.baseline.state if self.baseline else State()
        plan = earlier.best.plan if earlier.best else _least_plan(problem)
        self.baseline = ledger = Ledger(problem, state=earlier, one_plan=True)
        try:
            self._evaluate(problem, plan, ledger, fully)
        except InputError as error:
            self.baseline = None
            logger.warning("solve.gap_on: the gap is on the total, since with nothing built %s", error)
            return None
        nothing = ledger.state.best
        if nothing and (self.plan is None or _is_of(nothing, self.plan)):
            self.ledger.offer(plan, nothing.scenarios)
        return nothing

    def _find_first_lower_bound(self) -> None:
        problem, stage = self.problem, self.problem.first_stage
        wanted = math.isinf(self.ledger.state.lower) and (stage.lower < stage.upper).any()
        if wanted and not problem.criterion and any(is_slow_to_bound(s.program) for s in problem.scenarios):
            parts = problem.each(relaxed_bound, lambda case: (case.weight / problem.total_weight,))
            self.ledger.raise_lower(sum(parts.values()))

    def _find_first_plans(self) -> None:
        trial, best = self.ledger.state.trial, self.ledger.state.best
        if (
            trial is not None
            and best
            and _is_of(best, trial)
            and best.upper <= best.lower + self.problem.settings.allowed_gap(best.lower)
        ):
            trial = None
        for plan in [*([] if trial is None else [trial]), *self.starts]:
            self.glance_at(plan)
        if not self.ledger.state.best:
            self.glance_at(cheapest_plan(self.problem.first_stage, self.problem.solver), promising=False)
        self.starts = ()

    def _evaluate(self, problem: Problem, plan: Floats, ledger: Ledger, fully: bool) -> None:
        with explaining(self.compiled.scenarios, problem, plan):
            if not ledger.state.best:
                ledger.offer(plan, problem.each(quick_bounds, lambda _: (plan, self.compiled.bounders)))
            if fully and not ledger.closed:
                self._start_strategy().evaluate(problem, plan, ledger)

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

    def _alone(self, scenario: Subproblem) -> Problem:
        cases = for_strategies(self.problem.first_stage, [attrs.evolve(scenario, weight=1.0)])
        return attrs.evolve(self._aside(self._settings), scenarios=cases, criterion=None)

    def _aside(self, settings: Settings) -> Problem:
        """The iteration limit counts the iterations that the user sees."""
        return attrs.evolve(self.problem, settings=attrs.evolve(settings, iteration_limit=None))


@contextlib.contextmanager
def _stalling() -> Iterator[None]:
    try:
        yield
    except Unreliable as error:
        logger.warning("the run ends with the bounds that it has: %s; bring those numbers closer", error)
    except TooManyRows as error:
        logger.warning("the run ends with the bounds that it has: %s", error)


def _is_of(evaluation: Evaluation | None, plan: Floats) -> bool:
    return evaluation is not None and np.array_equal(evaluation.plan, plan)


def _least_plan(problem: Problem) -> Floats:
    try:
        return problem.first_stage.vector({})
    except InputError:
        return cheapest_plan(problem.first_stage, problem.solver)
