"""What `solve` and `evaluate` share."""

import contextlib
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer

from ambigrid.run.signals import stop_on_signals


def run_and_print(
    path: Path, overrides: Sequence[str], allow_code: bool, as_json: bool, out: Path | None, **request: Any
) -> None:
    """The clock and the signals count from before the slow imports."""
    began = time.monotonic()
    from ambigrid.solvers import Stop

    with stop_on_signals(stop := Stop()):
        from ambigrid.cli.progress import Progress
        from ambigrid.cli.summary import finish
        from ambigrid.run.running import Request, ResultNotSaved, run
        from ambigrid.study.loading import load_study

        study = load_study(path, overrides, allow_code=allow_code)
        try:
            with Progress() as progress:
                result = run(study, Request(out=out, stop=stop, on_event=progress, began=began, **request))
        except ResultNotSaved as failure:
            with contextlib.suppress(typer.Exit):
                finish(failure.result, as_json, None)
            raise
        finish(result, as_json, out)
