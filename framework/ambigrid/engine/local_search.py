"""A heuristic oracle. Its points raise lower bounds; it proves nothing about upper ones."""

from collections.abc import Iterable

import numpy as np

from ambigrid.arrays import Ints
from ambigrid.engine.ambiguity import Prices
from ambigrid.engine.moments import WorstCase
from ambigrid.engine.workbench import PointCost, Workbench
from ambigrid.interfaces.ambiguity import Atom


def worsen(bench: Workbench, cost: PointCost, atoms: Iterable[Atom], tolerance: float) -> WorstCase:
    """Column generation that climbs from the worst distribution's points, one coordinate at a time."""
    held = dict.fromkeys(atoms)
    while True:
        worst, prices = bench.worst_case_of(cost, held)
        climbed = (_climb(bench, cost, prices, atom) for atom in worst.distribution)
        better = [atom for atom, gain in climbed if gain > tolerance and atom not in held]
        if not better:
            return worst
        held |= dict.fromkeys(better)


def _climb(bench: Workbench, cost: PointCost, prices: Prices, start: Atom) -> tuple[Atom, float]:
    cell = bench.scenario.ambiguity.cells[start.cell]
    base, penalty = cell.penalty(prices)

    def value(choice: Ints) -> float:
        if not cell.grid.allows(choice):
            return -np.inf
        weighted = cell.cost_weight * cost(tuple(cell.grid.point(choice).tolist()))
        return float(weighted - penalty[choice, np.arange(len(choice))].sum())

    choice = cell.grid.choice(start.point)
    best = value(choice)
    for coordinate, level in np.argwhere(cell.grid.distinct.T):
        trial = choice.copy()
        trial[coordinate] = level
        if (reached := value(trial)) > best:
            choice, best = trial, reached
    return Atom(cell.grid.point(choice), start.cell), best - base - prices.base
