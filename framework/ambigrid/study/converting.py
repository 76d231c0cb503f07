"""Rewrites a model's data in another form, by whichever plugin reads it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ambigrid.errors import Fault, InputError
from ambigrid.registry import Registry


def convert(source: str | Path, target: str | Path, options: Mapping[str, Any] | None = None) -> list[Path]:
    """Write a network as a folder of CSV tables or an .xlsx workbook, and return the files written.

    `options` holds a study's dotted keys, such as "recourse.convention". No existing file is overwritten.
    """
    source, target = Path(source), Path(target)
    if not source.exists():
        raise InputError(Fault("no such file or folder", file=source))
    hook = Registry.installed().hook.ambigrid_convert
    written: list[Path] | None = hook(source=source, target=target, options=options or {})
    if written is None:
        raise InputError(Fault("no installed plugin reads this kind of network", file=source))
    return written
