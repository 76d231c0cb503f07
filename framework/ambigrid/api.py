"""What the commands do, as functions. They print nothing: they log warnings and send events."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ambigrid.events import Listener
from ambigrid.program import Plan
from ambigrid.results import Result, plan_of
from ambigrid.run.running import Request, checked_job, run
from ambigrid.solvers import Stop
from ambigrid.study.compiling import CompiledStudy, compile_study
from ambigrid.study.model import Study


def solve(
    study: Study | CompiledStudy,
    *,
    start: Plan | Result | Iterable[Plan | Result] = (),
    out: str | Path | None = None,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    stop: Stop | None = None,
    on_event: Listener | None = None,
) -> Result:
    """Find a plan and prove its gap. At a limit, at Ctrl-C or at `stop.request()`, return what is proven.

    `start` is a plan or a result, or several, to begin from. `out` is a folder for the checkpoint and the
    result, and `resume` goes on from it. The run uses `workers` cores here, and the cluster of the Dask
    `scheduler` for the work on each scenario. `on_event` is called from the run's own threads, one at a time.
    """
    request = Request(
        starts=tuple(map(plan_of, [start] if isinstance(start, Mapping | Result) else start)),
        out=out,
        resume=resume,
        workers=workers,
        scheduler=scheduler,
        stop=stop,
        on_event=on_event,
    )
    return run(study, request)


def evaluate(
    study: Study | CompiledStudy,
    plan: Plan | Result,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    stop: Stop | None = None,
    on_event: Listener | None = None,
) -> Result:
    """Bound the total cost of a given plan, or of a result's. The options are those of `solve`."""
    request = Request(
        plan=dict(plan_of(plan)),
        out=out,
        resume=resume,
        workers=workers,
        scheduler=scheduler,
        stop=stop,
        on_event=on_event,
    )
    return run(study, request)


def validate(study: Study) -> CompiledStudy:
    """Read and check everything, and solve nothing. Raises `InputError` with all faults found.

    `solve` and `evaluate` accept what it returns, and then compile nothing again.
    """
    return checked_job(compile_study(study), Request()).compiled
