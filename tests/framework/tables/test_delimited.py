import logging

import pytest

from ambigrid.errors import Faults, InputError
from ambigrid.tables import Headings, layout, limits
from ambigrid.tables.delimited import read_csv

HEADINGS = Headings(known=("bus", "load_mw", "area"), text=("bus", "area"))


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        path = tmp_path / "buses.csv"
        path.write_bytes(content.encode(encoding))
        return read_csv(path, HEADINGS)

    return read


def loads(table):
    faults = Faults()
    values = table.numbers("load_mw", faults)
    faults.raise_any()
    return values


@pytest.mark.parametrize(
    "text",
    [
        "bus,load_mw\n1,80.5\n2,1240\n",
        "bus;load_mw\r\n1;80,5\r\n2;1240\r\n",
        "bus\tload_mw\r1\t80,5\r2\t1240",
        "sep=;\nbus;load_mw\n1;80,5\n2;1.240,0\n",
        'bus,load_mw\n1,"80,5"\n2,1 240\n',
        'bus,load_mw\n1,80.5\n2,"1,240.00"\n',
        "Loads, winter; 2030\n\n,,\nBus;Load (MW);;\n1;80.5;;\n;;;\n2;1.24e3;;\n",
        " LOAD MW , BUS \n 80.5 , 1.0 \n +1240 , 2.0 \n",
        "LoadMW;Bus\n80,5;1,0\n1'240;2,0\n\x1a",
        ",bus,load_mw\n0,1,80.5\n1,2,1240\n",
        "bus,load_mw\n# a note, in passing\n1,80.5,\n2,1240,\n",
    ],
)
def test_every_spelling_gives_the_same_table(read, text):
    table = read(text)
    assert (table.labels("bus"), loads(table)) == (["1", "2"], [80.5, 1240])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_accented_names_survive_every_encoding(read, encoding):
    assert read("bus;load_mw\nSão João;1\nZürich;2\n", encoding).labels("bus") == ["São João", "Zürich"]


def test_another_code_page_is_detected_and_named(read, caplog):
    names = ["Москва", "Новосибирск", "Екатеринбург", "Нижний Новгород"]
    assert read("bus;load_mw\n" + "".join(f"{name};1\n" for name in names), "cp1251").labels("bus") == names
    assert "cp1251" in caplog.text


def test_files_saved_together_share_one_code_page(tmp_path):
    paths = [tmp_path / "one.csv", tmp_path / "other.csv"]
    for path, names in zip(paths, (["Москва", "Новосибирск", "Екатеринбург", "Яя"], ["Яя"]), strict=True):
        path.write_text("bus;load_mw\n" + "".join(f"{name};1\n" for name in names), "cp1251")
    assert read_csv(paths[1], HEADINGS, paths).labels("bus") == ["Яя"]


def test_names_that_look_like_numbers_are_kept_as_written(read):
    table = read(
        "bus;load_mw\n007;0,5\n1,5;1,250\n1.10;2\n1e3;3\nNA;4\nZu\u0308rich;5\nTotal\u00a0Antwerp;6\n"
    )
    assert table.labels("bus") == ["007", "1,5", "1.10", "1e3", "NA", "Zürich", "Total Antwerp"]
    assert loads(table)[1] == 1.25


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bus,load_mw\n1,1.234\n", [1.234]),
        ("bus;load_mw\n1;1,234\n2;0,5\n", [1.234, 0.5]),
        ("bus;load_mw\n1;1.234\n2;0.5\n", [1.234, 0.5]),
        ("bus;load_mw\n1;0,234\n", [0.234]),
        ("bus;load_mw\n1;1.234\n2;12.000\n3;0,5\n", [1234, 12000, 0.5]),
        ('bus,load_mw\n1,"1,234"\n2,"1,234,567"\n', [1234, 1234567]),
        ('bus,load_mw,x,y\n1,"1,234","5,000",0.5\n', [1234]),
        ("bus,load_mw\n1,\u22125\n2,Inf\n", [-5, float("inf")]),
    ],
)
def test_other_numbers_settle_the_decimal_mark(read, text, expected):
    assert loads(read(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        'bus,load_mw\n1,"1,234"\n',
        "bus;load_mw\n1;1,234\n2;5\n",
        "bus;load_mw\n1;1.234\n",
        "bus\tload_mw\n1\t1,234\n2\t5,678\n",
        "bus;load_mw\n1;1.234\n2;0,5\n",
        "bus;load_mw\n1;1,234\n2;0,5\n3;0.5\n",
        "bus;load_mw\n1;1.234\n2;5.678\n3;2000,5\n",
        "bus;load_mw\n1.5;1.234\n",
    ],
)
def test_a_number_that_reads_both_ways_is_refused(read, text):
    with pytest.raises(
        InputError, match=r"buses.csv: row 2, load_mw: '1[.,]234' is ambiguous.*write 1234 or"
    ):
        loads(read(text))


@pytest.mark.parametrize("cell", ["NaN", "80 MW", "1_000", "1.2.3", "12,34,56", "8 0", "5%", "٣", "²"])
def test_what_is_no_number_is_refused(read, cell):
    with pytest.raises(InputError, match=r"row 3, load_mw: .* is not a number"):
        loads(read(f"bus;load_mw\n\n1;{cell}\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("bus,load_mw\n1,80,5\n", "row 2: has 3 cells"),
        ("bus,load_mw,area\n1,80,\n2,80,5,\n", "row 3: has 4 cells"),
        ("bus,load_mw,,\n1,80,5,\n", "row 2: '5' is under no heading"),
        ("bus,load_mw,Load MW\n1,2,3\n", "row 1: the column 'load_mw' appears twice"),
        ('bus,load_mw\n"1,80\n2,90\n', "row 2: a quotation mark"),
        ("bus,load_mw\n1,80\nTotal,80\n", "row 3: 'Total' looks like a row of totals"),
        ("bus,load_mw\n1,80\n\0", "is not a text file"),
    ],
)
def test_a_broken_layout_is_refused_with_its_row(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_notes_in_the_margin_are_left_out_with_a_warning(read, caplog):
    with caplog.at_level(logging.WARNING):
        assert loads(read("bus,load_mw,,\n1,80,,estimate\n")) == [80]
    assert "first in row 2" in caplog.text


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100,000,000 bytes"):
        read_csv(path, HEADINGS)


def test_too_many_rows_or_cells_are_refused(read, monkeypatch):
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        read("bus,load_mw\n" + "1,1\n" * limits.MAX_ROWS)
    monkeypatch.setattr(layout, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read("bus,load_mw" + ",x" * 100 + "\n" + "1\n" * 100)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_csv(tmp_path / "none.csv", HEADINGS)
    with pytest.raises(InputError, match="not a regular file"):
        read_csv(tmp_path, HEADINGS)


def test_an_id_with_a_thousands_separator_is_not_taken_for_a_small_one(read):
    assert read('bus,load_mw\n7,1\n"1,000",1').labels("bus") == ["7", "1,000"]
    assert read("bus,load_mw\n7.000,1\n1.000,1").labels("bus") == ["7", "1"]
    assert read('bus,load_mw\n"1,000",1').labels("bus") == ["1,000"]
    assert read("bus;load_mw\n1.000;0,5\n2,000;1").labels("bus") == ["1.000", "2"]


def test_a_row_that_seems_commented_out_is_pointed_out(read, caplog):
    read("bus,load_mw\n#1,5\n#2,6")
    assert not caplog.text
    assert loads(read("bus,load_mw\n1,5\n# 2,6")) == [5, 6]
    assert "row 3 starts with '#', but is read as data" in caplog.text
    assert loads(read("bus;load_mw\n1;5\n# 2;6,5")) == [5, 6.5]


def test_a_row_with_too_few_cells_is_pointed_out(read, caplog):
    read("bus,load_mw,area,,\n1,80,\n# a note")
    assert not caplog.text
    read("bus,load_mw,area\n1,80\n2,1,200")
    assert "row 2 has fewer cells than the header" in caplog.text
