"""Oracles."""

from ambigrid import Plugin, hookimpl
from ambigrid_plugins.oracles.enumeration import Enumerate
from ambigrid_plugins.oracles.milp import Milp

__all__ = ["Enumerate", "Milp"]


@hookimpl
def ambigrid_plugins() -> list[type[Plugin]]:
    return [Enumerate, Milp]
