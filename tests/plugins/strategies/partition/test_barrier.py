"""The barrier method against HiGHS on the whole program, with every kind of row and column that it sorts."""

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from ambigrid.solvers import Stop
from ambigrid.solvers.condensed import Condensed
from ambigrid_plugins.strategies.partition.barrier import fronts, newton
from ambigrid_plugins.strategies.partition.barrier.held import Held, Table
from ambigrid_plugins.strategies.partition.barrier.layout import Layout
from ambigrid_plugins.strategies.partition.barrier.lp import BarrierLp
from ambigrid_plugins.strategies.partition.barrier.path import Goal
from ambigrid_plugins.strategies.partition.periodic.blocks import link_all
from ambigrid_plugins.strategies.partition.periodic.builder import LpBuilder
from ambigrid_plugins.strategies.partition.periodic.periods import Link
from support.large import as_if_large

PLAN, BOXED, PENALTIES, LIMITS, GONE = 3, 6, 8, 7, 4


@pytest.fixture(autouse=True)
def _wide():
    with as_if_large(3):
        yield


def random_program(seed, worst_of_two=False, spacers=False):
    """Two tilings of ramped copies, whose first columns the plan switches. Penalties keep it feasible."""
    rng, builder = np.random.default_rng(seed), LpBuilder()
    plan = builder.columns(PLAN, rng.uniform(1, 30, PLAN), 0, 1)
    builder.put(builder.rows(1, upper=2), plan)
    worst = builder.columns(1, 1.0, lower=-np.inf) if worst_of_two else None
    for copies in (4, 6):
        cost = np.append(rng.uniform(1, 9, BOXED), rng.uniform(50, 99, PENALTIES)) * rng.uniform(
            0.1, 1, (copies, 1)
        )
        upper = np.append(rng.uniform(5, 20, BOXED), np.full(PENALTIES, np.inf))
        columns = builder.columns(
            cost.shape, cost * (worst is None), 0, upper, np.arange(len(upper)) > BOXED + 1
        )
        inputs = np.hstack([rng.normal(size=(GONE, BOXED)), np.kron(np.eye(GONE), [1, -1])])
        balance = np.append(np.ones(BOXED), np.resize([1, -1], PENALTIES))
        block = np.block(
            [[inputs, np.eye(GONE)], [np.zeros((LIMITS, len(upper))), rng.normal(size=(LIMITS, GONE))]]
        )
        block[-1, -GONE:], block[-1, : len(upper)] = 0, balance
        matrix, _, _ = Condensed.solving(
            sp.csr_array(block), np.arange(len(block)) < GONE, np.arange(block.shape[1]) >= len(upper)
        )
        limit = rng.uniform(8, 30, (copies, LIMITS))
        low = np.where(np.arange(LIMITS) == LIMITS - 1, limit, -3 * limit)
        rows = builder.rows(limit.shape, low, np.where(low < 0, 2 * limit, limit), low < 0)
        builder.tile(matrix, rows, columns)
        builder.put(rows[:, 0], plan[0], -5.0)
        switches = builder.rows((copies, PLAN), upper=0, lazy=True)
        builder.put(switches[..., None], np.stack(np.broadcast_arrays(columns[:, :PLAN], plan), -1), [1, -15])
        unit, ramp = sp.eye_array(BOXED, len(upper), format="csr"), rng.uniform(1, 6, BOXED)
        link = Link((0, 1), (unit, -unit), sp.csr_array((BOXED, 0)), -ramp, ramp, np.ones(BOXED, bool))
        step = 3 if spacers and copies == 6 else 1
        for first in range(0, copies - step, step):
            link_all(builder, link, columns[first : first + step], columns[first + step : first + 2 * step])
        if worst is not None:
            row = builder.rows(1, lower=0)
            builder.put(row, worst)
            builder.put(row, columns.ravel(), -cost.ravel())
    return builder.build()


def written_out(tiled):
    return np.array([tiled.times(unit) for unit in np.eye(len(tiled.cost))]).T


def optimum(tiled):
    rows = LinearConstraint(written_out(tiled), tiled.row_lower, tiled.row_upper)
    found = milp(tiled.cost, constraints=rows, bounds=Bounds(tiled.lower, tiled.upper))
    assert found.status in (0, 2)
    return found.fun if found.status == 0 else np.inf


@pytest.mark.parametrize("seed", range(6))
def test_the_fronts_solve_newtons_equations(seed):
    rng, tiled = np.random.default_rng(seed), random_program(seed, seed % 2, seed % 3)
    layout = Layout.of(tiled)
    rows, columns = (np.flatnonzero(rng.random(len(part)) < 0.8) for part in (tiled.row_lower, tiled.cost))
    held = Held(layout, [Table(layout, 0), Table(layout, 1)], rows, columns)
    matrix = written_out(tiled)[np.ix_(rows, columns)]
    stiffness, give = 10 ** rng.uniform(-2, 2, len(columns)), 10 ** rng.uniform(-2, 2, len(rows))
    give[tiled.row_lower[rows] == tiled.row_upper[rows]] = 0
    h, r = rng.normal(size=len(columns)), rng.normal(size=len(rows))
    x, y = fronts.Fronts(held, stiffness, give).solve(h, r)
    assert matrix.T @ y - stiffness * x == pytest.approx(h, abs=1e-6)
    assert matrix @ x + give * y == pytest.approx(r, abs=1e-6)


@pytest.mark.parametrize("worst_of_two", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_it_proves_the_optimum_without_pivots(seed, worst_of_two):
    tiled = random_program(seed, worst_of_two)
    lp, best = BarrierLp(tiled, Stop(), Goal()), optimum(tiled)
    assert best * (1 - 1e-7) <= lp.solve() <= best * (1 + 1e-10)
    assert lp.solved
    assert not lp.basis().is_vertex
    activity = written_out(tiled) @ lp.values
    assert (np.clip(activity, tiled.row_lower, tiled.row_upper)) == pytest.approx(activity, abs=2e-6)


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_best_operations_where_all_pairs_are_linked(seed):
    tiled = random_program(seed, worst_of_two=True, spacers=True)
    lp = BarrierLp(tiled, Stop(), Goal(1e-6, proven=False))
    lp.solve()
    assert lp.solved
    assert not lp.basis().is_vertex
    assert tiled.cost @ lp.values == pytest.approx(optimum(tiled), rel=1e-5)
    activity = written_out(tiled) @ lp.values
    assert (np.clip(activity, tiled.row_lower, tiled.row_upper)) == pytest.approx(activity, abs=2e-6)


@pytest.mark.parametrize("plan", [(0, 0, 0), (1, 0, 1), (1, 1, 1)])
def test_a_rough_solve_of_a_box_stays_below_its_optimum(plan):
    """The last plan breaks a row of its own, which only the simplex method can prove."""
    tiled, plan = random_program(1), np.array(plan, dtype=float)
    lp = BarrierLp(tiled, Stop(), Goal(1e-3, feasible=False))
    lp.solve()
    lp.set_column_bounds(np.arange(PLAN), plan, plan)
    sides = {name: np.append(plan, getattr(tiled, name)[PLAN:]) for name in ("lower", "upper")}
    best = optimum(attrs.evolve(tiled, **sides))
    assert best * (1 - 1e-2) <= lp.solve() <= best
    assert min(best, 1e3) / 2 <= lp.solve(min(best, 1e3) / 2) <= best


@pytest.mark.parametrize("error", [0.01, 1.0, np.nan])
def test_wrong_steps_cannot_raise_a_bound(monkeypatch, error):
    step, tiled = newton.Newton.step, random_program(2)

    def wrong(self, least_gap):
        found = step(self, least_gap)
        return attrs.evolve(found, duals=found.duals * (1 + error))

    monkeypatch.setattr(newton.Newton, "step", wrong)
    monkeypatch.setattr("ambigrid_plugins.strategies.partition.barrier.path._MOST_STEPS", 30)
    lp, best = BarrierLp(tiled, Stop(), Goal()), optimum(tiled)
    assert lp.solve(best * (1 + 1e-6)) == pytest.approx(best, rel=1e-7)
    assert lp.solved
