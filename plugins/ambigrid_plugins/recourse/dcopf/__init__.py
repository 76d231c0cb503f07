"""Grid expansion under DC power flow. docs/reference/dcopf.md describes the model and its tables."""

from ambigrid_plugins.recourse.dcopf.demand import Placement
from ambigrid_plugins.recourse.dcopf.network import Network
from ambigrid_plugins.recourse.dcopf.plugin import DcOpf

__all__ = ["DcOpf", "Network", "Placement"]
