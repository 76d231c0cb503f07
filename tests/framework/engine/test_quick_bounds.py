"""The first lower bound of a long study, whose rows are added up over runs of periods."""

import numpy as np

import ambigrid
from ambigrid.engine import quick_bounds
from ambigrid.events import BoundsMoved
from support.random_study import RandomStudy


def bound_of(problem):
    parts = problem.each(quick_bounds.relaxed_bound, lambda case: (case.weight / problem.total_weight,))
    return sum(parts.values())


def test_longer_runs_give_lower_bounds_and_none_is_above_the_optimum(tmp_path, monkeypatch):
    truth, bounds = RandomStudy(1, periods=4, point_support=True), []
    compiled = ambigrid.validate(ambigrid.load_study(truth.write(tmp_path)))
    for runs in (4, 2, 1):
        monkeypatch.setattr(quick_bounds, "_RUNS", runs)
        bounds.append(bound_of(compiled.problem(threads=1)))
    assert 0 < bounds[-1] < bounds[0] <= truth.optimum() * (1 + 1e-9)
    assert (np.diff(bounds) <= 1e-9 * bounds[0]).all()


def test_a_long_study_is_first_bounded_by_its_mean_load(tmp_path, monkeypatch):
    """The load is 1 and 3 MW by turns. At 100 a MW, the mean asks for 200 and the peak for 300."""
    files = {
        "buses.csv": "bus,load_mw\n1,1",
        "generators.csv": "name,bus,capacity_mw,cost_per_mwh\nold,1,0,0",
        "lines.csv": "name,from_bus,to_bus,reactance_pu,capacity_mw",
        "candidate_generators.csv": (
            "name,bus,capacity_mw,cost_per_mwh,cost,max_units,continuous\nnew,1,1,0,100,9,1"
        ),
        "study.toml": (
            'format = 1\n[recourse]\nnetwork = "."\n'
            f"period_hours = {[1] * 8}\nload_profile = {[1, 3] * 4}\n"
            '[[scenario]]\nname = "only"\nweight = 1'
        ),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(quick_bounds, "_RUNS", 2)
    monkeypatch.setattr(quick_bounds, "_MANY_ROWS", 0)
    events = []
    ambigrid.solve(ambigrid.load_study(tmp_path / "study.toml"), workers=1, on_event=events.append)
    lower = [event.bounds.lower_bound for event in events if isinstance(event, BoundsMoved)]
    assert list(dict.fromkeys(np.round([x for x in lower if x and x > 0], 6))) == [200, 300]
