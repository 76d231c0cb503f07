"""The loop of `partition`: spend the next piece of work on whatever holds the gap open."""

import math
import time

import attrs

from ambigrid import Ledger, Problem
from ambigrid.toolkit import Floats
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.branch_and_bound import Frontier, Node, fine_grained
from ambigrid_plugins.strategies.partition.checkpoint import LoopState
from ambigrid_plugins.strategies.partition.plan_pool import PlanPool, PooledPlan
from ambigrid_plugins.strategies.partition.primal_heuristics import first_plan, improve
from ambigrid_plugins.strategies.partition.refinement import Refinement
from ambigrid_plugins.strategies.partition.relaxation import Relaxation
from ambigrid_plugins.strategies.partition.tightening import Tightening

NAME = "partition"


class Loop:
    """Every plan is in a box of the frontier, in the plan pool, or known to cost at least the floor."""

    def __init__(self, problem: Problem, ledger: Ledger) -> None:
        self._problem, self._ledger, self._first = problem, ledger, problem.first_stage
        self._pool = PlanPool(problem, ledger)
        self._relaxation = Relaxation(problem)
        self._refinement = Refinement(problem, self._relaxation, self._pool)
        self._tightening: Tightening | None = None
        #: How many the tree has visited.
        self._boxes = 0
        self._frontier = Frontier([Node(-math.inf, self._first.lower, self._first.upper)])
        #: The least bound of all that has been discarded.
        self._floor = math.inf
        self._fine_grained = fine_grained(self._first).any()
        self._improved: set[bytes] = set()
        #: Whether a plan has been rounded from the present aggregations.
        self._rounded = True
        #: What finding the first plan took, as a forecast of what improving another would.
        self._heuristic_work = 0.0
        #: Work on plans that the relaxation let through, and on the tree, since it was last changed.
        self._miss_work = self._tree_work = 0.0
        #: Work on the tree that perfect bounds on the incumbent would have spared.
        self._surplus_work = 0.0
        #: The total work when notes were last kept, and when the last iteration ended.
        self._saved = self._iteration_work = 0.0
        self._began = time.monotonic()

    def run(self) -> None:
        """Returns with the ledger still open if this method can get no further."""
        self._start()
        going = True
        while going and not self._ledger.closed:
            going = self._step()
            self._report(last=not going)

    def _start(self) -> None:
        state = self._ledger.state
        if NAME in state.notes:
            self._resume(LoopState.from_json(state.notes[NAME], self._first))
        else:
            self._refinement.sketch()
            if root := self._relaxation.probe(list(self._frontier))[0]:
                self._ledger.raise_lower(root.box.bound)
            if root and (plan := first_plan(self._relaxation, self._first, root)) is not None:
                self._ledger.suggest(plan)
                self._pool.enter(improve(self._relaxation, self._first, plan, swapping=False))
                self._heuristic_work = self._relaxation.work
        incumbent = self._pool.incumbent
        if state.best and (incumbent is None or state.best.lower < incumbent.lower):
            self._pool.enter(state.best.plan)

    def _resume(self, saved: LoopState) -> None:
        self._relaxation.pseudocosts = saved.pseudocosts
        if saved.aggregations.keys() == self._relaxation.periodic.keys():
            self._relaxation.use(saved.aggregations)
            # Only a new fit brings back the rows on demand that were written out.
            if not self._relaxation.cuts:
                self._refinement.fitted_cost, self._refinement.loss = saved.fitted_cost, saved.loss
                self._refinement.fitted_gap = saved.fitted_gap
        else:
            self._refinement.sketch()
        # What was discarded for a wider gap has to be searched again for a narrower one.
        if saved.floor >= self._cutoff(self._ledger.state.estimate):
            self._frontier, self._floor = Frontier(saved.boxes), saved.floor

    def _step(self) -> bool:
        """Do one piece of work. False if none is left that could narrow the gap.

        Boxes from `cutoff` up close the gap as it stands. Those from `aim` up would, if the incumbent turned
        out to cost no more than its lower bound.
        """
        incumbent, cutoff = self._pool.incumbent, self._cutoff(self._ledger.state.estimate)
        if incumbent is None:
            return self._explore(cutoff, cutoff)
        aim, self._refinement.bound = min(cutoff, self._cutoff(incumbent.lower)), self._ledger.state.lower
        if self._should_tighten(incumbent, aim, cutoff):
            self._pool.tighten(incumbent)
            self._surplus_work = 0.0
        elif self._frontier.bound >= cutoff:
            return False
        elif not self._refinement.suits(incumbent) or self._refinement.is_outgrown(incumbent):
            self._refinement.fit(incumbent)
            self._forget_aggregations()
        elif self._relaxation.master.is_costly and not self._tightening:
            # All else that is left takes long, so show this much first.
            self._tightening = Tightening(self._problem, self._relaxation)
            self._lift(self._tightening.root_bound(cutoff))
            self._heuristic_work = tuning.ROOTS_PER_SEARCH * self._tightening.root_work
        elif not self._rounded and self._is_worth_rounding(incumbent):
            self._round(incumbent)
        elif incumbent.plan.tobytes() not in self._improved and self._is_worth_improving:
            plan = improve(self._relaxation, self._first, incumbent.plan)
            self._improved |= {incumbent.plan.tobytes(), plan.tobytes()}
            self._pool.enter(plan)
        elif self._should_refine:
            self._refinement.refine(incumbent)
            self._forget_aggregations()
        elif math.isfinite(cutoff) and self._is_tightening_due:
            self._narrow_ranges(cutoff)
        else:
            return self._explore(cutoff, aim if self._frontier.bound < aim else cutoff)
        return True

    @property
    def _is_tightening_due(self) -> bool:
        return (
            self._tree_work >= self._tightening.due
            if self._tightening
            else self._boxes >= tuning.FIRST_TIGHTENING
        )

    def _narrow_ranges(self, cutoff: float) -> None:
        self._tightening = self._tightening or Tightening(self._problem, self._relaxation)
        # What the ranges cut off is discarded.
        self._floor = min(self._floor, cutoff)
        self._lift(self._tightening.round(cutoff, self._tree_work))

    def _lift(self, bound: float) -> None:
        self._frontier = Frontier(attrs.evolve(box, bound=max(box.bound, bound)) for box in self._frontier)

    @property
    def _is_worth_improving(self) -> bool:
        """The proof may end sooner than the search for a better plan would."""
        return self._tree_work >= self._heuristic_work / 2

    def _is_worth_rounding(self, incumbent: PooledPlan) -> bool:
        """Rounding loses little where there are many units, and beats a poor plan anywhere."""
        far_off = incumbent.lower - self._frontier.bound > tuning.FAR_OFF * abs(incumbent.lower)
        far_off &= not self._relaxation.master.is_costly
        return bool(self._first.integer.any() and (far_off or self._fine_grained))

    def _round(self, incumbent: PooledPlan) -> None:
        """Make a plan of the lowest box's relaxation."""
        self._rounded, box = True, self._frontier.pop()
        if found := self._relaxation.probe([box])[0]:
            box = attrs.evolve(found.box, bound=max(box.bound, found.box.bound))
        self._frontier.extend([box])
        plan = first_plan(self._relaxation, self._first, found) if found else None
        clearly_better = self._cutoff(incumbent.lower - self._refinement.loss)
        if plan is not None and self._relaxation.value(plan) < clearly_better:
            self._pool.enter(plan)

    @property
    def _should_refine(self) -> bool:
        """Whether the plans that the aggregations let through have cost more than finer ones would."""
        too_coarse = self._miss_work > self._refinement.work + self._tree_work / 3
        if (incumbent := self._pool.incumbent) and self._tree_work > self._refinement.work + tuning.TRIFLE:
            too_coarse |= self._refinement.hides_the_gap(incumbent)
        return too_coarse and self._refinement.refinements < tuning.MOST_REFINEMENTS

    def _should_tighten(self, incumbent: PooledPlan, aim: float, cutoff: float) -> bool:
        """The tree must reach `aim` whatever happens. Beyond it, tree and plan bounds get equal work."""
        forecast = self._pool.next_work(incumbent)
        if math.isinf(forecast):
            return False
        if self._frontier.bound >= cutoff or not self._pool.is_probed(incumbent):
            return True
        if self._frontier.bound >= aim:
            # No tree can rise above the incumbent's own lower bound.
            return cutoff > incumbent.lower or forecast <= self._surplus_work + tuning.TRIFLE
        wide = cutoff - aim > tuning.SMALL_SHARE * self._problem.settings.allowed_gap(incumbent.lower)
        affordable = forecast <= tuning.TRIFLE + tuning.SMALL_SHARE * self._relaxation.work
        return wide and affordable and self._tree_work > 0

    def _forget_aggregations(self) -> None:
        self._frontier = Frontier(attrs.evolve(node, basis=None, branch=None) for node in self._frontier)
        self._miss_work = self._tree_work = 0.0
        self._rounded, self._tightening = False, None

    def _explore(self, cutoff: float, aim: float) -> bool:
        relaxation, frontier, boxes = self._relaxation, self._frontier, list[Node]()
        while frontier.bound < aim and len(boxes) < tuning.BOXES_PER_ROUND:
            boxes.append(frontier.pop())
        before = relaxation.work
        if boxes:
            relaxation.cut(boxes[0], cutoff, whole=False)
        # Until every thread has a box, they meet after each one.
        work = tuning.ROUND if len(boxes) >= relaxation.threads else 1e-9
        if relaxation.master.is_costly and len(boxes) >= relaxation.threads:
            work = max(work, min(tuning.ROUND_SHARE * self._tree_work, tuning.LONGEST_ROUND))
        rounds = relaxation.explore(boxes, cutoff, aim, work)
        self._tree_work += relaxation.work - before
        self._surplus_work += (relaxation.work - before) * (aim == cutoff)
        for outcome in rounds:
            frontier.extend(outcome.frontier)
            self._boxes += outcome.nodes
            self._floor = min(self._floor, outcome.floor)
        leaves = sorted((leaf for one in rounds for leaf in one.leaves), key=lambda leaf: leaf[0].bound)
        going, incumbent = bool(boxes), self._pool.incumbent
        for rank, (box, plan) in enumerate(leaves):
            # They can come by the hundred, and what is done for the lowest may well dispose of the rest.
            waits = rank and (
                self._fine_grained or self._pool.incumbent is not incumbent or self._should_refine
            )
            if waits or relaxation.cut(Node(box.bound, plan, plan, box.basis), cutoff):
                frontier.extend([box])
            else:
                going &= self._settle(box, self._first.tidy(plan))
        return going

    def _settle(self, box: Node, plan: Floats) -> bool:
        """Deal with a box whose relaxation is best at this plan. False if nothing more can be done for it."""
        before, seen = self._pool.work, plan.tobytes() in self._pool.entries
        entry = self._pool.enter(plan)
        self._miss_work += self._pool.work - before
        self._refinement.note_miss(entry)
        if not self._fine_grained:
            self._frontier.extend(self._pool.cut_out(entry, box))
            return True
        # Without this plan, the box would be best at one of countless others beside it. Only a better plan,
        # tighter plan bounds or finer aggregations can lift it over the cutoff.
        self._frontier.extend([box])
        if not seen or box.bound >= self._cutoff(self._ledger.state.estimate):
            return bool(entry.cases)
        incumbent = self._pool.incumbent
        enough = incumbent is not None and box.bound >= self._cutoff(incumbent.lower)
        if incumbent and enough and math.isfinite(self._pool.next_work(incumbent)):
            self._pool.tighten(incumbent)
            return True
        self._miss_work = math.inf
        return incumbent is not None and self._refinement.refinements < tuning.MOST_REFINEMENTS

    def _report(self, last: bool) -> None:
        incumbent = self._pool.incumbent
        lowest = min(self._frontier.bound, self._floor, self._pool.lower)
        if math.isfinite(lowest):
            self._ledger.raise_lower(lowest)
        if incumbent:
            self._ledger.suggest(incumbent.plan)
        if incumbent and self._ledger.closed:
            self._pool.finish(incumbent)
        work = self._relaxation.work + self._pool.work
        grown = work > tuning.ITERATION_GROWTH * self._iteration_work + tuning.ROUND
        iteration_over = last or self._ledger.closed or (incumbent is not None and grown)
        interval = tuning.WORK_PER_SAVE + tuning.WORK_PER_SAVED_BOX * len(self._frontier)
        if iteration_over or work > self._saved + interval:
            self._saved = work
            self._ledger.keep_notes(NAME, self._state().to_json(self._first))
        if iteration_over:
            began, self._began, self._iteration_work = self._began, time.monotonic(), work
            self._pool.end_iteration(self._began - began)

    def _state(self) -> LoopState:
        pooled = [Node(e.lower, e.plan, e.plan) for e in self._pool.entries.values() if e.cases]
        learnt = self._relaxation.aggregations, self._relaxation.pseudocosts
        fit = self._refinement.fitted_cost, self._refinement.loss, self._refinement.fitted_gap
        return LoopState([*self._frontier, *pooled], self._floor, *learnt, *fit)

    def _cutoff(self, cost: float) -> float:
        """The bound from which a box cannot hold the gap open against a plan of this cost."""
        if math.isinf(cost):
            return math.inf
        # Rounded down, a bound at the cutoff would miss a narrow gap by the last digit.
        return min(cost, math.nextafter(cost - 0.9999 * self._problem.settings.allowed_gap(cost), math.inf))
