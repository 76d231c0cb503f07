"""Turns errors into messages and exit codes, and warnings into lines on standard error."""

import contextlib
import functools
import logging
import os
import sys
from collections.abc import Callable, Iterator
from typing import ParamSpec

import typer

from ambigrid.cli.terminal import say
from ambigrid.errors import AmbigridError, InputError
from ambigrid.run.background import background_is_busy
from ambigrid.run.signals import signals_interrupt

FAILED, BAD_INPUT, STOPPED = 1, 2, 3
_MOST_FAULTS = 50

Arguments = ParamSpec("Arguments")


class _Warnings(logging.Handler):
    """Shows each warning once, though every scenario may raise it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()
        # Dask logs its own retries. What matters of them arrives as an error.
        self.addFilter(lambda record: not record.name.startswith("distributed"))

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            say(f"warning: {message}", "yellow")


def guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    @functools.wraps(command)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        handler = _Warnings()
        logging.getLogger().addHandler(handler)
        try:
            with signals_interrupt():
                command(*args, **kwargs)
        except InputError as error:
            for fault in error.faults[:_MOST_FAULTS]:
                say(f"error: {fault}", "red")
            if len(error.faults) > _MOST_FAULTS:
                say(f"... and {len(error.faults) - _MOST_FAULTS:,} more faults", "red")
            raise typer.Exit(BAD_INPUT) from None
        except AmbigridError as error:
            say(f"error: {error}", "red")
            raise typer.Exit(FAILED) from None
        except KeyboardInterrupt:
            say("interrupted", "yellow")
            raise typer.Exit(STOPPED) from None
        finally:
            logging.getLogger().removeHandler(handler)

    return run


@contextlib.contextmanager
def prompt_exit() -> Iterator[None]:
    """For the program's `main`: exit without waiting for a solver call that the run has given up on."""
    try:
        yield
    except SystemExit as leaving:
        if not background_is_busy():
            raise
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        os._exit(leaving.code if isinstance(leaving.code, int) else FAILED)
