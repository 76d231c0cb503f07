import shlex
from pathlib import Path
from typing import Annotated

import typer

from ambigrid.cli.options import AsJson
from ambigrid.cli.terminal import show, show_json


def new_plugin(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the package.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The word that picks it in a study.")],
    kind: Annotated[
        str, typer.Option("--kind", metavar="KIND", help="ambiguity, recourse, oracle, strategy or selector.")
    ] = "ambiguity",
    as_json: AsJson = False,
) -> None:
    """Write an installable package with a working plugin and its tests."""
    from ambigrid import scaffold

    files = scaffold.new_plugin(folder, name, kind)
    if as_json:
        show_json({"format": 1, "name": name, "kind": kind, "files": [str(file) for file in files]})
        return
    for file in files:
        show(f"Wrote {file}")
    show(f"Next: pip install -e {shlex.quote(str(folder.absolute()))} && ambigrid check {name}")
