"""Bound tightening and the forecasts of the primal heuristics, against the independent enumeration."""

import math

import numpy as np
import pytest

import ambigrid
from ambigrid_plugins.strategies.partition.aggregation import Aggregation, Detail
from ambigrid_plugins.strategies.partition.branch_and_bound import Node
from ambigrid_plugins.strategies.partition.relaxation import Relaxation
from ambigrid_plugins.strategies.partition.tightening import Tightening
from support.fallback import solve_unaided
from support.large import as_if_large
from support.random_study import RandomStudy


@pytest.fixture(scope="module", params=[(1, False), (4, True), (2, False)], ids=str)
def case(request, tmp_path_factory):
    truth = RandomStudy(request.param[0], periods=3, islands=request.param[1])
    options = {"strategy.plugin": "partition", "solve.gap": 1e-6}
    study = ambigrid.load_study(truth.write(tmp_path_factory.mktemp("study")), options)
    return truth, ambigrid.validate(study)


def two_days(truth, compiled, snapshots, detail=Detail.DISPATCH):
    """The relaxation for two opposite days of each future, and each plan's true cost on them."""
    problem, masses = compiled.problem(threads=2), np.array([0.3, 0.7])
    points = {future.name: future.vertices()[[2, 5]] for future in truth.futures}
    relaxation, means = Relaxation(problem), np.arange(6)
    parts = np.arange(2), means.reshape(2, 3), means % snapshots, detail
    relaxation.use({name: [Aggregation(masses, own, *parts)] for name, own in points.items()})
    plans, costs = [], []
    for counts in truth.plans():
        plans.append(compiled.first_stage.vector({f"C{k}": count for k, count in enumerate(counts)}))
        days = (f.weight * masses @ [truth.cost(counts, f, p) for p in points[f.name]] for f in truth.futures)
        costs.append(truth.investment(counts) + sum(days))
    return problem, relaxation, plans, np.array(costs)


@pytest.mark.parametrize(
    ("snapshots", "detail"), [(6, Detail.DISPATCH), (4, Detail.DISPATCH), (2, Detail.FIRM_LINKS)]
)
def test_no_plan_below_the_ceiling_is_lifted_above_its_cost(case, snapshots, detail):
    problem, relaxation, plans, costs = two_days(*case, snapshots, detail)
    values, tightening = [relaxation.value(plan) for plan in plans], Tightening(problem, relaxation)
    for ceiling in np.sort(costs)[[8, 3, 0]] * (1 + 1e-7):
        assert tightening.round(ceiling, math.inf) <= costs.min() * (1 + 1e-9)
        for plan, cost, value in zip(plans, costs, values, strict=True):
            assert relaxation.value(plan) == pytest.approx(value)
            if value < ceiling:
                ranged = relaxation.solve(Node(-math.inf, plan, plan), math.inf).proof.bound
                assert ranged == pytest.approx(value) and ranged <= cost * (1 + 1e-9)
    assert len(relaxation.master.ranges)


def test_narrower_ranges_raise_the_root(case):
    problem, relaxation, _, costs = two_days(*case, 6)
    first = problem.first_stage
    root = relaxation.probe([Node(-math.inf, first.lower, first.upper)])[0].box.bound
    raised = Tightening(problem, relaxation).round(costs.min() * (1 + 1e-7), math.inf)
    assert root * (1 + 1e-4) < raised <= costs.min() * (1 + 1e-9)


def test_a_switch_is_each_corridors_last_circuit_in_each_snapshot(case):
    _, relaxation, _, _ = two_days(*case, 4)
    assert np.bincount(relaxation.master.switches.units).tolist() == [8, 8, 0, 8]


def test_the_rank_one_update_is_the_flow_of_a_new_line_at_the_same_injections(tmp_path):
    """Beside a line of 0.1 that carries 90 MW, a new one of 0.2 takes a third."""
    tables = {
        "buses": "bus,load_mw\na,0\nb,90",
        "generators": "name,bus,capacity_mw,cost_per_mwh\ng,a,200,10",
        "lines": "name,from_bus,to_bus,reactance_pu,capacity_mw\nold,a,b,0.1,100",
        "candidates": "name,from_bus,to_bus,reactance_pu,capacity_mw,cost\nnew,a,b,0.2,100,5",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    relaxation, none = (
        Relaxation(ambigrid.validate(ambigrid.load_study(tmp_path)).problem()),
        np.zeros(1, int),
    )
    one = Aggregation(np.ones(1), np.empty((1, 0)), none, none[None], none)
    relaxation.use({relaxation.families[0].name: [one]})
    master, found = relaxation.master, relaxation.solve(Node(-math.inf, 0.0 * none, 0.0 * none), math.inf)
    flow = master.switches.if_built(master.tiled, found.values, master.worth(found.proof.duals))
    assert flow == pytest.approx([30])


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_paths_of_a_large_grid_lead_to_the_optimum(case, degree):
    truth, compiled = case
    with as_if_large(degree):
        result = solve_unaided(compiled.study)
    assert result.lower_bound <= truth.optimum() * (1 + 1e-8)
    assert result.upper_bound == pytest.approx(truth.optimum(), rel=2e-6)
