import contextlib
from collections.abc import Callable, Iterator

import attrs

from ambigrid.events import Event, Listener
from ambigrid.registry import Registry


@attrs.frozen
class Advanced(Event):
    """`done` of `total` units of a piece of work are finished."""

    work: str
    unit: str
    done: int
    total: int


@contextlib.contextmanager
def under_way(tell: Listener, work: str, unit: str) -> Iterator[None]:
    """Announce work that is done in one piece."""
    tell(Advanced(work, unit, 0, 1))
    yield
    tell(Advanced(work, unit, 1, 1))


def announcer(on_event: Listener | None) -> Callable[[Event], None]:
    """Tells the caller's listener and the plugins' hooks."""
    hook = Registry.installed().hook

    def tell(event: Event) -> None:
        hook.ambigrid_event(event=event)
        if on_event:
            on_event(event)

    return tell
