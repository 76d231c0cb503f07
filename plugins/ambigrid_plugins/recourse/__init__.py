"""Recourse models."""

from ambigrid import Plugin, hookimpl
from ambigrid_plugins.recourse.dcopf import DcOpf
from ambigrid_plugins.recourse.dcopf.formats.hooks import *  # noqa: F403

__all__ = ["DcOpf"]


@hookimpl
def ambigrid_plugins() -> list[type[Plugin]]:
    return [DcOpf]
