"""Write a network of any form as CSV tables or a workbook."""

import math
from collections.abc import Mapping
from pathlib import Path

from ambigrid.errors import Faults
from ambigrid.tables import Table, csv_text, is_workbook, workbook_bytes
from ambigrid_plugins.recourse.dcopf.components import SCHEMAS


def network_files(tables: Mapping[str, Table], target: Path) -> dict[Path, bytes]:
    """The content of each file, for tables that have been checked."""
    sheets = {name: _rows(name, tables[name]) for name in SCHEMAS if name in tables}
    if is_workbook(target):
        return {target: workbook_bytes(sheets)}
    return {target / f"{name}.csv": csv_text(rows).encode() for name, rows in sheets.items()}


def _rows(name: str, table: Table) -> list[tuple[str | float, ...]]:
    """Names stay text. Columns that the model does not use are kept too."""

    def column(at: int, key: str) -> list[str | float]:
        if key in SCHEMAS[name].labels:
            return list(table.labels(at))
        numbers = table.numbers(at, Faults())
        return [
            text if math.isnan(number) else number
            for text, number in zip(table.texts(at), numbers, strict=True)
        ]

    header = tuple(
        key if key in SCHEMAS[name].names else title
        for key, title in zip(table.header, table.titles, strict=True)
    )
    return [header, *zip(*(column(at, key) for at, key in enumerate(table.header)), strict=True)]
