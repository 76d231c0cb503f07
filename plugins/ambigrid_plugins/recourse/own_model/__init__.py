"""Your own two-stage model, in linopy or in Pyomo."""

from ambigrid_plugins.recourse.own_model.libraries import Linopy, Pyomo
from ambigrid_plugins.recourse.own_model.plugin import Slopes

__all__ = ["Linopy", "Pyomo", "Slopes"]
