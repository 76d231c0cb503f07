"""What a user's model means: each is small enough to solve on paper."""

import itertools

import attrs
import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import ambigrid
from ambigrid import Factor, InputError
from ambigrid_plugins.ambiguity import FirstMoment, Mad, Robust
from ambigrid_plugins.recourse import Linopy, Pyomo, Slopes
from support.pieces import REGISTRY

STRATEGIES = ["fva", "ccg", "eccg", "auto"]


def study_of(model, strategy="ccg", oracle="milp", known=None, ambiguity=None, **marks):
    kind = Linopy if isinstance(model, linopy.Model) else Pyomo
    return ambigrid.Study(
        recourse=kind(function=lambda: model, **{"first_stage": "x", "uncertain": "d", **marks}),
        scenarios=[ambigrid.Scenario("only", uncertainty={"d": Factor(2, 6)} if known is None else known)],
        ambiguity=ambiguity or Robust(),
        strategy=REGISTRY.find("strategy", strategy)(),
        oracle=REGISTRY.find("oracle", oracle)(),
        settings=ambigrid.Settings(gap=1e-8),
    )


def optimum(model, *method, **options):
    result = ambigrid.solve(study_of(model, *method, **options))
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(result.upper_bound, abs=1e-5)
    return pytest.approx(result.upper_bound, abs=1e-5)


def in_pyomo(uncertain=None):
    """Buy up to 4 today at 1, and the rest of a demand of 2 to 6 later at 3: 4 + 3 * 2 = 10."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(domain=pyo.NonNegativeReals)
    m.d = pyo.Param(initialize=5, mutable=True) if uncertain is None else uncertain
    m.met = pyo.Constraint(expr=m.x + m.y >= m.d)
    m.cost = pyo.Objective(expr=m.x + 3 * m.y)
    return m


def in_linopy(**of_y):
    m = linopy.Model()
    x, y = m.add_variables(0, 4, name="x"), m.add_variables(name="y", **{"lower": 0, **of_y})
    m.add_constraints(x + y >= m.add_variables(name="d"), name="met")
    m.add_objective(x + 3 * y)
    return m


def changed(change, model=None):
    model = in_pyomo() if model is None else model
    change(model)
    return model


def adding(**parts):
    def change(m):
        for name, make in parts.items():
            m.add_component(name, make(m))

    return change


def row(rule):
    return adding(extra=lambda m: pyo.Constraint(expr=rule(m)))


def costing(rule):
    return lambda m: m.cost.set_value(rule(m))


def using(variable, price=1, fixed=None):
    def change(m):
        m.z = variable
        m.cost.set_value(m.cost.expr + price * m.z)
        if fixed is not None:
            m.z.fix(fixed)

    return change


def as_bound(m):
    m.met.deactivate()
    m.y.setlb(m.d - 3)


def as_range(m):
    m.met.set_value((m.d - 1, m.x + m.y, 2 * m.d + 9))


def in_a_block(m):
    m.later = pyo.Block()
    m.later.need = pyo.Expression(expr=2 * (m.d / 2 + 0.5))
    m.later.met = pyo.Constraint(expr=m.x + m.y >= m.later.need)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda m: None, 10),
        (costing(lambda m: m.x + 3 * m.y + 7), 17),
        (costing(lambda m: m.x + 3 * m.y - 4 * m.d), -6),
        (lambda m: m.x.fix(1), 16),
        (lambda m: setattr(m.x, "domain", pyo.Binary), 16),
        (row(lambda m: 2 * m.x <= 5), 13),
        (adding(idle=lambda m: pyo.Var(domain=pyo.Integers)), 10),
        (using(pyo.Var(domain=pyo.Binary), 5, fixed=1), 15),
        (as_bound, 9),
        (as_range, 7),
        (in_a_block, 13),
        (adding(alias=lambda m: pyo.Reference(m.y)), 10),
    ],
)
def test_pyomo_models(change, expected):
    assert optimum(changed(change), "ccg", "enumerate") == expected


@pytest.mark.parametrize("uncertain", [pyo.Var(), pyo.Param(mutable=True)], ids=["variable", "no value"])
def test_other_ways_to_declare_the_uncertain_value(uncertain):
    assert optimum(in_pyomo(uncertain)) == 10


def test_a_fixed_uncertain_variable_varies_and_the_model_is_left_alone():
    model = changed(lambda m: m.d.fix(3), in_pyomo(pyo.Var()))
    assert optimum(model) == 10
    assert model.d.fixed
    assert optimum(model, known={}) == 3


def test_a_value_without_uncertainty_keeps_its_own_or_is_asked_for():
    assert optimum(in_pyomo(), known={}) == 7
    with pytest.raises(InputError, match=r"uncertainty\.d: is needed"):
        optimum(in_linopy(), known={})


def test_a_profit_is_negated_with_a_warning(caplog):
    pyomo, other = in_pyomo(), in_linopy()
    pyomo.cost.set_value(30 - pyomo.cost.expr)
    pyomo.cost.sense = pyo.maximize
    other.add_objective(-other.objective.expression, overwrite=True, sense="max")
    assert (optimum(pyomo), optimum(other)) == (-20, 10)
    assert caplog.text.count("the model maximises") == 2


def test_linopy_scaling_masks_and_the_order_of_factors():
    m, two = linopy.Model(), pd.Index(["a", "b"], name="k")
    x = m.add_variables(0, 4, coords=[two], name="x", mask=pd.Series([False, True], two), scaling=10)
    y, e = m.add_variables(0, name="y", scaling=0.5), m.add_variables(name="e", scaling=4)
    d = m.add_variables(coords=[two], name="d")
    m.add_constraints(x.sum() + y >= (d * pd.Series([1, 10], two)).sum() - e, scaling=3)
    m.add_objective(x.sum() + 3 * y, scaling=100)
    known = {"e": Factor(1, 2), "d": Factor(0, (5, 1))}
    result = ambigrid.solve(study_of(m, known=known, uncertain=["d", "e"]))
    assert (result.plan, result.upper_bound) == ({"x[b]": pytest.approx(4)}, pytest.approx(4 + 3 * 10))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_models_that_lack_a_part(strategy):
    assert optimum(in_pyomo(), strategy, first_stage=()) == 10
    no_rows = changed(lambda m: (m.met.deactivate(), m.cost.set_value(m.y - m.x + m.d)))
    assert optimum(no_rows, strategy) == 2
    assert optimum(changed(lambda m: m.met.deactivate()), strategy, uncertain=(), known={}) == 0
    no_recourse = changed(lambda m: (m.met.set_value(2 * m.x >= m.d), m.cost.set_value(m.x), delattr(m, "y")))
    assert optimum(no_recourse, strategy, "enumerate") == 3


@pytest.mark.parametrize(
    ("model", "marks", "message"),
    [
        (changed(using(pyo.Var(domain=pyo.Binary))), {}, "variable z is integer but not first-stage"),
        (in_linopy(integer=True), {}, "variable y is integer but not first-stage"),
        (changed(row(lambda m: m.x * m.y <= 9)), {}, r"constraint extra has a product .* x \* y"),
        (changed(costing(lambda m: m.x + m.d * m.y)), {}, r"objective has a product .* (d \* y|y \* d)"),
        (changed(row(lambda m: m.y >= pyo.exp(m.d))), {}, "constraint extra is not linear in d"),
        (changed(row(lambda m: m.y >= 1 / m.d)), {}, "constraint extra is not linear in d"),
        (changed(row(lambda m: m.d <= 4), in_pyomo(pyo.Var())), {}, "extra holds only uncertain values"),
        (in_pyomo(pyo.Param(initialize=5)), {}, "d must be declared with mutable=True"),
        (in_pyomo(pyo.Var(domain=pyo.Binary)), {}, "d is integer"),
        (changed(using(pyo.Var(domain=pyo.Set(initialize=[1, 4, 5])))), {}, "z must be continuous"),
        (changed(using(pyo.Var(bounds=(2, 1)))), {}, "lower bound of z is above"),
        (changed(lambda m: m.met.deactivate()), {}, "d is in no constraint"),
        (changed(lambda m: m.cost.deactivate()), {}, "needs one active objective"),
        (
            changed(adding(rule=lambda m: pyo.LogicalConstraint(expr=pyo.BooleanConstant(True)))),
            {},
            "Logical",
        ),
        (changed(using(pyo.Param(mutable=True))), {}, "objective cannot be evaluated"),
        (pyo.AbstractModel(), {}, "create_instance"),
        (None, {}, "must return a Pyomo ConcreteModel, not None"),
        (linopy.Model(), {}, "no objective"),
        (in_linopy(lower=1, upper=9, semi_continuous=True), {}, "semi-continuous variable y"),
        (
            changed(lambda m: m.add_objective(m["x"] * m["y"], overwrite=True), in_linopy()),
            {},
            r"objective has a product of variables, x \* y",
        ),
        (
            changed(
                lambda m: m.add_indicator_constraints(
                    m.add_variables(binary=True), 1, m["y"] <= 0, name="off"
                ),
                in_linopy(),
            ),
            {},
            "indicator constraint off",
        ),
        (in_pyomo(), {"first_stage": "xx"}, "no variable 'xx'; did you mean 'x'"),
        (in_pyomo(), {"first_stage": ["x", "d"]}, "d is marked twice"),
        (in_pyomo(), {"slope_bounds": {"e": Slopes(0, 1)}}, r"slope_bounds\.e: is not an uncertain value"),
        (in_pyomo(), {"slope_bounds": {"d": Slopes(1, 0)}}, "min must not be above max"),
        (in_pyomo(), {"slope_bounds": {"d": Slopes(0, (1, 2))}}, "one number, or 1"),
        (changed(costing(lambda m: m.x - m.y)), {}, "no lower limit"),
        (changed(row(lambda m: m.x >= 5)), {}, r"no plan meets .*\(extra\)"),
        (changed(row(lambda m: m.y <= 1)), {}, "no plan can be operated"),
    ],
)
def test_what_cannot_be_solved_exactly_is_refused_by_name(model, marks, message):
    with pytest.raises(InputError, match=message):
        ambigrid.solve(study_of(model, **marks))


class Warehouses:
    """Three sites, of which some must open: nothing covers a shortage, so many plans are infeasible."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.opening, self.capacity = rng.integers(5, 40, 3), rng.integers(7, 13, 3)
        self.shipping = rng.integers(1, 9, (3, 3))

    def model(self):
        m, three = pyo.ConcreteModel(), range(3)
        m.x, m.d = pyo.Var(three, domain=pyo.Binary), pyo.Var(three)
        m.y = pyo.Var(three, three, bounds=(0, None))
        m.supply = pyo.Constraint(three, rule=lambda m, i: sum(m.y[i, :]) <= self.capacity[i] * m.x[i])
        m.demand = pyo.Constraint(three, rule=lambda m, j: sum(m.y[:, j]) >= m.d[j])
        m.cost = pyo.Objective(
            expr=self.opening @ list(m.x.values()) + sum(self.shipping[at] * m.y[at] for at in m.y)
        )
        return m

    def total(self, plan):
        rows = np.vstack([np.kron(np.eye(3), np.ones(3)), -np.kron(np.ones(3), np.eye(3))])
        days = [
            linprog(self.shipping.ravel(), rows, [*(self.capacity * plan), *np.negative(demand)])
            for demand in itertools.product((2, 6), repeat=3)
        ]
        return self.opening @ plan + max(day.fun if day.success else np.inf for day in days)


@pytest.fixture(scope="module", params=[0, 1])
def warehouses(request):
    problem = Warehouses(request.param)
    totals = [problem.total(plan) for plan in itertools.product((0, 1), repeat=3)]
    assert np.isinf(totals).sum() >= 4
    return problem.model(), min(totals)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_feasibility_cuts_lead_to_the_enumerated_optimum(warehouses, strategy):
    model, best = warehouses
    assert optimum(model, strategy, "enumerate") == best


@pytest.mark.parametrize("strategy", ["ccg", "eccg"])
def test_guessed_slopes_give_an_estimate_and_no_upper_bound(warehouses, strategy):
    model, best = warehouses
    result = ambigrid.solve(study_of(model, strategy))
    assert (result.status, result.upper_bound) == ("unproven", None)
    assert [result.lower_bound, result.estimate] == pytest.approx([best, best])


def test_a_cell_whose_cost_has_no_weight_leaves_the_guess_alone(warehouses):
    model, best = warehouses
    risk = ambigrid.Cvar(Robust(), cvar_weight=1, cvar_level=0.5)
    assert ambigrid.solve(study_of(model, "eccg", ambiguity=risk)).estimate == pytest.approx(best)


def test_the_first_guess_follows_the_unit_of_money(warehouses):
    model, best = warehouses[0].clone(), warehouses[1]
    model.cost.set_value(1e-12 * model.cost.expr)
    study = attrs.evolve(study_of(model, "eccg"), settings=ambigrid.Settings(gap=1e-8, absolute_gap=0))
    assert 1e12 * ambigrid.solve(study).estimate == pytest.approx(best)


def test_declared_slopes_give_a_proof(warehouses):
    model, best = warehouses
    model = changed(row(lambda m: sum(m.x.values()) == 3), model.clone())
    exact = ambigrid.solve(study_of(model, "fva")).upper_bound
    assert optimum(model, slope_bounds={"d": Slopes(0, 30)}) == exact >= best


def test_evaluating_a_plan_that_fails_shows_the_point(warehouses):
    with pytest.raises(InputError, match=r"infeasible at d = \[\d, \d, \d\]"):
        ambigrid.evaluate(study_of(warehouses[0]), {"x[0]": 1})


@pytest.mark.parametrize("ambiguity", [FirstMoment(), Mad()])
@pytest.mark.parametrize(("sign", "mean"), [(1, 2), (-1, -2)])
def test_a_plan_need_not_serve_an_end_that_the_mean_rules_out(ambiguity, sign, mean):
    model = changed(lambda m: m.met.set_value(m.x >= sign * m.d))
    known = {"d": Factor(*sorted([mean, 2 * mean]), mean, mean, mad=1)}
    assert optimum(model, "fva", known=known, ambiguity=ambiguity) == 2


def test_a_row_in_tiny_units_still_holds():
    assert optimum(changed(lambda m: m.met.set_value(1e-10 * m.x + 1e-10 * m.y >= 1e-10 * m.d))) == 10


def test_numbers_that_a_solver_cannot_read_are_named(caplog):
    ambigrid.validate(study_of(changed(row(lambda m: m.x + 1e-10 * m.y <= 9))))
    assert "takes the coefficient 1e-10 of y in extra for zero" in caplog.text
    ambigrid.validate(study_of(changed(row(lambda m: 1e-14 * m.x >= 3e-14))))
    assert "takes the coefficient 1e-14 of x in extra for zero" in caplog.text
    with pytest.raises(InputError, match="constraint extra holds a number of size 1e"):
        ambigrid.validate(study_of(changed(row(lambda m: m.y <= 1e16 * m.x))))
    with pytest.raises(InputError, match="cost of y holds a number of size 1e"):
        ambigrid.validate(study_of(changed(costing(lambda m: 1e25 * m.y))))


def test_labels_are_spelt_plainly():
    model = in_linopy()
    model.add_variables(coords=[pd.Index([pd.Timestamp("2030-05-01")], name="day")], name="by_day")
    model.add_variables(coords=[pd.Index([(1, "a")], name="pair", tupleize_cols=False)], name="by_pair")
    stage = ambigrid.validate(study_of(model, first_stage=["by_day", "by_pair"])).first_stage
    assert stage.names == ("by_day[2030-05-01 00:00:00]", "by_pair[1 a]")
