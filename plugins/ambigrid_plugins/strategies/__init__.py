"""Strategies."""

from ambigrid import Plugin, hookimpl
from ambigrid_plugins.strategies.auto import Auto
from ambigrid_plugins.strategies.ccg import Ccg
from ambigrid_plugins.strategies.eccg import Eccg
from ambigrid_plugins.strategies.fva import Fva
from ambigrid_plugins.strategies.partition import Partition

__all__ = ["Auto", "Ccg", "Eccg", "Fva", "Partition"]


@hookimpl
def ambigrid_plugins() -> list[type[Plugin]]:
    return [Auto, Ccg, Eccg, Fva, Partition]
