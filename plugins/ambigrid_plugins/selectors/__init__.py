"""Rules for which points go into the master."""

from ambigrid import Plugin, hookimpl
from ambigrid_plugins.selectors.best_m import BestM
from ambigrid_plugins.selectors.diverse import Diverse
from ambigrid_plugins.selectors.everything import All
from ambigrid_plugins.selectors.probability import Probability
from ambigrid_plugins.selectors.reduced_cost import ReducedCost

__all__ = ["All", "BestM", "Diverse", "Probability", "ReducedCost"]


@hookimpl
def ambigrid_plugins() -> list[type[Plugin]]:
    return [All, BestM, Diverse, Probability, ReducedCost]
