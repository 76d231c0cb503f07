import re
import zipfile

import openpyxl
import pytest

from ambigrid.errors import Faults, InputError
from ambigrid.tables import Headings, read_table, workbook

HEADINGS = Headings(known=("bus", "load_mw", "area"), text=("bus", "area"))


def saved(path, rows, merge=None, **others):
    book = openpyxl.Workbook()
    book.active.title = "Buses "
    for row in rows:
        book.active.append(row)
    if merge:
        book.active.merge_cells(merge)
    for title, row in others.items():
        book.create_sheet(title).append(row)
    book.save(path)
    return path


def edit(path, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(re.search(pattern, part) for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(pattern, replacement, part))


def loads(path):
    faults = Faults()
    values = read_table(path, HEADINGS, "buses").numbers("load_mw", faults)
    faults.raise_any()
    return values


def test_a_table_is_found_below_a_title_and_beside_a_margin(tmp_path):
    rows = [["Winter loads"], [], [None, "Bus", "Load [MW]"], [None, 1.0, 1.234], [], [None, "2", "0,5"]]
    path = saved(tmp_path / "grid.xlsx", rows, notes=["read me"])
    table = read_table(path, HEADINGS, "buses")
    assert (table.labels("bus"), table.places, loads(path)) == (["1", "2"], ("row 4", "row 6"), [1.234, 0.5])


def test_a_stored_number_proves_nothing_about_one_typed_as_text(tmp_path):
    path = saved(tmp_path / "grid.xlsx", [["bus", "load_mw"], [1, 0.5], [2, "1.234"]])
    with pytest.raises(InputError, match=r"sheet 'Buses ': row 3, load_mw: '1.234' is ambiguous"):
        loads(path)


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    rows = [["bus", "load_mw", "area"], [1, 5, "north"], [2, 5], [3, 5]]
    table = read_table(saved(tmp_path / "grid.xlsx", rows, merge="C2:C3"), HEADINGS, "buses")
    assert table.labels("area") == ["north", "north", ""]


def test_a_formula_counts_only_with_its_saved_result(tmp_path):
    path = saved(tmp_path / "grid.xlsx", [["bus", "load_mw"], [1, "=2*40"]])
    with pytest.raises(InputError, match="cell B2: the formula has no saved result"):
        loads(path)
    edit(path, rb"<v ?/>|<v></v>", b"<v>0</v>")
    with pytest.raises(InputError, match="cell B2: the formula has no saved result"):
        loads(path)
    edit(path, rb"<v>0</v>", b"<v>80</v>")
    assert loads(path) == [80]


def test_rows_beyond_the_declared_range_are_read(tmp_path):
    path = saved(tmp_path / "grid.xlsx", [["bus", "load_mw"], [1, 5], [2, 6]])
    edit(path, rb'ref="A1:B3"', b'ref="A1:B2"')
    assert loads(path) == [5, 6]


def test_the_sheet_must_be_named_if_several_fit(tmp_path):
    path = saved(tmp_path / "grid.xlsx", [["bus", "load_mw"], [1, 5]], notes=["Source", "bus"])
    assert read_table(path, HEADINGS, "loads").labels("bus") == ["1"]
    saved(path, [["bus", "load_mw"], [1, 5]], load=["bus", "load_mw"])
    with pytest.raises(InputError, match="named 'loads'; did you mean 'load'"):
        read_table(path, HEADINGS, "loads")


def test_a_damaged_or_oversized_workbook_is_refused(tmp_path, monkeypatch):
    path = saved(tmp_path / "grid.xlsx", [["bus", "load_mw"], [1, 5]])
    with monkeypatch.context() as patch, pytest.raises(InputError, match="bytes in an unpacked workbook"):
        patch.setattr(workbook, "MAX_UNPACKED_BYTES", path.stat().st_size)
        loads(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"not a readable \.xlsx"):
        loads(path)
    with pytest.raises(InputError, match=r"save it as \.xlsx"):
        loads(tmp_path / "grid.xls")


def test_too_many_rows_are_refused_before_they_are_read(tmp_path, monkeypatch):
    path = saved(tmp_path / "grid.xlsx", [["bus", "load_mw"], *([k, 5] for k in range(110))])
    assert len(read_table(path, Headings(HEADINGS.known, most_rows=110), "buses").rows) == 110
    monkeypatch.delattr(workbook, "_rows")
    with pytest.raises(InputError, match="more than the limit of 5 rows"):
        read_table(path, Headings(HEADINGS.known, most_rows=5), "buses")
