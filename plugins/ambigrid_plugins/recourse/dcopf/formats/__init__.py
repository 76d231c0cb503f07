"""Every form that a network may come in, read into the same tables."""

from pathlib import Path

from ambigrid.errors import Faults
from ambigrid.tables import Headings, Table, read_csv
from ambigrid_plugins.recourse.dcopf.formats.source import Source

__all__ = ["COST_SEGMENTS", "Source", "read_source", "read_table"]

COST_SEGMENTS = 100
_TABLES = ("buses", "generators", "lines", "candidates", "cost_curves", "links", "storage")
_NAMES = ("name", "bus", "from_bus", "to_bus", "area", "generator")


def read_source(path: Path, *, convention: str = "matpower", cost_segments: int = COST_SEGMENTS) -> Source:
    faults = Faults()
    tables = {}
    for name in _TABLES:
        if (file := path / f"{name}.csv").exists():
            with faults.gather():
                tables[name] = read_table(file, name)
    faults.raise_any()
    return Source(tables)


def read_table(path: Path, name: str) -> Table:
    """The table `name` from a file of its own."""
    return read_csv(path, Headings(_NAMES, _NAMES))
