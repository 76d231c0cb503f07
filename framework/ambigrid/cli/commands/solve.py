from ambigrid.cli.options import AllowCode, AsJson, Out, Overrides, StudyPath, WorkerCount


def solve(
    path: StudyPath,
    overrides: Overrides = None,
    out: Out = None,
    workers: WorkerCount = None,
    allow_code: AllowCode = False,
    as_json: AsJson = False,
) -> None:
    """Find a plan and prove its gap."""
    import ambigrid
    from ambigrid.cli.progress import Progress
    from ambigrid.cli.summary import finish

    study = ambigrid.load_study(path, overrides or (), allow_code=allow_code)
    with Progress() as progress:
        result = ambigrid.solve(study, out=out, workers=workers, on_event=progress)
    finish(result, as_json, out)
