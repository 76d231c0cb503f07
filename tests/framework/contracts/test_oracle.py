import attrs
import numpy as np
import pytest

from ambigrid import Answer, InputError, Oracle
from ambigrid_plugins.oracles import Enumerate
from support.contracts import assert_fails, outcome


def twisted(twist):
    """The oracle that answers `twist(query, exact search)`."""

    class Made(Oracle):
        name = "made"

        def prepare(self, bench):
            search, first = Enumerate().prepare(bench), []

            def answer(query):
                first.append(query)
                return twist(query, search, first[0])

            return answer

    return Made()


def asked(**parts):
    return twisted(
        lambda q, search, first: search(attrs.evolve(q, **{k: f(q, first) for k, f in parts.items()}))
    )


def answered(**parts):
    return twisted(lambda q, search, _: attrs.evolve(a := search(q), **{k: f(a) for k, f in parts.items()}))


def unconditioned(query, first):
    conditions = query.grid.conditions
    return attrs.evolve(query.grid, conditions=attrs.evolve(conditions, base=conditions.base - 99))


def without_one_corner(query, search, first):
    answer = search(query)
    if answer.point.tolist() == [30, 150, 140] and len(query.penalty) == 2:
        return search(attrs.evolve(query, penalty=query.penalty + np.array([[1e6, 0, 0], [0, 0, 0]])))
    return answer


class TopCorner(Oracle):
    name = "top-corner"

    def prepare(self, bench):
        def search(query):
            choice = list(query.grid.choices())[-1]
            cost = query.cost_weight * bench.dispatch.cost(query.plan, query.grid.point(choice))
            return Answer(
                query.grid.point(choice), cost - query.penalty[choice, np.arange(len(choice))].sum()
            )

        return search


class Refuses(TopCorner):
    def check(self, scenario):
        raise InputError("too hard")


BROKEN = {
    "heuristic called proven": (TopCorner(), "bound_is_proven", "but the point", "proven=False"),
    "a corner overlooked": (twisted(without_one_corner), "bound_is_proven", "[30, 150, 140]", "whole grid"),
    "no cost weight": (
        asked(cost_weight=lambda q, _: 1.0),
        "bound_is_proven",
        "cost weights",
        "cost_weight * g",
    ),
    "stale plan": (
        asked(plan=lambda _, first: first.plan),
        "bound_is_tight",
        "tolerance is",
        "query.tolerance",
    ),
    "no conditions": (asked(grid=unconditioned), "point_is_in_the_grid", "a cell with conditions", "allows"),
    "off the grid": (
        answered(point=lambda a: a.point + 1),
        "point_is_in_the_grid",
        "not in the",
        "grid.point",
    ),
    "loose": (answered(bound=lambda a: np.inf), "bound_is_tight", "the bound is inf", "close its gap"),
    "not a number": (answered(bound=lambda a: np.nan), "bound_is_proven", "the bound is nan", "dual bound"),
    "refuses everything": (Refuses(), "bound_is_proven", "too hard", "accept small"),
}


@pytest.mark.parametrize(("oracle", "rule", "seen", "mend"), BROKEN.values(), ids=BROKEN)
def test_broken_oracle_fails(oracle, rule, seen, mend):
    assert_fails(oracle, rule, seen, mend)


def test_an_oracle_that_proves_nothing_is_not_passed_as_proven():
    found = outcome(answered(proven=lambda _: False), "bound_is_proven")
    assert (found.status, "unproven" in found.message) == ("not_applicable", True)
