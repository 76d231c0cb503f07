"""What the commands do with a network file that has no study yet."""

from pathlib import Path
from typing import Any

from ambigrid.hooks import hookimpl


@hookimpl
def ambigrid_bare_study(path: Path) -> dict[str, Any] | None:
    if not path.is_dir() and path.suffix.lower() not in (".m", ".xlsx", ".xlsm", ".nc"):
        return None
    return {
        "format": 1,
        "name": path.resolve().stem,
        "recourse": {"plugin": "dcopf", "network": str(path.resolve())},
        "solve": {"gap": 1e-7},
        "scenario": [{"name": "base", "weight": 1}],
    }
