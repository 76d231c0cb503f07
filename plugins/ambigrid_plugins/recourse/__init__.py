"""Recourse models."""

from ambigrid import Plugin, hookimpl
from ambigrid_plugins.recourse.dcopf import DcOpf
from ambigrid_plugins.recourse.dcopf.formats.hooks import *  # noqa: F403
from ambigrid_plugins.recourse.own_model import Linopy, Pyomo, Slopes

__all__ = ["DcOpf", "Linopy", "Pyomo", "Slopes"]


@hookimpl
def ambigrid_plugins() -> list[type[Plugin]]:
    return [DcOpf, Linopy, Pyomo]
