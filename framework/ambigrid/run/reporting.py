"""From a job's ledger to its result."""

import platform
from collections import defaultdict
from importlib.metadata import version
from typing import Any

import numpy as np

from ambigrid.engine.bounds import ScenarioBounds
from ambigrid.engine.ledger import State
from ambigrid.engine.subproblem import Subproblem
from ambigrid.results import Day, Result, ScenarioResult, Status, known
from ambigrid.run.job import Job
from ambigrid.study.options import describe_options


def result_of(job: Job) -> Result:
    state, stage = job.ledger.state, job.compiled.first_stage
    vector = state.best.plan if state.best else job.plan
    plan = None if vector is None else stage.plan(vector)
    spent = np.zeros(stage.size) if vector is None else stage.cost * vector
    bounds = {**(state.best.scenarios if state.best else {}), **job.unweighted}
    status = _status(job, state)
    return Result(
        status=status,
        lower_bound=state.bounds.lower_bound,
        upper_bound=None if status == "unproven" else state.bounds.upper_bound,
        estimate=known(state.estimate) if state.estimate < state.upper else None,
        plan=plan,
        investment_cost=None if plan is None else float(spent.sum()),
        seconds=state.seconds,
        scenarios={s.name: _scenario_result(s, bounds.get(s.name)) for s in job.compiled.scenarios},
        iterations=state.iterations,
        history=state.history,
        descriptions={name: stage.descriptions[name] for name in plan or {} if name in stage.descriptions},
        plan_costs={name: float(spent[stage.decisions[name]].sum()) for name in plan or {}},
        run=_record(job),
    )


def _status(job: Job, state: State) -> Status:
    if job.ledger.closes(state.upper):
        return "optimal"
    if job.ledger.closed:
        return "unproven"
    return job.problem.solver.stop.reason or "stalled"


def _scenario_result(scenario: Subproblem, bounds: ScenarioBounds | None) -> ScenarioResult:
    if bounds is None:
        return ScenarioResult(scenario.weight, None, None, ())
    masses: dict[tuple[float, ...], float] = defaultdict(float)
    for atom, mass in bounds.worst.distribution.items():
        masses[atom.point] += mass
    costs = {atom.point: cost for atom, cost in bounds.worst.costs.items()}
    split = scenario.program.support.split
    days = [
        Day(mass, costs[point], {name: tuple(part.tolist()) for name, part in split(np.array(point)).items()})
        for point, mass in sorted(masses.items(), key=lambda pair: -pair[1])
    ]
    return ScenarioResult(scenario.weight, known(bounds.lower), known(bounds.upper), tuple(days))


def _record(job: Job) -> dict[str, Any]:
    compiled, study = job.compiled, job.compiled.study
    origin = study.origin
    plugins = {
        "recourse": study.recourse,
        "ambiguity": study.ambiguity,
        "strategy": compiled.strategy,
        "oracle": compiled.oracle,
        "selector": compiled.selector,
        "solve": study.settings,
    }
    versions = {name: version(name) for name in ("ambigrid", "highspy", "linopy", "numpy", "scipy")}
    return {
        "command": "solve" if job.plan is None else "evaluate",
        "study": study.name,
        "file": str(origin.file.resolve()) if origin else None,
        "overrides": describe_options(dict(origin.overrides)) if origin else {},
        **describe_options(plugins),
        "versions": {"python": platform.python_version(), **versions},
        "digests": compiled.digests(),
    }
