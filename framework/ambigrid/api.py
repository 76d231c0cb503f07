"""What the commands do, as functions. They print nothing: they log warnings and send events."""

import time
from pathlib import Path

from ambigrid.engine.ledger import Ledger, State
from ambigrid.errors import Faults
from ambigrid.events import Event, Listener, Started
from ambigrid.output.files import require_writable
from ambigrid.output.result_files import write_result
from ambigrid.program import Plan
from ambigrid.registry import Registry
from ambigrid.results import Result
from ambigrid.run.job import Job
from ambigrid.run.reporting import result_of
from ambigrid.solvers import Stop
from ambigrid.study.compiling import CompiledStudy, compile_study
from ambigrid.study.model import Study


def solve(
    study: Study,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    on_event: Listener | None = None,
) -> Result:
    """Find a plan and prove its gap. With `out`, also write the result into that folder."""
    return _run(study, None, out, workers, on_event)


def evaluate(
    study: Study,
    plan: Plan,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    on_event: Listener | None = None,
) -> Result:
    """Bound the total cost of a given plan."""
    return _run(study, plan, out, workers, on_event)


def validate(study: Study) -> CompiledStudy:
    """Read and check everything, and solve nothing. Raises `InputError` with all faults found."""
    compiled = compile_study(study)
    problem = compiled.problem()
    _check(Job(compiled, problem, Ledger(problem)))
    return compiled


def _run(
    study: Study, plan: Plan | None, out: str | Path | None, workers: int | None, on_event: Listener | None
) -> Result:
    began, stop, registry = time.monotonic(), Stop(study.settings.time_limit), Registry.installed()

    def listener(event: Event) -> None:
        registry.hook.ambigrid_event(event=event)
        if on_event:
            on_event(event)

    compiled = compile_study(study, registry)
    problem = compiled.problem(stop, workers)
    vector = None if plan is None else compiled.first_stage.vector(plan)
    ledger = Ledger(problem, listener, State(seconds=time.monotonic() - began), one_plan=plan is not None)
    job = Job(compiled, problem, ledger, vector)
    _check(job)
    if out is not None:
        require_writable(Path(out))
    ledger.send(Started(study.name, compiled.strategy.name, tuple(s.name for s in problem.scenarios)))
    job.run()
    result = result_of(job)
    if out is not None:
        write_result(result, Path(out), study.recourse)
    return result


def _check(job: Job) -> None:
    origin, faults = job.compiled.study.origin, Faults()
    with faults.gather(file=origin.file if origin else None):
        job.check()
    faults.raise_any()
