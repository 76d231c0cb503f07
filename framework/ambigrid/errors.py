"""What can go wrong, and how it is told."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import attrs

__all__ = ["AmbigridError", "Fault", "Faults", "InputError", "PluginError", "SolverError", "did_you_mean"]

#: Beyond this many, faults are only counted: a wrong file can have one in each of its million rows.
_MOST_KEPT = 1000


class AmbigridError(Exception):
    """An error whose message is meant for the user."""


class SolverError(AmbigridError):
    """A solver failed, or gave an answer that cannot be trusted."""


class PluginError(AmbigridError):
    """A plugin broke the contract of its interface."""


@attrs.frozen
class Fault:
    """One thing wrong with the input: its cause, the row or key, and the file."""

    cause: str
    place: str = ""
    file: Path | str | None = None

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.place, self.cause) if part)


class InputError(AmbigridError):
    """Bad input. It carries the faults found, not only the first, and counts any that were `omitted`."""

    def __init__(self, *faults: Fault | str, omitted: int = 0) -> None:
        self.omitted = omitted
        self.faults = tuple(dict.fromkeys(f if isinstance(f, Fault) else Fault(f) for f in faults))
        super().__init__(*self.faults)

    def __str__(self) -> str:
        rest = [f"... and {self.omitted:,} more faults"] if self.omitted else []
        return "\n".join([*map(str, self.faults), *rest])


class Faults:
    """Gathers faults, so that a reader can go on and report them together."""

    def __init__(self) -> None:
        self.found: list[Fault] = []
        self._omitted = 0

    def add(self, cause: str, place: str = "", file: Path | str | None = None) -> None:
        if len(self.found) < _MOST_KEPT:
            self.found.append(Fault(cause, place, file))
        else:
            self._omitted += 1

    @contextmanager
    def gather(self, within: str = "", file: Path | str | None = None) -> Iterator[None]:
        """Keep the faults of an `InputError`; those that name no file get `file` and the prefix `within`."""
        try:
            yield
        except InputError as error:
            self._omitted += error.omitted
            for fault in error.faults:
                if fault.file:
                    self.add(fault.cause, fault.place, fault.file)
                else:
                    self.add(fault.cause, ", ".join(filter(None, (within, fault.place))), file)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found, omitted=self._omitted)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, else a short list of them."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"; did you mean {folded[close[0]]!r}?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 20 else ""
