import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from ambigrid.solvers import Infeasible, Solver, Stop, Stopped, condensed_model
from ambigrid.solvers.arrays import Arrays
from ambigrid.solvers.certificates import Examiner
from ambigrid.solvers.condensed_model import CondensedModel, is_worth_condensing

BUSES, PERIODS, UNITS = 25, 3, 8


@pytest.fixture(autouse=True)
def small_counts_as_large(monkeypatch):
    for name, value in (("LEAST_FREE_COLUMNS", 10), ("_MOST_ROWS", 7), ("_MOST_COLUMNS", 2), ("_AT_ONCE", 2)):
        monkeypatch.setattr(condensed_model, name, value)


def congested_day(rng):
    """Each period has angles, output, shed and spill; balances and line limits. Ramps come last."""
    ends = [(rng.integers(bus), bus) for bus in range(1, BUSES) for _ in range(2)]
    incidence = np.eye(BUSES)[[a for a, _ in ends]] - np.eye(BUSES)[[b for _, b in ends]]
    flows = (10 ** rng.uniform(-1, 1, (len(ends), 1)) * incidence)[:, 1:]
    units, each = np.eye(BUSES)[:, rng.choice(BUSES, UNITS)], np.eye(BUSES)
    block = sp.block_array(
        [[-incidence.T @ flows, units, each, -each], [sp.coo_array(flows), None, None, None]]
    )
    output = sp.eye_array(UNITS, block.shape[1], k=BUSES - 1)
    ramps = sp.kron(np.diff(np.eye(PERIODS), axis=0), output)
    sizes, ratings = [BUSES - 1, UNITS, 2 * BUSES], rng.uniform(5, 40, len(ends))
    loads = rng.uniform(-2, 15, (PERIODS, BUSES))
    row_lower, row_upper = (
        np.append([[*load, *(sign * ratings)] for load in loads], np.full(ramps.shape[0], sign * 6.0))
        for sign in (-1, 1)
    )
    cost = np.tile([*np.zeros(BUSES - 1), *rng.uniform(0, 50, UNITS), *np.full(2 * BUSES, 500)], PERIODS)
    lower, upper = (np.tile(np.repeat(e, sizes), PERIODS) for e in ([-np.inf, 0, 0], [np.inf, 40, np.inf]))
    matrix = sp.vstack([sp.block_diag([block] * PERIODS), ramps], "csr")
    return Arrays(cost, lower, upper, np.zeros(len(cost), dtype=bool), matrix, row_lower, row_upper)


def told(model, day):
    columns = model.add_columns(len(day.cost), day.cost, day.lower, day.upper)
    model.add_rows([(day.matrix, columns)], day.row_lower, day.row_upper)
    return model


def assert_optimal(model):
    found, day = model.solve(), model.arrays
    sides = np.concatenate([day.row_upper, -day.row_lower])
    rows = sp.vstack([day.matrix, -day.matrix], "csr")[np.isfinite(sides)]
    expected = linprog(day.cost, rows, sides[np.isfinite(sides)], bounds=np.c_[day.lower, day.upper])
    assert found.objective == pytest.approx(expected.fun, rel=1e-8)
    assert Examiner(day).certify(day, found.values, found.duals).error < 1e-7
    return found


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_optimum_and_its_duals_as_the_model_changes(seed):
    rng = np.random.default_rng(seed)
    day = congested_day(rng)
    model = told(CondensedModel(Stop()), day)
    assert assert_optimal(model).values[day.cost == 500].sum() > 1

    model.set_row_bounds(np.arange(len(day.row_lower)), 0.7 * day.row_lower, 0.7 * day.row_upper)
    model.set_column_bounds(np.flatnonzero(day.cost == 500)[:5], 1, 9)
    model.set_costs(np.flatnonzero(day.upper == 40), rng.uniform(-5, 90, UNITS * PERIODS))
    before = assert_optimal(model)

    angles = np.flatnonzero(np.isinf(day.lower))[[3, -3]]
    half = abs(before.values[angles].sum()) / 2
    model.add_rows([([[1.0, 1.0]], angles)], -half, half)
    assert assert_optimal(model).objective > before.objective

    model.set_column_bounds(angles, -0.1, 0.1)
    assert_optimal(model)
    model.add_columns(1, 1.0, upper=30, terms=[([[1.0]], np.array([4]))])
    assert_optimal(model)


def test_a_solver_tries_it_first_and_goes_on_if_its_answer_is_wrong(monkeypatch):
    day, answers, solve = congested_day(np.random.default_rng(0)), [], CondensedModel.solve

    def halved(self, options):
        answers.append(solve(self, options))
        answers[-1].values[:] /= 2
        return answers[-1]

    monkeypatch.setattr(CondensedModel, "solve", halved)
    assert_optimal(told(Solver().model(), day))
    assert len(answers) == 1
    assert_optimal(told(Solver(options={"presolve": "off"}).model(), day))
    assert len(answers) == 1


@pytest.mark.parametrize(("error", "attempts"), [(5e-7, 1), (5e-6, 2)])
def test_a_usable_answer_spares_the_whole_program(monkeypatch, error, attempts):
    certify, found = Examiner.certify, []

    def blurred(self, *arguments):
        found.append(exact := certify(self, *arguments))
        return attrs.evolve(exact, repair=error * exact.size) if len(found) == 1 else exact

    monkeypatch.setattr(Examiner, "certify", blurred)
    model = told(Solver().model(), congested_day(np.random.default_rng(0)))
    model.solve()
    assert len(found) == attempts
    assert_optimal(model)


def test_a_program_without_a_solution_is_proven_so():
    day = congested_day(np.random.default_rng(0))
    model = told(Solver().model(), day)
    model.add_rows([(day.matrix[[BUSES]], np.arange(len(day.cost)))], lower=day.row_upper[BUSES] + 1)
    with pytest.raises(Infeasible):
        model.solve()


def test_it_heeds_a_stop():
    with pytest.raises(Stopped):
        told(CondensedModel(Stop(0)), congested_day(np.random.default_rng(0))).solve()


def test_many_equations_beyond_the_free_columns_would_stay_as_dense_rows():
    day = congested_day(np.random.default_rng(0))
    assert is_worth_condensing(day)
    day.row_lower[:] = day.row_upper
    assert not is_worth_condensing(day)
