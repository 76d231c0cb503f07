from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
import xarray as xr

from ambigrid.arrays import Ints
from ambigrid.errors import InputError
from ambigrid.program.assembly import FlatModel, assemble
from ambigrid.program.second_stage import Program
from ambigrid.program.support import Support

if TYPE_CHECKING:
    import linopy


def compile_linopy(
    model: "linopy.Model",
    first_stage: Sequence[str],
    uncertain: Sequence[str],
    support: Support,
    plan_names: Sequence[str] | None = None,
    offset: float = 0.0,
) -> Program:
    """Compile a linopy model in which the plan and the point are variables.

    The entries of the variables `uncertain`, flattened in order, are the coordinates of `support`. Those
    of `first_stage` are the plan's columns, and `plan_names` may name them. `offset` is added to g.
    """
    flat = _flatten(model, offset)

    def columns_of(names: Sequence[str]) -> Ints:
        parts = [flat.columns[name].to_numpy().ravel() for name in names]
        columns = np.concatenate([np.empty(0, dtype=np.int64), *parts])
        return columns[columns >= 0]

    return assemble(flat, columns_of(first_stage), columns_of(uncertain), support, plan_names)


def _flatten(model: "linopy.Model", offset: float) -> FlatModel:
    if model.objective.is_quadratic:
        raise InputError("the objective has a product of variables; only linear models are supported")
    if model.objective.sense != "min":
        raise InputError("the objective must be a cost to minimise; negate it")
    matrices = model.matrices  # rebuilt at each access
    kinds = np.asarray(matrices.vtypes)
    if not np.isin(kinds, ["C", "B", "I"]).all() or len(model.variables.sos):
        raise InputError("semi-continuous variables and special ordered sets are not supported")
    count, matrix = len(matrices.vlabels), matrices.A
    sense, right = np.asarray(matrices.sense), np.asarray(matrices.b, dtype=float)
    binary = kinds == "B"
    return FlatModel(
        cost=np.asarray(matrices.c, dtype=float),
        offset=offset,
        lower=np.where(binary, np.maximum(matrices.lb, 0.0), matrices.lb),
        upper=np.where(binary, np.minimum(matrices.ub, 1.0), matrices.ub),
        integer=kinds != "C",
        matrix=sp.csr_array((0, count)) if matrix is None else matrix,
        row_lower=np.where(sense == "<", -np.inf, right),
        row_upper=np.where(sense == ">", np.inf, right),
        columns=_positions({n: model.variables[n].labels for n in model.variables}, matrices.vlabels),
        rows=_positions({n: model.constraints[n].labels for n in model.constraints}, matrices.clabels),
    )


def _positions(labels: dict[str, xr.DataArray], order: Ints) -> dict[str, xr.DataArray]:
    """Turn linopy's labels into positions in its matrices. The last slot serves the label -1."""
    largest = max((int(at.max()) for at in labels.values() if at.size), default=0)
    position = np.full(largest + 2, -1)
    position[np.asarray(order, dtype=np.int64)] = np.arange(len(order))
    return {name: at.copy(data=position[at.to_numpy()]) for name, at in labels.items()}
