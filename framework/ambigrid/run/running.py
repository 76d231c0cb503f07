"""One `solve` or `evaluate` from end to end. The job runs in the background; this thread keeps its limits."""

import contextlib
import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path

import attrs
from threadpoolctl import threadpool_limits

from ambigrid.engine.ledger import Ledger
from ambigrid.errors import Faults
from ambigrid.events import BoundsMoved, Listener, Started
from ambigrid.output.files import WriteError
from ambigrid.output.folder import OutputFolder, open_folder, require_folder_to_resume, stored_records
from ambigrid.output.journal import Journal
from ambigrid.pools import Pool, open_pool
from ambigrid.pools.background import in_background
from ambigrid.program import Plan
from ambigrid.results import Result
from ambigrid.run import grace
from ambigrid.run.checkpoints import Checkpoints
from ambigrid.run.hindsight import HindsightJob
from ambigrid.run.idle_settings import idle_settings
from ambigrid.run.job import Job, Standing
from ambigrid.run.regret import RegretJob
from ambigrid.run.reporting import empty_result, record_of, result_of
from ambigrid.run.result_files import write_result
from ambigrid.run.signals import stop_on_signals
from ambigrid.solvers import Stop
from ambigrid.study.cases import cases_of
from ambigrid.study.compiling import CompiledStudy, compile_study
from ambigrid.study.model import Study, registry_of
from ambigrid.study.outlook import Outlook

logger = logging.getLogger(__name__)

# Each holds its own copy of what a strategy spreads, which on a large grid takes a gigabyte.
_MOST_PROCESSES = 8


class ResultNotSaved(WriteError):
    """A checkpoint or the result could not be written. `result` holds what the run had reached."""

    result: Result


@attrs.frozen(kw_only=True)
class Request:
    """How to run a study. `ambigrid.solve` describes the fields."""

    #: The plan to evaluate. None means: find the best.
    plan: Plan | None = None
    starts: Sequence[Plan] = ()
    out: str | Path | None = None
    resume: bool = False
    #: Without `out`: the checkpoint to go on from and to keep, in a folder that the caller holds.
    journal: Journal | None = None
    workers: int | None = None
    scheduler: str | None = None
    stop: Stop | None = None
    on_event: Listener | None = None
    #: Whether a solve that reports own totals also bounds each scenario's best, whatever its criterion.
    hindsight: bool = True
    #: The reading of `time.monotonic` from which the time limit counts.
    began: float = attrs.field(factory=time.monotonic)

    @property
    def command(self) -> str:
        return "solve" if self.plan is None else "evaluate"


def run(study: Study | CompiledStudy, request: Request) -> Result:
    require_folder_to_resume(request.out, request.resume)
    interrupt = Stop(within=request.stop)
    # The dense products are small: BLAS threads would only fight those of the run.
    with stop_on_signals(interrupt), threadpool_limits(1), contextlib.ExitStack() as resources:
        try:
            return _Run(study, request, interrupt, resources).to_the_end()
        finally:
            interrupt.request()


def checked_job(compiled: CompiledStudy, request: Request, stop: Stop | None = None) -> Job:
    """Raises `InputError` with all that speaks against the run."""
    problem = compiled.problem(stop, request.workers, given=request.plan is not None)
    stage, faults = problem.first_stage, Faults()
    plan = None if request.plan is None else stage.vector(request.plan)
    job = _kind_of_job(compiled.outlook, request)(compiled, problem, Ledger(problem), plan)
    with faults.gather("--start"):
        job.starts = [stage.vector(plan) for plan in request.starts]
    with faults.gather(file=compiled.study.origin.file if compiled.study.origin else None):
        job.check()
    faults.raise_any()
    return job


def _kind_of_job(outlook: Outlook, request: Request) -> type[Job]:
    if outlook.criterion == "regret":
        return RegretJob
    shown = (outlook.horizon or outlook.has_criterion) and len(outlook.scenarios) > 1
    return HindsightJob if shown and request.hindsight and request.plan is None else Job


class _Run:
    def __init__(
        self, given: Study | CompiledStudy, request: Request, interrupt: Stop, resources: contextlib.ExitStack
    ) -> None:
        self._given, self._request, self._interrupt, self._resources = given, request, interrupt, resources
        self._study = given.study if isinstance(given, CompiledStudy) else given
        seconds = self._study.settings.time_limit
        self._limit = Stop(None if seconds is None else seconds - self._elapsed(), within=interrupt)
        self._timer = grace.GraceTimer(interrupt, self._limit, seconds)
        self._checkpoints: Checkpoints | None = None
        self._write_error: WriteError | None = None

    def to_the_end(self) -> Result:
        if self._interrupt.reason == "interrupted" and not self._request.resume:
            return self._stopped_early()
        request, preparing = self._request, in_background(self._prepare)
        self._resources.callback(preparing.add_done_callback, _close_pool)
        allowed = grace.TO_COMPILE_ON_RESUME if request.resume else grace.TO_COMPILE
        if not self._timer.wait(preparing, allowed):
            return self._stopped_early()
        job, _ = preparing.result()
        folder = self._open_folder()
        self._begin(job, folder)
        result = result_of(job, self._supervise(job))
        for warning in idle_settings(job.compiled, result.run["ran"]):
            logger.warning("%s", warning)
        self._study = job.compiled.study
        return self._written(result, folder)

    def _prepare(self) -> tuple[Job, Pool | None]:
        given, request = self._given, self._request
        compiled = given if isinstance(given, CompiledStudy) else compile_study(given)
        compiled = compiled.matching(stored_records(request.out, request.command))
        job = checked_job(compiled, request, Stop(within=self._limit))
        problem = job.problem
        if request.scheduler is None:
            if (cores := min(problem.workers.threads, _MOST_PROCESSES)) > 1:
                job.spread_on(
                    lambda: self._resources.enter_context(open_pool(cores, None, problem.solver.stop))
                )
            return job, None
        with contextlib.ExitStack() as unless_ready:
            pool = unless_ready.enter_context(
                open_pool(
                    None, request.scheduler, problem.solver.stop, cache_size=len(compiled.scenarios) + 2
                )
            )
            sets = [self._study.ambiguity, *(case.ambiguity for case in cases_of(self._study))]
            pool.require(compiled.strategy, compiled.oracle, *sets)
            job.work_on(pool)
            unless_ready.pop_all()
        return job, pool

    def _stopped_early(self) -> Result:
        if self._request.resume:
            # A result without bounds would be worse than the one in the folder.
            raise KeyboardInterrupt
        reason = self._limit.reason or "interrupted"
        result = empty_result(self._study, self._request.command, reason, self._elapsed(), self._request.plan)
        return self._written(result, self._open_folder())

    def _open_folder(self) -> OutputFolder | None:
        request = self._request
        return self._resources.enter_context(open_folder(request.out, request.command, request.resume))

    def _begin(self, job: Job, folder: OutputFolder | None) -> None:
        saved, stage, journal = Standing(), job.problem.first_stage, self._request.journal
        if folder:
            given = {} if job.plan is None else {"the plan": stage.plan(job.plan)}
            command = self._request.command
            journal = folder.journal({"the command": command, **given}, record_of(job.compiled, command))
        if journal:
            self._checkpoints = Checkpoints(journal, job.compiled.scenarios, stage)
            saved = self._checkpoints.load()
        state = attrs.evolve(saved.state, seconds=saved.state.seconds + self._elapsed())
        tell = registry_of(self._study).announcer(self._request.on_event)
        job.restore(attrs.evolve(saved, state=state), tell)
        names = tuple(scenario.name for scenario in job.problem.scenarios)
        job.ledger.send(Started(self._study.name, job.compiled.strategy.name, names, self._study.currency))
        if saved.state.seconds:
            job.ledger.say(f"Resuming after {saved.state.seconds:.1f} s of work.")
            job.ledger.send(BoundsMoved(job.ledger.state.bounds))

    def _supervise(self, job: Job) -> Standing:
        """Wait for the job, or give it up. Whatever happens, what it found goes into the checkpoint."""
        late = Stop()
        try:
            tasks = [in_background(job.run)]
            self._timer.wait(tasks[0], grace.TO_RETURN, lambda: self._save(job.standing()))
            if not job.finished and not (tasks[0].done() and tasks[0].exception()):
                late = Stop(self._timer.seconds_left(grace.TO_WIND_DOWN))
                tasks.append(in_background(lambda: job.wind_down(late)))
                self._timer.wait(tasks[1], grace.TO_WIND_DOWN, lambda: self._save(job.standing()))
                late.request()
                self._timer.wait(tasks[1], grace.TO_REPORT)
            for task in tasks:
                if task.done():
                    task.result()
        finally:
            late.request()
            job.ledger.silence()
            standing = job.standing()
            self._save(standing, last=True)
        return standing

    def _save(self, standing: Standing, last: bool = False) -> None:
        try:
            if self._checkpoints and last:
                self._checkpoints.save(standing)
            elif self._checkpoints and not self._write_error:
                self._checkpoints.save_if_due(standing)
        except WriteError as error:
            # Going on would put hours at risk, and the user would learn of it only at the end.
            self._write_error = error
            self._interrupt.request()

    def _written(self, result: Result, folder: OutputFolder | None) -> Result:
        try:
            if folder:
                write_result(result, folder, self._study.recourse)
        except WriteError as error:
            self._write_error = error
        if self._write_error:
            failure = ResultNotSaved(str(self._write_error))
            failure.result = result
            raise failure from self._write_error
        return result

    def _elapsed(self) -> float:
        return time.monotonic() - self._request.began


def _close_pool(prepared: Future[tuple[Job, Pool | None]]) -> None:
    if not prepared.exception() and (pool := prepared.result()[1]):
        pool.close()
