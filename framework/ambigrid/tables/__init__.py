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
    """The table in a CSV file or a workbook: on the sheet named `sheet`, else the one with its headings."""
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(Fault("this kind of workbook cannot be read; save it as .xlsx or CSV", file=path))
    if not is_workbook(path):
        return read_csv(path, headings, siblings)

    def named_or_all(titles: list[str]) -> dict[str, int]:
        named = [title for title in titles if column_key(title) == column_key(sheet)]
        return dict.fromkeys(named or titles, headings.most_rows)

    sheets = read_sheets(path, named_or_all)
    fits = {title: headings.best_score(found.records) for title, found in sheets.items()}
    best = [title for title, fit in fits.items() if fit == max(fits.values())]
    if len(best) != 1:
        raise InputError(Fault(f"needs one sheet named {sheet!r}{did_you_mean(sheet, best)}", file=path))
    return sheets[best[0]].table(headings)
