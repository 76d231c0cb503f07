from collections.abc import Mapping

import attrs

from ambigrid.solvers.base import LinearModel
from ambigrid.solvers.highs import HighsModel
from ambigrid.solvers.pyomo_model import PyomoModel
from ambigrid.solvers.scaled import ScaledModel
from ambigrid.solvers.stop import Stop


@attrs.frozen
class Solver:
    """Makes the models of one run, all bound to its limits."""

    name: str = "highs"
    options: Mapping[str, object] = attrs.field(factory=dict)
    stop: Stop = attrs.field(factory=Stop)

    def model(self, cost_scale: float = 1.0) -> LinearModel:
        """An empty model. Raises `InputError` if the solver is missing or rejects an option.

        If its objective is money, pass the program's `cost_scale`. Costs and answers stay in money.
        """
        if cost_scale != 1:
            return ScaledModel(self.model(), cost_scale)
        if self.name == "highs":
            return HighsModel(self.stop, self.options)
        return PyomoModel(self.name, self.stop, self.options)
