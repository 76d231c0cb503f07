from collections.abc import Callable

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


def announcer(on_event: Listener | None) -> Callable[[Event], None]:
    """Tells the caller's listener and the plugins' hooks."""
    hook = Registry.installed().hook

    def tell(event: Event) -> None:
        hook.ambigrid_event(event=event)
        if on_event:
            on_event(event)

    return tell
