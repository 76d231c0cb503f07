"""Bounds on a plan that cost a few linear programs, so that a run has something to show at any stop."""

import math

import numpy as np

from ambigrid.arrays import Floats
from ambigrid.engine.ambiguity import Prices
from ambigrid.engine.bounds import ScenarioBounds
from ambigrid.engine.periodic.bounding import policy_bounds, policy_size
from ambigrid.engine.periodic.policy import Window
from ambigrid.engine.periodic.stages import why_no_stages
from ambigrid.engine.workbench import Workbench

_MOST_STATES = 600


def quick_bounds(bench: Workbench, plan: Floats) -> ScenarioBounds:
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


def closer_bounds(bench: Workbench, plan: Floats) -> ScenarioBounds:
    """Far tighter and a little slower, by the smallest dispatch policy, if the model has periods."""
    if bench.solver.name != "highs" or why_no_stages(bench.scenario.program):
        return quick_bounds(bench, plan)
    if sum(policy_size(bench, Window())) > _MOST_STATES:
        return quick_bounds(bench, plan)
    return policy_bounds(bench, plan, (), Window())[0]


def _steepest_climb(bench: Workbench, moves: Floats) -> float:
    if not moves.any():
        return 0.0
    least, most = bench.slope_bounds
    slopes = np.select([moves > 0, moves < 0], [most, least], 0.0)
    return float((slopes * moves).max(axis=0).sum())
