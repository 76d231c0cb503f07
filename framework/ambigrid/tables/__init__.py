"""Tables as people save them: CSV files and workbooks."""

from ambigrid.tables.cells import column_key, label
from ambigrid.tables.delimited import read_csv
from ambigrid.tables.layout import Headings
from ambigrid.tables.limits import check_limit
from ambigrid.tables.table import Table
from ambigrid.tables.text import read_text
from ambigrid.tables.writing import csv_text

__all__ = ["Headings", "Table", "check_limit", "column_key", "csv_text", "label", "read_csv", "read_text"]
