"""Bounds on a plan that cost a few linear programs, so that a run has something to show at any stop."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np
import scipy.sparse as sp

from ambigrid.arrays import Floats, Ints, Sparse
from ambigrid.engine.ambiguity import Prices
from ambigrid.engine.bounds import ScenarioBounds
from ambigrid.engine.plans import add_first_stage
from ambigrid.engine.workbench import Workbench
from ambigrid.errors import SolverError
from ambigrid.program import Program

#: Bounds a plan in one case within moments, or returns None. See the hook `ambigrid_bounders`.
Bounder: TypeAlias = Callable[[Workbench, Floats], ScenarioBounds | None]

# From this many days on, a plugin that knows the model's structure is quicker than a dispatch for each.
_MANY_DAYS = 10
# With so many rows to do without, a strategy may take a minute over its first lower bound.
_MANY_ROWS = 30_000
# A long series of periods is summed over about this many runs: days, in a year.
_RUNS = 365


def quick_bounds(bench: Workbench, plan: Floats, bounders: Sequence[Bounder] = ()) -> ScenarioBounds:
    many = len(bench.scenario.ambiguity.start) >= _MANY_DAYS
    return closer_bounds(bench, plan, bounders if many else ())


def closer_bounds(bench: Workbench, plan: Floats, bounders: Sequence[Bounder]) -> ScenarioBounds:
    """Far tighter and a little slower, if a plugin can serve the case."""
    return next(filter(None, (bound(bench, plan) for bound in bounders)), None) or _by_slopes(bench, plan)


def _by_slopes(bench: Workbench, plan: Floats) -> ScenarioBounds:
    """From below, the set's start. From above, g at the start plus its steepest climb to any point."""
    ambiguity = bench.scenario.ambiguity
    worst, _ = bench.worst_case(plan, ())
    anchors = {atom.cell: atom.point for atom in ambiguity.start}
    cell_bounds = []
    for index, cell in enumerate(ambiguity.cells):
        anchor = np.array(anchors.get(index, cell.grid.levels[0]))
        highest = bench.dispatch.cost(plan, anchor) + _steepest_climb(bench, cell.grid.levels - anchor)
        cell_bounds.append(cell.cost_weight * highest if math.isfinite(highest) else math.inf)
    no_prices = Prices(0.0, np.zeros(len(ambiguity.lower)))
    return ScenarioBounds(worst, bench.cell_masses.upper_bound(no_prices, cell_bounds))


def _steepest_climb(bench: Workbench, moves: Floats) -> float:
    if not moves.any():
        return 0.0
    least, most = bench.slope_bounds
    slopes = np.select([moves > 0, moves < 0], [most, least], 0.0)
    return float((slopes * moves).max(axis=0).sum())


def is_slow_to_bound(program: Program) -> bool:
    """Whether it is large, and mostly made of rows that `relaxed_bound` does without."""
    height = len(program.row_lower)
    return bool(height - _row_sums(program).shape[0] > max(_MANY_ROWS, height / 2))


def _row_sums(program: Program) -> Sparse:
    """Which rows add up to each row of the relaxation. Any choice gives a bound."""
    height, sum_of = len(program.row_lower), _runs_of_rows(program)
    kept = np.arange(height) if program.lazy_rows is None else np.flatnonzero(~program.lazy_rows)
    sums, place = np.unique(sum_of[kept], return_inverse=True)
    return sp.csr_array((np.ones(len(kept)), (place, kept)), (len(sums), height))


def _runs_of_rows(program: Program) -> Ints:
    """A number for each row, shared by the rows that say the same in a run of periods."""
    periods = program.periods
    if periods is None or (length := len(periods.weights) // _RUNS) < 2:
        return np.arange(len(program.row_lower))
    period, place = np.zeros((2, len(program.cost)), dtype=np.int64)
    period[periods.columns], place[periods.columns] = np.indices(periods.columns.shape)
    # A link is known by its columns' places in their periods, and a row of the block by its own place.
    held, marks = sp.csr_array(program.matrix != 0), np.random.default_rng(0).integers(1, 2**40, len(place))
    kind = held @ marks[place]
    when = np.ceil(held @ period / np.maximum(np.diff(held.indptr), 1)).astype(np.int64)
    when[periods.rows], kind[periods.rows] = np.indices(periods.rows.shape)
    sides = 2 * np.isinf(program.row_lower) + np.isinf(program.row_upper)
    kind = np.unique(4 * kind + sides, return_inverse=True)[1]
    return np.asarray(kind * len(periods.weights) + when // length)


def relaxed_bound(bench: Workbench, share: float) -> float:
    """Below `share` of the investment plus the case's weighted cost, whatever the plan.

    The plan may be fractional, rows are left out or added up, and by Jensen's inequality the mean of the
    set's start stands for it.
    """
    scenario, program, start = bench.scenario, bench.scenario.program, bench.scenario.ambiguity.start
    masses = scenario.ambiguity.cost_weights(start) * list(start.values())
    mean, weight = masses @ [atom.point for atom in start] / masses.sum(), scenario.weight * masses.sum()
    stage, model = program.first_stage, bench.solver.model(program.cost_scale)
    plan = add_first_stage(
        model, attrs.evolve(stage, cost=share / weight * stage.cost, integer=np.zeros(stage.size, dtype=bool))
    )
    columns = model.add_columns(len(program.cost), program.cost, program.lower, program.upper)
    sums, shift = _row_sums(program), program.point_matrix @ mean
    terms = [(sums @ program.matrix, columns), (sums @ program.plan_matrix, plan)]
    model.add_rows(terms, sums @ (program.row_lower - shift), sums @ (program.row_upper - shift))
    try:
        return float(weight * (model.solve().bound + program.offset))
    except SolverError:
        return -math.inf
