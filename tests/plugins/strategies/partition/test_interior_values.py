"""The barrier method ends inside the bounds. That must neither excuse a broken row nor show in a plan."""

import numpy as np
import pytest

import ambigrid
from ambigrid_plugins.strategies.partition.barrier import path
from ambigrid_plugins.strategies.partition.master import Master
from ambigrid_plugins.strategies.partition.periodic.decision_rule import LookAhead
from ambigrid_plugins.strategies.partition.periodic.upper_bounds import rule_bounds
from support.large import as_if_large
from support.random_study import RandomStudy

AMOUNTS = """name,bus,capacity_mw,cost_per_mwh,cost,max_units,continuous
useful,2,1,20,90,200,1
useless,3,1,200,900,200,1
"""


def test_a_rule_meets_its_rows_beside_a_vast_flow_that_costs_nothing(tmp_path, monkeypatch):
    file = RandomStudy(1, periods=3, point_mean=True).write(tmp_path)
    links = "name,from_bus,to_bus,capacity_mw,min_mw\nout,3,4,1e7,0\nback,4,3,1e7,0\n"
    (tmp_path / "links.csv").write_text(links)
    follow, excesses = path.Path.follow, []

    def watched(self, cutoff, stop):
        if reached := follow(self, cutoff, stop):
            tiled, limits = self._tiled, self._limits
            activity = tiled.times(self.values)
            excesses.append(np.maximum(limits.row_lower - activity, activity - limits.row_upper).max())
        return reached

    monkeypatch.setattr(path.Path, "follow", watched)
    with as_if_large(3):
        problem = ambigrid.validate(ambigrid.load_study(file)).problem(threads=1)
        problem.each(rule_bounds, lambda _: (np.zeros(problem.first_stage.size), (), LookAhead()))
    assert max(excesses) <= 1e-5


@pytest.mark.slow
def test_a_plan_has_no_sliver_of_a_useless_candidate(tmp_path):
    file = RandomStudy(2).write(tmp_path)
    (tmp_path / "candidate_generators.csv").write_text(AMOUNTS)
    with as_if_large(3):
        result = ambigrid.solve(ambigrid.load_study(file, {"strategy.plugin": "partition"}), workers=1)
    assert result.status == "optimal"
    assert result.plan["useful"] > 1
    assert "useless" not in result.plan


def test_a_plan_is_not_rounded_over_its_budget(tmp_path):
    """The amounts would take up what is left beside nearly all of a line."""
    truth = RandomStudy(2)
    file, line = truth.write(tmp_path), truth.candidates[0][-2]
    (tmp_path / "candidate_generators.csv").write_text(AMOUNTS)
    first = ambigrid.validate(ambigrid.load_study(file, {"recourse.budget": line + 900})).first_stage
    master, whole = Master(None, first, None), first.vector({"C0": 1, "useful": 10})
    inside = whole - 1e-3 * first.vector({"C0": 1})
    assert master.without_slivers(inside, 0 * inside) == pytest.approx(whole, abs=1e-12)
    inside += first.vector({"useful": 1e-3 * line / 90})
    assert master.without_slivers(inside, 0 * inside) == pytest.approx(inside, abs=1e-12)
