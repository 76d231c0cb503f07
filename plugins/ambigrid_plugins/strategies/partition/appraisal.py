"""Bounding one plan in one scenario, by steps that are ever tighter and ever dearer."""

import math
from collections.abc import Iterable

import attrs

from ambigrid import Atom, Workbench
from ambigrid.arrays import Floats
from ambigrid.engine.bounds import ScenarioBounds
from ambigrid.engine.dispatch import InfeasiblePoint
from ambigrid.engine.local_search import worsen
from ambigrid.engine.periodic.bounding import Days, policy_bounds, policy_size
from ambigrid.engine.periodic.policy import Window
from ambigrid.engine.pricing import generate_columns
from ambigrid.interfaces.ambiguity import Distribution

_WINDOWS = (Window(0, 0), Window(1, 0), Window(1, 1), Window(2, 1), Window(2, 2), Window(3, 2))
_MOST_STATES_PER_CELL = 5_000
_MOST_POINTS = 70_000
_CONDENSING_WORK = 0.02
_ORACLE_TRIES = 3


@attrs.frozen(eq=False)
class Appraisal:
    bounds: ScenarioBounds
    #: Points for later steps to start from.
    atoms: tuple[Atom, ...]
    #: The work of the latest step, and that of dispatching one point.
    work: float
    dispatch_work: float
    steps: int = 0
    #: How many of the windows have been tried, and the work that the last of them took.
    windows: int = 0
    policy_work: float = 0.0
    climbed: bool = False
    #: Oracle calls that found nothing, each at a tenth of the tolerance of the one before.
    fruitless: int = 0
    #: The next step, and a forecast of its work: infinite if none is left.
    next_step: str = ""
    next_work: float = math.inf

    @property
    def width(self) -> float:
        return self.bounds.estimate - self.bounds.lower


def screen(bench: Workbench, plan: Floats, atoms: Iterable[Atom]) -> Appraisal | InfeasiblePoint:
    """A lower bound alone, from points that were bad for other plans."""
    day = bench.tool(Days).under(plan)
    try:
        worst, _ = bench.worst_case_of(day.cost, atoms)
    except InfeasiblePoint as failure:
        return failure
    bounds = ScenarioBounds(worst)
    return _with_next_step(
        bench, Appraisal(bounds, tuple(worst.distribution), _CONDENSING_WORK + day.work, day.work_per_point)
    )


def expected_cost(bench: Workbench, plan: Floats, distribution: Distribution) -> float:
    day, weights = bench.tool(Days).under(plan), bench.scenario.ambiguity.cost_weights(distribution)
    try:
        return float(weights @ [mass * day.cost(atom.point) for atom, mass in distribution.items()])
    except InfeasiblePoint:
        return math.inf


def sharpen(
    bench: Workbench, plan: Floats, known: Appraisal, tolerance: float
) -> Appraisal | InfeasiblePoint:
    """Take the appraisal's next step."""
    day = bench.tool(Days).under(plan)
    before, atoms, work = day.work, known.atoms, 0.0
    try:
        if known.next_step == "policy":
            bounds, work = policy_bounds(bench, plan, atoms, _WINDOWS[known.windows])
            known = attrs.evolve(known, windows=known.windows + 1, policy_work=work)
        elif known.next_step == "climb":
            bounds = ScenarioBounds(worsen(bench, day.cost, atoms, tolerance / 10))
            known = attrs.evolve(known, climbed=True)
        elif known.next_step == "enumerate":
            worst, _ = bench.worst_case_of(day.cost, bench.scenario.ambiguity.atoms())
            bounds = ScenarioBounds(worst, upper=worst.value)
        else:
            atoms = (*atoms, *worsen(bench, day.cost, atoms, tolerance / 10).distribution)
            found = generate_columns(bench, plan, atoms, 1, tolerance / 10**known.fruitless)
            bounds, atoms = found.bounds, (*atoms, *(candidate.atom for candidate in found.candidates))
            known, work = (
                attrs.evolve(known, fruitless=known.fruitless + (not found.candidates)),
                known.next_work,
            )
    except InfeasiblePoint as failure:
        return failure
    atoms = tuple(dict.fromkeys([*atoms, *bounds.worst.distribution]))
    known = attrs.evolve(
        known,
        bounds=known.bounds.merged(bounds),
        atoms=atoms,
        steps=known.steps + 1,
        work=work + day.work - before,
    )
    return _with_next_step(bench, known)


def _with_next_step(bench: Workbench, known: Appraisal) -> Appraisal:
    """Choose the cheapest step that is left. Enumeration ends the matter, so it may cost a little more."""
    if known.width <= 0 or known.fruitless >= _ORACLE_TRIES:
        return attrs.evolve(known, next_step="", next_work=math.inf)
    ambiguity, steps = bench.scenario.ambiguity, {}
    if (points := ambiguity.count(_MOST_POINTS)) <= _MOST_POINTS:
        steps["enumerate"] = points * known.dispatch_work
    if (
        known.windows < len(_WINDOWS)
        and max(policy_size(bench, _WINDOWS[known.windows])) <= _MOST_STATES_PER_CELL
    ):
        steps["policy"] = _policy_forecast(bench, known)
    if not known.climbed and (known.windows or "policy" not in steps):
        moves = sum(ambiguity.cells[atom.cell].grid.distinct[1:].sum() for atom in known.atoms)
        steps["climb"] = 2 * int(moves) * known.dispatch_work
    if not steps:
        return attrs.evolve(known, next_step="oracle", next_work=max(known.work, 10 * known.policy_work, 1.0))
    step = min(steps, key=lambda name: steps[name] / (2 if name == "enumerate" else 1))
    return attrs.evolve(known, next_step=step, next_work=steps[step])


def _policy_forecast(bench: Workbench, known: Appraisal) -> float:
    states = sum(policy_size(bench, _WINDOWS[known.windows]))
    if not known.windows:
        return known.dispatch_work * states / bench.tool(Days).stages.count * 2
    return known.policy_work * (states / sum(policy_size(bench, _WINDOWS[known.windows - 1]))) ** 2
