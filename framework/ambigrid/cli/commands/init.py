from pathlib import Path
from typing import Annotated

import typer

from ambigrid.cli.options import AsJson
from ambigrid.cli.terminal import show, show_json


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the study.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from this example, such as garver or ieee118.")
    ] = None,
    network: Annotated[Path | None, typer.Option(metavar="FILE", help="Start from your own network.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a study that is ready to solve."""
    import ambigrid

    study = ambigrid.init_study(folder, example, network)
    if as_json:
        show_json({"format": 1, "study": str(study)})
    else:
        show(f"Wrote {study}. Next: ambigrid solve {study}")
