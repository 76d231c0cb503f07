from ambigrid.cli.options import (
    AllowCode,
    AsJson,
    Build,
    Out,
    Overrides,
    PlanFile,
    Resume,
    Scheduler,
    StudyPath,
    WorkerCount,
    chosen_plan,
)
from ambigrid.cli.running import run_and_print


def evaluate(
    path: StudyPath,
    build: Build = None,
    plan_file: PlanFile = None,
    overrides: Overrides = None,
    out: Out = None,
    resume: Resume = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
    as_json: AsJson = False,
) -> None:
    """Bound the cost of a given plan."""
    run_and_print(
        path,
        overrides or (),
        allow_code,
        as_json,
        out,
        plan=chosen_plan(build, plan_file),
        resume=resume,
        workers=workers,
        scheduler=scheduler,
    )
