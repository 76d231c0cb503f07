"""Bounding one plan's cost as tightly as the settings ask."""

import time
from collections.abc import Iterable
from functools import partial

from ambigrid.arrays import Floats
from ambigrid.engine.ledger import Ledger
from ambigrid.engine.local_search import worsen
from ambigrid.engine.pricing import Findings, generate_columns
from ambigrid.engine.problem import Problem
from ambigrid.engine.workbench import Workbench
from ambigrid.interfaces.ambiguity import Atom

_TIGHTENINGS = 3


def close_plan_gap(problem: Problem, plan: Floats, ledger: Ledger) -> None:
    """Climb to the worst points that are easy to find, then ask the oracle, until the bounds meet."""
    problem.check_oracle()
    points = {s.name: dict.fromkeys(ledger.state.points.get(s.name, ())) for s in problem.scenarios}
    tightened = 0
    while not ledger.closed and tightened <= _TIGHTENINGS:
        began, size = time.monotonic(), sum(map(len, points.values()))
        allowed = problem.settings.allowed_gap(ledger.state.lower if ledger.state.best else 0.0)
        tolerance = allowed / max(problem.total_weight, 1e-12) / 2 / 10**tightened
        arguments = {name: (plan, list(atoms), tolerance) for name, atoms in points.items()}
        found = problem.workers.run(_one_round, arguments)
        ledger.offer(plan, {name: findings.bounds for name, findings in found.items()})
        for name, findings in found.items():
            points[name] |= dict.fromkeys(findings.bounds.worst.distribution)
            points[name] |= dict.fromkeys(candidate.atom for candidate in findings.candidates)
        ledger.keep_points(points)
        added = sum(map(len, points.values())) - size
        tightened += not added
        rounds = {name: findings.rounds for name, findings in found.items()}
        ledger.end_iteration(0.0, time.monotonic() - began, rounds, added)


def _one_round(bench: Workbench, plan: Floats, atoms: Iterable[Atom], tolerance: float) -> Findings:
    worst = worsen(bench, partial(bench.dispatch.cost, plan), atoms, tolerance / 10)
    return generate_columns(bench, plan, [*atoms, *worst.distribution], 1, tolerance)
