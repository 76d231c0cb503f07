import csv
import io
import math

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ambigrid.errors import Faults
from ambigrid.tables import Headings, csv_text, read_table, workbook_bytes

HEADINGS = Headings(known=("name", "value"), text=("name",))
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a\r=1", "-inf"]


def test_no_text_starts_like_a_formula_but_numbers_keep_their_sign():
    frame = pd.DataFrame({"=name": FORMULAS, "value": -1.5, "count": -2})
    header, *rows = csv.reader(io.StringIO(csv_text(frame), newline=""))
    assert header[0] == "'=name"
    assert [row[0][0] for row in rows] == list("''''''a'")
    assert {tuple(row[1:]) for row in rows} == {("-1.5", "-2")}


def test_missing_values_are_empty_and_whole_numbers_stay_whole():
    assert csv_text(pd.DataFrame({"a": [1, 2], "b": [math.nan, 0.5]})) == "a,b\n1,\n2,0.5\n"
    assert csv_text(pd.DataFrame({"a": [1, 2], "b": [True, False]})) == "a,b\n1,True\n2,False\n"
    assert csv_text(pd.DataFrame({"a": [1, 2]})) == "a\n1\n2\n"
    assert csv_text(pd.DataFrame(columns=["a", "b"])) == "a,b\n"


def test_a_workbook_holds_no_formula_or_error():
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes({"t": [["=1+1", "#N/A"]]})))["t"]
    assert [cell.data_type for cell in sheet[1]] == ["s", "s"]


@pytest.mark.parametrize("file", ["table.csv", "table.xlsx"])
@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.text("='+-@\",;|#\n 01.aé", min_size=1, max_size=6).filter(lambda name: name == name.strip()),
            st.floats(-1e300, 1e300) | st.sampled_from([math.inf, -math.inf, 1.234]),
        ),
        min_size=1,
    )
)
def test_what_is_written_reads_back_the_same(tmp_path, file, rows):
    lines = [("name", "value"), *rows]
    path = tmp_path / file
    path.write_bytes(csv_text(lines).encode() if path.suffix == ".csv" else workbook_bytes({"table": lines}))
    table = read_table(path, HEADINGS, "table")
    assert table.texts("name") == [name for name, _ in rows]
    assert table.numbers("value", Faults()) == pytest.approx([value for _, value in rows], rel=1e-15, abs=0)
