"""Excel workbooks, a table to a sheet."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from ambigrid.errors import Fault, Faults, InputError
from ambigrid.tables.cells import Stored
from ambigrid.tables.layout import HEADER_WITHIN, Headings, Record, to_table
from ambigrid.tables.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, check_limit, read_bytes
from ambigrid.tables.table import Table, cell_text

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*ref=[\"']([A-Z]+)(\d+):[A-Z]+(\d+)")
_FILLED_ROW = re.compile(rb"<(?:\w+:)?(?:v>[^<]|is>).*?(?:</(?:\w+:)?row>|\Z)", re.DOTALL)
_NOT_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")


@attrs.frozen
class Sheet:
    """The cells of one sheet, as text."""

    file: str
    records: list[Record]

    def table(self, headings: Headings) -> Table:
        return to_table(self.file, self.records, headings, None)


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_sheets(path: Path, wanted: Callable[[list[str]], Mapping[str, int]]) -> dict[str, Sheet]:
    """The sheets that `wanted` picks from all the titles, each with the most rows that it may have."""
    from openpyxl.reader.excel import ExcelReader, load_workbook

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            unpacked = sum(entry.file_size for entry in archive.infolist())
            check_limit(unpacked, MAX_UNPACKED_BYTES, "bytes in an unpacked workbook", path)
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            book, parts = reader.wb, {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
            stale = _NOT_CALCULATED.search(archive.read(reader.parser.workbook_part_name)) is not None
            sheets = {}
            for title, most_rows in wanted([sheet.title for sheet in book.worksheets]).items():
                file = f"{path}, sheet {title!r}"
                xml = archive.read(parts[title])
                filled = sum(1 for _ in _FILLED_ROW.finditer(xml))  # far quicker than reading the rows
                check_limit(filled - HEADER_WITHIN, most_rows, "rows in this table", file)
                rows = list(_rows(book[title], file))
                if _FORMULA.search(xml):
                    formulas = load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[title]
                    _check_formulas(_rows(formulas, file), rows, stale, file)
                sheets[title] = Sheet(file, _records(rows, xml))
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML layers raise
        cause = f"is not a readable .xlsx workbook; it may be damaged or have a password ({error})"
        raise InputError(Fault(cause, file=path)) from error


def _rows(sheet: Any, file: str) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare too small a range
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        check_limit(number, MAX_ROWS, "rows in a table", file)
        check_limit(cells, MAX_CELLS, "cells in a table", file)
        yield row


def _check_formulas(
    formulas: Iterator[tuple[Any, ...]], values: list[tuple[Any, ...]], stale: bool, file: str
) -> None:
    """A formula that was never calculated would read as an empty cell, or as 0."""
    faults = Faults()
    for formula_row, value_row in zip(formulas, values, strict=True):
        for formula, saved in zip(formula_row, value_row, strict=True):
            missing = saved.value is None and saved.data_type == "n"
            if formula.data_type == "f" and (missing or (stale and saved.value == 0)):
                cause = "the formula has no saved result; open the workbook in a spreadsheet and save it"
                faults.add(cause, f"cell {formula.coordinate}", file)
    faults.raise_any()


def _records(rows: list[tuple[Any, ...]], xml: bytes) -> list[Record]:
    from openpyxl.utils import column_index_from_string

    texts = [[_text(cell.value) for cell in row] for row in rows]
    # A cell that is merged downwards is saved in its first row only, but is meant for all.
    for letters, first, last in _MERGED.findall(xml):
        at = column_index_from_string(letters.decode()) - 1
        for row in texts[int(first) : int(last)]:
            if any(row) and at < len(top := texts[int(first) - 1]):
                row.extend([""] * (at + 1 - len(row)))
                row[at] = top[at]
    return [(number, row) for number, row in enumerate(texts, 1) if any(row)]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Stored(value if isinstance(value, int) else cell_text(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).strip()
