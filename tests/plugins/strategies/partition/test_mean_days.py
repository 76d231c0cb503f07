"""Aggregations of mean days, against the independent dispatch of those days."""

import numpy as np
import pytest

import ambigrid
from ambigrid_plugins.strategies.partition.mean_days import aggregate_by_days
from ambigrid_plugins.strategies.partition.relaxation import Relaxation
from support.large import as_if_large
from support.random_study import RandomStudy

MASSES = np.array([0.4, 0.1, 0.2, 0.3])


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    truth = RandomStudy(1, periods=3)
    compiled = ambigrid.validate(ambigrid.load_study(truth.write(tmp_path_factory.mktemp("study"))))
    return truth, compiled.problem(threads=1), next(iter(truth.plans()))


def fitted(case, members, doubling):
    truth, problem, _ = case
    calls = {f.name: (members(f.vertices()), problem.first_stage.lower, doubling) for f in truth.futures}
    return {name: found[0] for name, found in problem.workers.run(aggregate_by_days, calls).items()}


@pytest.mark.parametrize(
    ("doubling", "days"), [(1e15, lambda own: [MASSES @ own] * 4), (1e-9, lambda own: own)]
)
def test_the_relaxation_costs_what_its_mean_days_do(case, doubling, days):
    truth, problem, nothing = case
    relaxation, chosen = Relaxation(problem), [0, 2, 5, 7]
    with as_if_large(3):
        aggregations = fitted(case, lambda vertices: [(vertices[chosen], MASSES)], doubling)
        relaxation.use({name: [aggregation] for name, aggregation in aggregations.items()})
        value = relaxation.value(problem.first_stage.lower)
    cost = truth.investment(nothing) + sum(
        future.weight * MASSES @ [truth.cost(nothing, future, day) for day in days(future.vertices()[chosen])]
        for future in truth.futures
    )
    assert cost * (1 - 1e-3) <= value <= cost * (1 + 1e-9)


def test_of_two_members_the_one_with_the_dearer_mean_days_is_taken(case):
    truth, _, nothing = case
    aggregations = fitted(case, lambda vertices: [(vertices[[at]], np.ones(1)) for at in (0, 7, 3)], 1.0)
    for future in truth.futures:
        dearest = max(truth.cost(nothing, future, day) for day in future.vertices()[[0, 7, 3]])
        assert truth.cost(nothing, future, aggregations[future.name].points[0]) == pytest.approx(dearest)
