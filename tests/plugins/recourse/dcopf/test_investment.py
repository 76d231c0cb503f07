"""Mixed candidates under rules, against an enumeration of plans and points."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import ambigrid
from ambigrid import AmbiguitySet, Factor, InputError, Registry, Scenario, Settings, Study
from ambigrid_plugins.recourse.dcopf import Placement
from ambigrid_plugins.recourse.dcopf.investment import first_stage
from support.cli import ambigrid_json
from support.grid_reference import all_plans, model_of, operating_cost

HOURS, PRICES = (5, 7), {"shed_cost": 400, "spill_cost": 20}
LOW, HIGH, MEAN_MIN, MEAN_MAX = (0, 30), (40, 130), (10, 60), (15, 70)
SAMPLES, RADIUS = ((10, 60), (30, 100)), 15


def mixed_study(seed):
    rng = np.random.default_rng(seed)

    def near(value):
        return value * rng.uniform(0.6, 1.4)

    def line(name, start, end):
        return {
            "name": name,
            "from_bus": start,
            "to_bus": end,
            "reactance_pu": near(0.1),
            "capacity_mw": near(35),
        }

    ramps = {"ramp_up_mw_per_h": near(8), "ramp_down_mw_per_h": near(8)}
    battery = {"bus": 3, "power_mw": near(8), "energy_mwh": near(40), "standing_loss": 0.01}
    return {
        "buses": [{"bus": 1, "load_mw": 0}, {"bus": 2, "load_mw": near(20)}, {"bus": 3, "load_mw": near(10)}],
        "generators": [
            {"name": "coal", "bus": 1, "capacity_mw": 200, "cost_per_mwh": 15} | ramps,
            {"name": "gas", "bus": 3, "capacity_mw": near(40), "cost_per_mwh": 120},
        ],
        "lines": [line("A", 1, 2), line("B", 2, 3)],
        "storage": [battery | {"name": "old", "bus": 2, "initial_mwh": 5, "discharge_efficiency": 0.9}],
        "links": [{"name": "K", "from_bus": 3, "to_bus": 1, "capacity_mw": 5}],
        "candidates": [line("line", 1, 3) | {"cost": near(5000)}],
        "candidate_generators": [
            {"name": "wind", "bus": 3, "capacity_mw": 30, "cost_per_mwh": 0, "cost": near(5000)} | ramps
        ],
        "generator_profiles": [{"generator": "wind", "period": t, "availability": near(0.5)} for t in (1, 2)],
        "candidate_links": [
            {
                "name": "link",
                "from_bus": 1,
                "to_bus": 3,
                "capacity_mw": 25,
                "efficiency": 0.95,
                "cost": near(3000),
            }
        ],
        "candidate_storage": [
            battery | {"name": "battery", "charge_efficiency": 0.9, "cost": near(600), "max_units": 2}
        ],
        "rules": [
            {"rule": "at_most_one", "candidate": "line", "group": "corridor"},
            {"rule": "at_most_one", "candidate": "link", "group": "corridor"},
            {"rule": "requires", "candidate": "battery", "requires": "wind"},
            {"rule": "budget", "amount": 10_000},
        ],
    }


def worst_expectation(name, cost):
    vertices = list(itertools.product(*zip(LOW, HIGH, strict=True)))
    if name == "robust":
        return max(map(cost, vertices))
    if name == "first-moment":
        means = np.transpose(vertices)
        limits = np.vstack([means, -means]), np.concatenate([MEAN_MAX, np.negative(MEAN_MIN)])
        return -linprog([-cost(point) for point in vertices], *limits, np.ones((1, 4)), [1]).fun
    moves = [
        (k, point)
        for k, day in enumerate(SAMPLES)
        for point in itertools.product(*zip(LOW, day, HIGH, strict=True))
    ]
    distance = [[np.abs(np.subtract(point, SAMPLES[k])).sum() for k, point in moves]]
    mass = [[k == sample for k, _ in moves] for sample in range(2)]
    return -linprog([-cost(point) for _, point in moves], distance, [RADIUS], mass, [0.5, 0.5]).fun


@pytest.mark.parametrize(
    ("seed", "name", "options"),
    [(0, "first-moment", {}), (1, "robust", {}), (2, "wasserstein", {"radius": RADIUS})],
)
def test_mixed_candidates_under_rules_equal_enumeration(seed, name, options):
    tables = mixed_study(seed)
    costs = {
        row["name"]: row["cost"] for kind in tables if kind.startswith("candidate") for row in tables[kind]
    }

    def investment(plan):
        return sum(costs[name] * amount for name, amount in plan.items())

    def total(plan):
        return investment(plan) + worst_expectation(
            name, lambda point: operating_cost(tables, plan, HOURS, {3: point}, **PRICES)
        )

    allowed = [
        plan
        for plan in all_plans(tables)
        if plan["line"] + plan["link"] <= 1
        and (plan["wind"] or not plan["battery"])
        and investment(plan) <= 10_000
    ]
    best = min(map(total, allowed))
    assert total(dict.fromkeys(costs, 1)) < best, "the rules must bind"
    study = Study(
        recourse=model_of(tables, period_hours=HOURS, factors={"f": Placement(shares={"3": 1})}, **PRICES),
        scenarios=[Scenario("only", 1, {"f": Factor(LOW, HIGH, MEAN_MIN, MEAN_MAX, samples=SAMPLES)})],
        ambiguity=Registry.installed().make(AmbiguitySet, name, **options),
        settings=Settings(gap=1e-7),
    )
    result = ambigrid.solve(study)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((best, best), rel=1e-6)
    assert total(result.plan) == pytest.approx(best, rel=1e-6)


def sites(*rules, **columns):
    rows = [
        {
            "name": name,
            "bus": 1,
            "capacity_mw": 10,
            "cost_per_mwh": 0,
            "cost": cost,
            "continuous": True,
            "max_units": most,
        }
        for name, cost, most in (("A", 10, 0.3), ("B", 20, 5), ("C", 30, 5))
    ]
    return {
        "buses": [{"bus": 1, "load_mw": 7}],
        "candidate_generators": [row | columns for row in rows],
        "rules": [
            dict(zip(("rule", "candidate", "group", "requires", "amount"), rule, strict=False))
            for rule in rules
        ],
    }


def test_at_most_one_of_continuous_candidates_is_built_in_any_size():
    model = model_of(sites(("at_most_one", "A", "site"), ("at_most_one", "B", "site")))
    result = ambigrid.solve(Study(recourse=model, settings=Settings(gap=1e-9)))
    assert result.plan == pytest.approx({"B": 0.7})
    stage = first_stage(model._case())
    assert stage.plan(stage.vector({"A": 0.2, "C": 1})) == {"A": 0.2, "C": 1}
    with pytest.raises(InputError, match=r"breaks the rule at_most_one of the group site \(index 0\)"):
        stage.vector({"A": 0.01, "B": 0.01})


def test_a_required_candidate_may_be_retired_while_nothing_needs_it():
    model = model_of(sites(("requires", "B", None, "C"), existing_units=2, min_units=-2))
    stage = first_stage(model._case())
    for plan in ({"C": -2}, {"B": -1, "C": -0.5}, {"B": 0.1, "C": 1}):
        assert stage.plan(stage.vector(plan)) == plan
    for amount in (-2, 0, 0.9):
        with pytest.raises(InputError, match="breaks the rule that B requires C"):
            stage.vector({"B": 0.1, "C": amount})


def test_only_the_rules_in_conflict_are_named():
    rules = [("must_build", "A"), ("must_build", "B", None, None, 2), ("requires", "B", None, "C")]
    with pytest.raises(InputError) as raised:
        first_stage(model_of(sites(*rules), budget=60)._case())
    assert raised.value.faults[0].cause == (
        "no plan meets the budget of 60 and the rule must_build 2 of B (index 1) "
        "and the rule that B requires C (index 2) together"
    )


@pytest.mark.parametrize(("rate", "share"), [(0.07, 0.0805864), (0, 1 / 30)])
def test_overnight_costs_are_annualised(rate, share):
    stage = first_stage(model_of(sites(lifetime_years=30), discount_rate=rate)._case())
    assert stage.cost == pytest.approx(share * np.array([10, 20, 30]), rel=1e-6)


def test_a_battery_replaces_the_line_when_its_price_falls(examples):
    study = examples / "battery" / "study.toml"
    assert ambigrid_json("solve", study)["plan"] == {"second-line": 1}
    cheap = "recourse.candidate_storage=cheap-batteries.csv"
    assert ambigrid_json("solve", study, "--set", cheap)["plan"].keys() == {"battery"}
