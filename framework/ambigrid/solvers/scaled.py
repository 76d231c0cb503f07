"""Keeps costs within the reach of a solver's absolute tolerances, whatever the unit of money."""

import attrs
import numpy as np

from ambigrid.arrays import Bools, Floats, Ints, Sparse
from ambigrid.solvers.base import LinearModel, MipOptions, Solution


class ScaledModel(LinearModel):
    """Shows the solver every cost divided by `scale`, and multiplies its answers back."""

    def __init__(self, model: LinearModel, scale: float) -> None:
        super().__init__()
        self._model, self._scale = model, scale

    def solve(self, options: MipOptions | None = None) -> Solution:
        options, scale = options or MipOptions(), self._scale
        listener = options.on_bound
        options = attrs.evolve(
            options,
            absolute_gap=options.absolute_gap / scale,
            on_bound=(lambda bound: listener(scale * bound)) if listener else None,
        )
        found = self._model.solve(options)
        return Solution(scale * found.objective, scale * found.bound, found.values, scale * found.duals)

    def _add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, integer: Bools, entries: Sparse
    ) -> None:
        terms = [(entries, np.arange(self.row_count))]
        self._model.add_columns(len(cost), cost / self._scale, lower, upper, integer, terms)

    def _add_rows(self, entries: Sparse, lower: Floats, upper: Floats) -> None:
        self._model.add_rows([(entries, np.arange(self.column_count))], lower, upper)

    def _set_costs(self, columns: Ints, cost: Floats) -> None:
        self._model.set_costs(columns, cost / self._scale)

    def _set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._model.set_column_bounds(columns, lower, upper)

    def _set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._model.set_row_bounds(rows, lower, upper)
