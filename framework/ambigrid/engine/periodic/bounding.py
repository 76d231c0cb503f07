"""Bounds on a plan's worst expected cost from condensed days and windowed policies."""

import math
from collections import OrderedDict
from collections.abc import Iterable

from ambigrid.arrays import Floats
from ambigrid.engine.bounds import ScenarioBounds
from ambigrid.engine.periodic.condensing import with_plan
from ambigrid.engine.periodic.day import Day
from ambigrid.engine.periodic.policy import PolicyBound, Window, bound_by_policy
from ambigrid.engine.periodic.stages import cut_into_stages
from ambigrid.engine.workbench import Workbench
from ambigrid.interfaces.ambiguity import Atom

_PLANS_KEPT = 4
# Beyond this many states, cells are priced in batches, so that the time grows only as their number does.
_BATCH_STATES = 300
_PRICE_ROUNDS = 8


class Days:
    """A bench's tool: the scenario's stages, and the condensed days of the latest few plans."""

    def __init__(self, bench: Workbench) -> None:
        self.stages = cut_into_stages(bench.scenario.program)
        self._stop = bench.solver.stop
        self._days: OrderedDict[bytes, Day] = OrderedDict()

    def under(self, plan: Floats) -> Day:
        key = plan.tobytes()
        if key not in self._days:
            self._days[key] = Day(with_plan(self.stages, plan), self._stop)
        self._days.move_to_end(key)
        if len(self._days) > _PLANS_KEPT:
            self._days.popitem(last=False)
        return self._days[key]


def policy_size(bench: Workbench, window: Window) -> list[int]:
    """The number of states in each cell."""
    stages = bench.tool(Days).stages
    return [window.states(stages, cell.grid) for cell in bench.scenario.ambiguity.cells]


def policy_bounds(
    bench: Workbench, plan: Floats, atoms: Iterable[Atom], window: Window
) -> tuple[ScenarioBounds, float]:
    """From above by a policy, from below on `atoms` and the policy's hard points; and the work."""
    day, ambiguity = bench.tool(Days).under(plan), bench.scenario.ambiguity
    batches = _batches(policy_size(bench, window))
    held = dict.fromkeys(atoms)
    worst, prices = bench.worst_case_of(day.cost, held)
    upper, work = math.inf, 0.0
    for _ in range(1 if len(batches) == 1 else _PRICE_ROUNDS):
        given = None if len(batches) == 1 else prices
        policies: list[PolicyBound] = []
        for cells in batches:
            policy = bound_by_policy(
                day.stages, ambiguity, cells, window, given, day.experience, bench.solver.stop
            )
            if policy is None:
                return ScenarioBounds(worst, upper), work
            policies.append(policy)
            work += policy.work
        cell_bounds = [bound for policy in policies for bound in policy.cell_bounds]
        upper = min(upper, bench.cell_masses.upper_bound(policies[0].prices, cell_bounds))
        size = len(held)
        held |= dict.fromkeys(atom for policy in policies for atom in policy.suspects)
        worst, prices = bench.worst_case_of(day.cost, held)
        if len(held) == size or upper - worst.value <= 1e-4 * abs(worst.value):
            break
    return ScenarioBounds(worst, upper), work


def _batches(sizes: list[int]) -> list[list[int]]:
    if sum(sizes) <= 2 * _BATCH_STATES or len(sizes) <= 2:
        return [list(range(len(sizes)))]
    batches: list[list[int]] = [[]]
    for cell, size in enumerate(sizes):
        if batches[-1] and sum(sizes[member] for member in batches[-1]) + size > _BATCH_STATES:
            batches.append([])
        batches[-1].append(cell)
    return batches
