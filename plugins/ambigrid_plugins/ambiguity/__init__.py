"""Ambiguity sets."""

from ambigrid import Plugin, hookimpl
from ambigrid_plugins.ambiguity.deterministic import Deterministic
from ambigrid_plugins.ambiguity.first_moment import FirstMoment
from ambigrid_plugins.ambiguity.robust import Robust

__all__ = ["Deterministic", "FirstMoment", "Robust"]


@hookimpl
def ambigrid_plugins() -> list[type[Plugin]]:
    return [Deterministic, FirstMoment, Robust]
