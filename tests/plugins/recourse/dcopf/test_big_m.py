"""The big-M model must cost what a model without one costs, for every plan."""

import math

import numpy as np
import pytest

from ambigrid import InputError
from ambigrid.program import Support
from ambigrid_plugins.recourse.dcopf import Placement
from support.grid_reference import all_plans, model_of, operating_cost, program_cost


def awkward_line(rng, name, count, troubles):
    start, end = rng.choice(count, 2, replace=False)
    line = {"name": name, "from_bus": start, "to_bus": end, "capacity_mw": rng.uniform(10, 120)}
    line["reactance_pu"] = 10 ** rng.uniform(-2, 0.4)
    if "unlimited" in troubles and rng.random() < 0.5:
        line["capacity_mw"] = math.inf
    if "negative" in troubles and rng.random() < 0.3:
        line["reactance_pu"] *= -1
    if "zero" in troubles and rng.random() < 0.25:
        line["reactance_pu"] = 0
    elif "shift" in troubles and rng.random() < 0.4:
        line["shift_deg"] = rng.uniform(-12, 12)
    if "angles" in troubles and rng.random() < 0.3:
        line["angle_min_deg"], line["angle_max_deg"] = rng.uniform(-25, 1), rng.uniform(1, 25)
    return line


def awkward_network(seed):
    rng = np.random.default_rng(seed)
    kinds = ["unlimited", "negative", "zero", "shift", "angles", "islands", "prices"]
    troubles = {kind for kind in kinds if rng.random() < 0.6}
    count = int(rng.integers(4, 7))
    buses = [{"bus": bus, "load_mw": rng.uniform(-20, 90)} for bus in range(count)]
    for bus in buses if "prices" in troubles else ():
        bus |= {"shed_cost": rng.uniform(5, 900), "spill_cost": rng.choice([0, 40])}
    generators = [
        {"name": f"G{k}", "bus": rng.integers(count), "capacity_mw": rng.uniform(50, 250)}
        | {"cost_per_mwh": rng.uniform(-20, 80), "min_mw": rng.choice([-30, 0, 20])}
        for k in range(3)
    ]
    if seed % 3 == 2:
        generators[0] |= {"capacity_mw": math.inf, "cost_per_mwh": rng.uniform(1, 80)}
    existing = rng.integers(0, count - 1) if "islands" in troubles else count + 1
    lines = [awkward_line(rng, f"L{k}", count, troubles) for k in range(existing)]
    candidates = [
        awkward_line(rng, f"C{k}", count, troubles) | {"cost": 1, "max_circuits": 1 if k else 2}
        for k in range(4)
    ]
    return {"buses": buses, "generators": generators, "lines": lines, "candidates": candidates}


@pytest.mark.parametrize("seed", range(6))
def test_every_plan_costs_what_it_does_without_a_big_m(seed):
    tables = awkward_network(seed)
    model = model_of(
        tables, shed_cost=500, spill_cost=0, factors={"f": Placement(shares={"0": 1, "1": -0.5})}
    )
    try:
        program = model.compile(Support({"f": 1}, [-150], [400]))
    except InputError as error:
        assert "no plan can be operated" in str(error)
        assert operating_cost(tables, {}) == math.inf
        return
    for k, plan in enumerate(all_plans(tables)):
        point = (-150, 400)[(k + seed) % 2]
        expected = operating_cost(tables, plan, (1,), {0: [point], 1: [-point / 2]}, 500, 0)
        assert program_cost(program, plan, [point]) == pytest.approx(expected, rel=1e-7, abs=1e-5), plan
        assert (model.explain_infeasible(program, plan) is not None) == (expected == math.inf)


def line(name, start, end, reactance, capacity, **more):
    return {
        "name": name,
        "from_bus": start,
        "to_bus": end,
        "reactance_pu": reactance,
        "capacity_mw": capacity,
    } | more


def three_buses(lines, candidates):
    return {
        "buses": [{"bus": 1, "load_mw": 0}, {"bus": 2, "load_mw": 0}, {"bus": 3, "load_mw": 100}],
        "generators": [{"name": "G", "bus": 1, "capacity_mw": 100, "cost_per_mwh": 10}],
        "lines": lines,
        "candidates": [candidate | {"cost": 1} for candidate in candidates],
    }


def test_the_big_m_is_the_shortest_detour_times_the_susceptance():
    lines = [line("A", 1, 2, 0.2, 100), line("B", 2, 3, 0.1, 150), line("long", 1, 3, 1, 100)]
    program = model_of(three_buses(lines, [line("C", 1, 3, 0.05, 10)])).compile(Support())
    assert abs(program.plan_matrix).max() == pytest.approx((0.2 * 100 + 0.1 * 150) / 0.05)


def test_a_loop_near_resonance_may_carry_far_more_than_all_the_load():
    lines = [
        line("A", 1, 2, 0.1, math.inf),
        line("B", 2, 3, 0.1, math.inf),
        line("N", 1, 3, -0.201, math.inf),
    ]
    tables = three_buses(lines, [line("C", 1, 2, 0.01, 10)])
    assert program_cost(model_of(tables).compile(Support()), {}) == pytest.approx(1000)


def test_a_phase_shifter_may_drive_far_more_than_all_the_load():
    lines = [line("A", 1, 2, 0.001, math.inf), line("S", 1, 2, 0.001, math.inf, shift_deg=30)]
    tables = three_buses([*lines, line("B", 2, 3, 0.1, 100)], [line("C", 1, 2, 0.01, 10)])
    assert program_cost(model_of(tables).compile(Support()), {}) == pytest.approx(1000)


def test_cheap_shed_may_push_more_than_all_the_load_to_relieve_a_line():
    """Bus 2 sheds and bus 1 spills 9,000 MW, so that the weak line lets the load through."""
    lines = [line("A", 1, 2, 0.001, math.inf), line("B", 2, 3, 0.1, 100), line("weak", 1, 3, 0.1, 5)]
    tables = three_buses(lines, [line("C", 1, 2, 0.01, 10)])
    tables["buses"][1]["shed_cost"] = 0.01
    expected = operating_cost(tables, {}, spill_cost=0)
    assert expected < 2000
    assert program_cost(model_of(tables, spill_cost=0).compile(Support()), {}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda tables: tables["lines"].append(line("N", 1, 2, -0.1, math.inf)), "cancel in a loop"),
        (lambda tables: tables["generators"][0].update(min_mw=-math.inf), "has no limit either"),
        (lambda tables: tables["buses"][0].update(shed_cost=0), "at no cost"),
    ],
)
def test_a_big_m_that_cannot_be_proven_is_refused(change, cause):
    tables = three_buses([line("A", 1, 2, 0.1, math.inf)], [line("C", 1, 2, 0.1, 10)])
    change(tables)
    with pytest.raises(InputError, match=f"index 0: no big-M can be proven for 'C'.*{cause}"):
        model_of(tables, spill_cost=0).compile(Support())


def test_a_plan_whose_shifts_clash_is_explained_by_its_lines():
    tables = three_buses(
        [line("A", 1, 2, 0.1, 50), line("B", 2, 3, 0.1, 50)], [line("S", 1, 3, 0.1, 50, shift_deg=20)]
    )
    model = model_of(tables)
    program = model.compile(Support())
    assert program_cost(program, {"S": 1}) == math.inf
    assert set(model.explain_infeasible(program, {"S": 1}).split("loop of ")[1].split(", ")) == {
        "A",
        "B",
        "S",
    }
    assert model.explain_infeasible(program, {}) is None
