"""Rules for which points go into the master."""

from ambigrid import Plugin, hookimpl
from ambigrid_plugins.selectors.best_m import BestM

__all__ = ["BestM"]


@hookimpl
def ambigrid_plugins() -> list[type[Plugin]]:
    return [BestM]
