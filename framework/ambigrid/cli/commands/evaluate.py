from ambigrid.cli.options import (
    AllowCode,
    AsJson,
    Build,
    Out,
    Overrides,
    PlanFile,
    StudyPath,
    WorkerCount,
    chosen_plan,
)


def evaluate(
    path: StudyPath,
    build: Build = None,
    plan_file: PlanFile = None,
    overrides: Overrides = None,
    out: Out = None,
    workers: WorkerCount = None,
    allow_code: AllowCode = False,
    as_json: AsJson = False,
) -> None:
    """Bound the cost of a given plan."""
    import ambigrid
    from ambigrid.cli.progress import Progress
    from ambigrid.cli.summary import finish

    plan = chosen_plan(build, plan_file)
    study = ambigrid.load_study(path, overrides or (), allow_code=allow_code)
    with Progress() as progress:
        result = ambigrid.evaluate(study, plan, out=out, workers=workers, on_event=progress)
    finish(result, as_json, out)
