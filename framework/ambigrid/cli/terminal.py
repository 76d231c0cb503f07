"""Printing, such that users' text is never read as markup or as a terminal's control codes."""

import json
import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_PIPE_WIDTH = 240


def plain(text: object) -> str:
    return _CONTROL.sub(lambda found: found.group().encode("unicode_escape").decode(), str(text))


def console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _PIPE_WIDTH
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(text: str, style: str = "") -> None:
    """A line on standard error."""
    console(stderr=True).print(plain(text), style=style, soft_wrap=True)


def show(text: str = "", style: str = "") -> None:
    """A line on standard output."""
    console().print(plain(text), style=style, soft_wrap=True)


def show_json(document: object) -> None:
    sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")


def table(headings: Sequence[str], lines: Iterable[Sequence[object]], left: Sequence[int] = (0,)) -> Table:
    """The columns `left` hold words; the others hold numbers."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        grid.add_column(plain(heading), justify="left" if index in left else "right", overflow="fold")
    for line in lines:
        grid.add_row(*map(plain, line))
    return grid


def money(amount: float | None) -> str:
    if amount is None:
        return "-"
    return (
        f"{amount:,.0f}"
        if abs(amount) >= 1e5
        else f"{amount:,.2f}"
        if abs(amount) >= 1
        else f"{amount + 0.0:.4g}"
    )


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return f"{share:.2%}" if share >= 1e-4 or share < 1e-12 else f"{100 * share:.1e}%"
