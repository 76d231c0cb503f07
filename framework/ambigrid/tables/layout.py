"""Find the table in a sheet of cells: its header, its rows and its decimal mark."""

from collections.abc import Collection, Sequence
from pathlib import Path

import attrs

from ambigrid.errors import Fault, Faults, InputError
from ambigrid.tables.cells import column_key, plain, proven_marks, unguard
from ambigrid.tables.table import Cell, Table

#: A row's number in its file, and its cells.
Record = tuple[int, list[str]]
HEADER_WITHIN = 50


@attrs.frozen
class Headings:
    """What the caller knows of a table's columns."""

    #: Keys that the header is recognised by.
    known: Collection[str] = ()
    #: The keys of columns that hold no numbers.
    text: Collection[str] = ()

    def key(self, title: str) -> str:
        key = column_key(title)
        return next((name for name in self.known if name.replace("_", "") == key.replace("_", "")), key)

    def score(self, cells: Sequence[str]) -> tuple[int, bool]:
        """How much a row looks like the header."""
        filled = [cell for cell in cells if cell.strip()]
        return len({self.key(cell) for cell in filled}.intersection(self.known)), len(filled) > 1


def to_table(file: Path | str, records: list[Record], headings: Headings, usual_mark: str | None) -> Table:
    if not records:
        raise InputError(Fault("is empty: it needs a header row", file=file))
    start = max(range(min(len(records), HEADER_WITHIN)), key=lambda at: headings.score(records[at][1]))
    titles = records[start][1]
    kept = [at for at, title in enumerate(titles) if title]
    header = tuple(headings.key(titles[at]) for at in kept)
    faults = Faults()
    rows = []
    for number, cells in records[start + 1 :]:
        if any(cells[len(titles) :]):
            faults.add(f"has {len(cells)} cells, but the header has {len(titles)}", f"row {number}", file)
        rows.append([unguard(cells[at]) if at < len(cells) else "" for at in kept])
    faults.raise_any()
    numeric = [at for at, key in enumerate(header) if key not in headings.text]
    marks = proven_marks(row[at] for row in rows for at in numeric) or set(usual_mark or ".,")
    written: dict[Cell, str] = {}
    doubts: dict[Cell, str] = {}
    for index, row in enumerate(rows):
        for at in numeric:
            readings = {mark: text for mark in ".," if (text := plain(row[at], mark))}
            if len(set(readings.values())) > 1:
                if len(marks) > 1 or (usual_mark and "," in row[at]):
                    doubts[index, at] = f"{row[at]!r} could be read both ways"
                    continue
                readings = {mark: readings[mark] for mark in marks}
            if readings and (text := readings.popitem()[1]) != row[at]:
                written[index, at], row[at] = row[at], text
    places = tuple(f"row {number}" for number, _ in records[start + 1 :])
    names = tuple(unguard(titles[at]) for at in kept)
    return Table(file, header, tuple(map(tuple, rows)), places, names, written, doubts)
