from pathlib import Path
from typing import Annotated

import typer

from ambigrid.cli.options import AsJson
from ambigrid.cli.terminal import show, show_json
from ambigrid.errors import InputError


def convert(
    source: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="A network in any form that a study takes.")
    ],
    target: Annotated[
        Path | None, typer.Argument(metavar="TARGET", help="A folder for CSV tables, or an .xlsx workbook.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="TARGET", help="Another way to give the target.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Such as recourse.convention=powermodels. Repeatable."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a network as CSV tables or as a workbook."""
    from ambigrid.study import converting
    from ambigrid.study.document import parse_override

    if (chosen := target or out) is None or (target and out):
        raise InputError("give one target: a folder, or an .xlsx file")
    written = converting.convert(source, chosen, dict(map(parse_override, overrides or ())))
    if as_json:
        show_json({"format": 1, "files": [str(file) for file in written]})
    else:
        for file in written:
            show(f"Wrote {file}")
