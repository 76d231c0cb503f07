"""Each relaxation and each restriction of `partition`, against the independent enumeration."""

import itertools
import json
import math

import attrs
import numpy as np
import pytest

import ambigrid
from ambigrid.engine.ledger import State
from ambigrid.solvers import Solver
from ambigrid_plugins.strategies import Fva, Partition
from ambigrid_plugins.strategies.partition.aggregation import Aggregation, Detail
from ambigrid_plugins.strategies.partition.branch_and_bound import Node
from ambigrid_plugins.strategies.partition.checkpoint import LoopState
from ambigrid_plugins.strategies.partition.loop import Loop
from ambigrid_plugins.strategies.partition.periodic.days import DayLps
from ambigrid_plugins.strategies.partition.periodic.decision_rule import LookAhead
from ambigrid_plugins.strategies.partition.periodic.upper_bounds import rule_bounds
from ambigrid_plugins.strategies.partition.relaxation import Relaxation
from ambigrid_plugins.strategies.partition.rivals import Rivals
from ambigrid_plugins.strategies.partition.sample import Resolution, Sample
from support.fallback import solve_unaided
from support.random_study import RandomStudy


@pytest.fixture(scope="module", params=[(7, 1, 4, False), (4, 2, 2, True)], ids=["4 periods", "2 factors"])
def case(request, tmp_path_factory):
    seed, factors, periods, islands = request.param
    truth = RandomStudy(seed, factors=factors, periods=periods, islands=islands)
    study = ambigrid.load_study(
        truth.write(tmp_path_factory.mktemp("study")), {"strategy.plugin": "partition"}
    )
    return truth, ambigrid.validate(study)


def vector(compiled, counts):
    return compiled.first_stage.vector({f"C{k}": count for k, count in enumerate(counts)})


def random_aggregation(rng, points, masses, periods, coarse, detail):
    count = len(points)
    cluster_of = (
        np.unique(rng.integers(2, size=count), return_inverse=True)[1] if coarse else np.arange(count)
    )
    within = rng.integers(2, size=(count, periods)) * coarse
    keys = (cluster_of[:, None] * periods + np.arange(periods)) * 2 + within
    mean_of = np.unique(keys, return_inverse=True)[1].reshape(count, periods)
    means = mean_of.max() + 1
    snapshot_of = (
        np.unique(rng.integers(3, size=means), return_inverse=True)[1] if coarse else np.arange(means)
    )
    return Aggregation(masses, points, cluster_of, mean_of, snapshot_of, detail)


@pytest.mark.parametrize("detail", Detail, ids=lambda detail: detail.name)
def test_any_aggregation_is_a_relaxation_and_the_finest_is_exact(case, detail):
    truth, compiled = case
    rng, relaxation = np.random.default_rng(0), Relaxation(compiled.problem(threads=1))
    points = {f.name: rng.permutation(f.vertices())[:5] for f in truth.futures}
    masses, losses = rng.dirichlet(np.ones(5)), []
    for coarse in (False, True, True, True):
        relaxation.use(
            {
                name: [random_aggregation(rng, own, masses, len(truth.hours), coarse, detail)]
                for name, own in points.items()
            }
        )
        for counts in truth.plans():
            expected = sum(
                f.weight * masses @ [truth.cost(counts, f, p) for p in points[f.name]] for f in truth.futures
            )
            loss = 1 - relaxation.value(vector(compiled, counts)) / (truth.investment(counts) + expected)
            assert -1e-8 <= loss <= (1 if coarse or detail == Detail.FIRM_LINKS else 1e-8)
            losses.append(loss)
    assert max(losses) > 0.01


@pytest.mark.parametrize("shared", [1, 99], ids=["one column decided", "all but one decided"])
def test_rivals_that_share_a_block_each_cost_what_their_own_days_do(case, shared):
    truth, compiled = case
    future, bench = truth.futures[0], ambigrid.Workbench(compiled.scenarios[0], compiled.oracle, Solver())
    points, masses, everything = np.array(future.vertices()[:3]), np.full(3, 1 / 3), list(truth.plans())
    shared = min(shared, len(everything[0]) - 1)
    plans = [counts for counts in everything if counts[:shared] == everything[-1][:shared]]
    costs = [masses @ [truth.cost(counts, future, point) for point in points] for counts in plans]
    order = np.argsort(costs)
    own, *others = (vector(compiled, plans[at]) for at in order)
    means = Sample(bench.tool(DayLps).periodic, points, masses).means(Resolution(clusters=3))
    rivals = Rivals(bench, means, own, [(other, 1.0) for other in others])
    assert rivals.finest_value == pytest.approx(min(costs))
    # Told that its own plan costs far more, it misses each dearer rival by a known amount.
    rises = np.array([cost - min(costs) for cost in costs if cost > min(costs) + 1])
    assert rivals.blindness(means.aggregation(), max(costs)) == pytest.approx((1 + rises.max() - rises).sum())
    assert rivals.blindness(means.aggregation(), min(costs)) == 0


def test_any_rule_is_an_upper_bound_and_the_widest_is_exact(case):
    truth, compiled = case
    excesses = []
    for scenario, future in zip(compiled.scenarios, truth.futures, strict=True):
        bench = ambigrid.Workbench(scenario, compiled.oracle, Solver())
        for counts in truth.plans():
            plan, exact = vector(compiled, counts), truth.worst_expectation(counts, future)
            vertex = future.vertices()[1]
            assert bench.tool(DayLps).under(plan).cost(vertex) == pytest.approx(
                truth.cost(counts, future, vertex)
            )
            for look_ahead in (LookAhead(0, 0), LookAhead(1, 0), LookAhead(3, 3)):
                bounds = rule_bounds(bench, plan, (), look_ahead).bounds
                assert bounds.lower <= exact * (1 + 1e-8) and exact <= bounds.upper * (1 + 1e-8)
                excesses.append(bounds.upper / exact - 1)
            assert bounds.upper == pytest.approx(exact, rel=1e-4)
    assert max(excesses) > 1e-3


def test_a_box_without_one_plan_holds_each_other_plan_once():
    box, plan = Node(0.0, np.array([0.0, 1, 0]), np.array([1.0, 1, 3])), np.array([1.0, 1, 2])
    parts = list(box.no_good_cut(plan))
    for other in map(np.array, itertools.product(range(2), [1], range(4))):
        holders = sum(((part.lower <= other) & (other <= part.upper)).all() for part in parts)
        assert holders == (0 if (other == plan).all() else 1)


def test_a_search_resumed_at_a_narrower_gap_looks_again_at_what_it_discarded(case):
    truth, compiled = case
    state = State()
    for gap in (0.3, 1e-6):
        problem = compiled.problem()
        problem = attrs.evolve(problem, settings=ambigrid.Settings(gap=gap))
        ledger = ambigrid.Ledger(
            problem, state=attrs.evolve(state, notes=json.loads(json.dumps(state.notes)))
        )
        compiled.strategy.solve(problem, ledger)
        state = ledger.state
        notes = LoopState.from_json(state.notes["partition"], compiled.first_stage)
        assert min([notes.floor, *(box.bound for box in notes.boxes)]) <= truth.optimum() * (1 + 1e-8)
        assert ledger.closed and math.isfinite(state.upper)
    assert state.upper == pytest.approx(truth.optimum(), rel=2e-6)


def test_a_resumed_search_knows_which_gap_its_aggregations_were_meant_for(case):
    """On a large grid nothing else would refine them."""

    def started(gap, state):
        problem = attrs.evolve(case[1].problem(threads=1), settings=ambigrid.Settings(gap=gap))
        loop = Loop(problem, ledger := ambigrid.Ledger(problem, state=state))
        loop._start()
        return loop, ledger

    loop, ledger = started(0.3, State())
    loop._refinement.fit(loop._pool.incumbent)
    loop._report(last=True)
    state = attrs.evolve(ledger.state, notes=json.loads(json.dumps(ledger.state.notes)))
    for gap, outgrown in ((0.3, False), (1e-6, True)):
        loop, _ = started(gap, state)
        assert loop._refinement.is_outgrown(loop._pool.incumbent) == outgrown


def test_a_guess_outside_the_set_does_not_reach_a_bound(case):
    @attrs.frozen
    class Boastful(ambigrid.AmbiguitySet):
        name = "boastful"

        def describe(self, known):
            honest = ambigrid.Registry.installed().make(ambigrid.AmbiguitySet).describe(known)
            return attrs.evolve(honest, guesses=[{ambigrid.Atom(3 * known.support_max): 1.0}])

    truth, compiled = case
    result = solve_unaided(attrs.evolve(compiled.study, ambiguity=Boastful()))
    assert result.lower_bound <= truth.optimum() * (1 + 1e-8)


def with_first_stage(compiled, **changes):
    first = attrs.evolve(compiled.first_stage, **changes)
    scenarios = (
        attrs.evolve(s, program=attrs.evolve(s.program, first_stage=first)) for s in compiled.scenarios
    )
    return attrs.evolve(compiled, scenarios=tuple(scenarios))


def test_a_whole_column_is_not_built_up_to_a_fractional_bound(case):
    truth, compiled = case
    result = solve_unaided(with_first_stage(compiled, upper=np.full(compiled.first_stage.size, 0.7)))
    assert result.plan == {}
    assert result.upper_bound >= truth.total((0, 0, 0)) * (1 - 1e-8) > truth.optimum()


def test_a_bound_at_the_cutoff_closes_even_a_gap_of_zero(case):
    _, compiled = case
    problem = attrs.evolve(compiled.problem(), settings=ambigrid.Settings(gap=0))
    search = Loop(problem, ambigrid.Ledger(problem))
    for cost in np.geomspace(1, 1e12, 100):
        assert ambigrid.Ledger(problem, state=State(lower=search._cutoff(cost))).closes(cost)


@pytest.mark.slow
def test_a_candidate_of_many_small_units_is_not_tried_plan_by_plan(tmp_path):
    file = RandomStudy(7).write(tmp_path)
    (tmp_path / "candidate_storage.csv").write_text(
        "name,bus,power_mw,energy_mwh,cost,max_units\nA,1,0.02,0.06,1,4000\nB,2,0.02,0.06,1,4000\n"
    )
    # The limit only turns a search without end into a failure.
    compiled = ambigrid.validate(ambigrid.load_study(file, {"solve.gap": 1e-5, "solve.time_limit": 120}))
    exact, result = (solve_unaided(attrs.evolve(compiled, strategy=s)) for s in (Fva(), Partition()))
    assert 100 < exact.plan["B"] < 4000
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(exact.upper_bound, rel=2e-5)


def test_rounding_the_lowest_box_mends_a_poor_plan_and_loses_no_box(case):
    truth, compiled = case
    problem = compiled.problem(threads=1)
    ledger = ambigrid.Ledger(problem)
    search = Loop(problem, ledger)
    poor = search._pool.enter(vector(compiled, (0, 0, 0)))
    search._refinement.fit(poor)
    search._round(poor)
    assert search._pool.incumbent.lower < poor.lower
    [box] = search._frontier
    assert (box.lower == compiled.first_stage.lower).all() and (box.upper == compiled.first_stage.upper).all()
    assert -math.inf < box.bound <= truth.optimum() * (1 + 1e-8)


def test_a_solvers_noise_builds_nothing(case):
    first = with_first_stage(case[1], integer=np.zeros(4, dtype=bool)).first_stage
    assert first.plan(first.tidy(np.array([1.4e-14, 1e-6, -1e-14, 0]))) == {"C1": 1e-6}
