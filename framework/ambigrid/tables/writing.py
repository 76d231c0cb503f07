"""Write tables so that text stays text in a spreadsheet, and reads back the same."""

from typing import TYPE_CHECKING

from ambigrid.tables.cells import guard

if TYPE_CHECKING:
    from pandas import DataFrame


def csv_text(frame: "DataFrame") -> str:
    """The frame's columns, without its index, as CSV in which no text is a formula."""
    safe = frame.copy()
    for at, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            safe.isetitem(at, frame.iloc[:, at].astype(object).map(_guarded))
    header = [guard(str(title)) for title in frame.columns]
    return str(safe.to_csv(index=False, header=header, lineterminator="\n"))


def _guarded(value: object) -> object:
    return guard(value) if isinstance(value, str) else value
