"""Tables as people save them: CSV files and workbooks."""

from collections.abc import Iterable
from pathlib import Path

from ambigrid.errors import Fault, InputError, did_you_mean
from ambigrid.tables.cells import column_key, label
from ambigrid.tables.delimited import read_csv
from ambigrid.tables.layout import Headings
from ambigrid.tables.limits import check_limit
from ambigrid.tables.table import Table
from ambigrid.tables.text import read_text
from ambigrid.tables.workbook import is_workbook, read_sheets
from ambigrid.tables.writing import csv_text, workbook_bytes

__all__ = [
    "Headings",
    "Table",
    "check_limit",
    "column_key",
    "csv_text",
    "is_workbook",
    "label",
    "read_sheets",
    "read_table",
    "read_text",
    "workbook_bytes",
]


def read_table(path: Path, headings: Headings, sheet: str, siblings: Iterable[Path] = ()) -> Table:
    """The table in a CSV file, or in a workbook's only sheet, or else in the one named `sheet`."""
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(Fault("this kind of workbook cannot be read; save it as .xlsx or CSV", file=path))
    if not is_workbook(path):
        return read_csv(path, headings, siblings)

    def named_or_all(titles: list[str]) -> list[str]:
        return [title for title in titles if column_key(title) == column_key(sheet)] or titles

    filled = {title: found for title, found in read_sheets(path, named_or_all).items() if found.records}
    if len(filled) != 1:
        raise InputError(
            Fault(f"needs one filled sheet named {sheet!r}{did_you_mean(sheet, filled)}", file=path)
        )
    return filled.popitem()[1].table(headings)
