"""CSV files, whichever delimiter they use."""

import csv
import io
from pathlib import Path

from ambigrid.tables.layout import Headings, to_table
from ambigrid.tables.table import Table
from ambigrid.tables.text import read_text


def read_csv(path: Path, headings: Headings) -> Table:
    reader = csv.reader(io.StringIO(read_text(path)))
    records = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(row)]
    return to_table(path, records, headings, ".")
