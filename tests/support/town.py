"""A town behind one line, whose day has a cost in closed form."""

import csv
import json

import numpy as np
import pytest

HOURS, PRICE, SHED_COST, SPILL_COST, LINE_COST, CAPACITY = 2, 10, 1000, 5, 3000, 100


def write_town(folder, *, name="Town", line="second", bus="town", scenarios=("calm", "busy"), factor="load"):
    """Demand is 50 to 150 MW in one scenario, and 80 to 180 MW in the other. `line` doubles the feed."""
    branch = ["name", "from_bus", "to_bus", "reactance_pu", "capacity_mw"]
    tables = {
        "buses": [["bus", "load_mw"], ["plant", 0], [bus, 100]],
        "generators": [["name", "bus", "capacity_mw", "cost_per_mwh"], ["unit", "plant", 500, PRICE]],
        "lines": [branch, ["first", "plant", bus, 0.1, CAPACITY]],
        "candidates": [[*branch, "cost"], [line, "plant", bus, 0.1, CAPACITY, LINE_COST]],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for table, rows in tables.items():
        with (folder / f"{table}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    text = f"""format = 1
name = {json.dumps(name)}
solve.gap = 1e-6
[recourse]
network = "."
period_hours = [{HOURS}]
shed_cost = {SHED_COST}
spill_cost = {SPILL_COST}
factors.{json.dumps(factor)}.buses = [{json.dumps(bus)}]
"""
    for scenario, low in zip(scenarios, (50, 80), strict=True):
        text += f"""[[scenario]]
name = {json.dumps(scenario)}
weight = 0.5
[scenario.uncertainty.{json.dumps(factor)}]
support_min = {low}
support_max = {low + 100}
mean_min = {low + 1}
mean_max = {low + 2}
samples = [[{low}], [{low + 10}], [{low + 100}]]
"""
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def town(compiled_once, tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"))


def day_cost(demand, lines=1):
    demand, limit = np.asarray(demand, dtype=float), CAPACITY * lines
    served, shed, spilt = np.clip(demand, 0, limit), np.maximum(demand - limit, 0), np.maximum(-demand, 0)
    return HOURS * (PRICE * served + SHED_COST * shed + SPILL_COST * spilt)


def worst_cost(low, lines):
    """The mean may lie 2 MW above the least demand, so 2% of the mass sits on the greatest."""
    return float(day_cost([low, low + 100], lines) @ [0.98, 0.02])
