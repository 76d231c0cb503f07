from ambigrid.cli.options import (
    AllowCode,
    AsJson,
    Out,
    Overrides,
    Resume,
    Scheduler,
    StartFiles,
    StudyPath,
    WorkerCount,
    starting_plan,
)
from ambigrid.cli.running import run_and_print


def solve(
    path: StudyPath,
    overrides: Overrides = None,
    out: Out = None,
    resume: Resume = False,
    start_files: StartFiles = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
    as_json: AsJson = False,
) -> None:
    """Find a plan and prove its gap."""
    run_and_print(
        path,
        overrides or (),
        allow_code,
        as_json,
        out,
        starts=[starting_plan(file) for file in start_files or ()],
        resume=resume,
        workers=workers,
        scheduler=scheduler,
    )
