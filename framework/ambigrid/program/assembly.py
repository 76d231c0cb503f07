"""From one flat linear model to a two-stage program."""

from collections.abc import Callable, Mapping, Sequence
from typing import SupportsInt

import attrs
import numpy as np
import scipy.sparse as sp
import xarray as xr

from ambigrid.arrays import Bools, Floats, Ints, Sparse, as_sparse
from ambigrid.errors import InputError
from ambigrid.program.first_stage import FirstStage
from ambigrid.program.second_stage import Program
from ambigrid.program.support import Support


@attrs.frozen(eq=False)
class FlatModel:
    """A model to minimise, in which the plan and the point are variables like any other."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Sparse = attrs.field(converter=as_sparse)
    row_lower: Floats
    row_upper: Floats
    #: The column of each variable's entries, and the row of each constraint's; -1 where absent.
    columns: Mapping[str, xr.DataArray]
    rows: Mapping[str, xr.DataArray]


def entry_names(labels: Mapping[str, xr.DataArray], wanted: Ints) -> list[str]:
    """The names of these rows or columns, such as `open[site 2]`."""
    names: dict[int, str] = {}
    for name, positions in labels.items():
        table = positions.to_numpy()
        found = np.argwhere(np.isin(table, wanted))
        axes = [positions.get_index(dim) for dim in positions.dims] if len(found) else []
        for index in found:
            keys = [spelt(axis[k]) for axis, k in zip(axes, index, strict=True)]
            names.setdefault(int(table[tuple(index)]), f"{name}[{' '.join(keys)}]" if keys else name)
    return [names.get(position, f"entry {position}") for position in wanted.tolist()]


def entry_name(labels: Mapping[str, xr.DataArray], position: SupportsInt) -> str:
    return entry_names(labels, np.array([int(position)]))[0]


def spelt(label: object) -> str:
    return " ".join(map(spelt, label)) if isinstance(label, tuple) else str(label)


def assemble(
    model: FlatModel,
    plan_columns: Ints,
    point_columns: Ints,
    support: Support,
    plan_names: Sequence[str] | None = None,
) -> Program:
    """Split a model by stage. Rows that hold nothing but the plan go to the first stage."""
    later = np.setdiff1d(np.arange(len(model.cost)), np.concatenate([plan_columns, point_columns]))
    _check(model, later, point_columns, support)
    matrix, plan_matrix, point_matrix = (model.matrix[:, at] for at in (later, plan_columns, point_columns))
    in_second_stage = (np.diff(matrix.indptr) > 0) | (np.diff(point_matrix.indptr) > 0)
    early = np.flatnonzero(~in_second_stage & (np.diff(plan_matrix.indptr) > 0))
    rows = np.setdiff1d(np.arange(len(model.row_lower)), early)
    if plan_names is None:
        plan_names = entry_names(model.columns, plan_columns)
    program = Program(
        first_stage=FirstStage(
            names=tuple(plan_names),
            cost=model.cost[plan_columns],
            lower=model.lower[plan_columns],
            upper=model.upper[plan_columns],
            integer=model.integer[plan_columns],
            matrix=plan_matrix[early],
            row_lower=model.row_lower[early],
            row_upper=model.row_upper[early],
            row_names=tuple(entry_names(model.rows, early)),
        ),
        support=support,
        cost=model.cost[later],
        offset=model.offset,
        lower=model.lower[later],
        upper=model.upper[later],
        matrix=matrix[rows],
        plan_matrix=plan_matrix[rows],
        point_matrix=point_matrix[rows],
        row_lower=model.row_lower[rows],
        row_upper=model.row_upper[rows],
        columns=_renumber(model.columns, later, len(model.cost)),
        rows=_renumber(model.rows, rows, len(model.row_lower)),
    )
    point_cost = model.cost[point_columns]
    return _with_point_cost(program, point_cost) if point_cost.any() else program


def _check(model: FlatModel, later: Ints, point_columns: Ints, support: Support) -> None:
    def refuse(where: Bools, name: Callable[[int], str], cause: str) -> None:
        if where.any():
            raise InputError(f"{name(int(where.argmax()))} {cause}")

    if len(point_columns) != support.size:
        raise InputError(f"the model has {len(point_columns)} uncertain values, the scenario {support.size}")
    refuse(
        model.integer[later],
        lambda k: f"the variable {entry_name(model.columns, later[k])}",
        "is integer but not first-stage: integer recourse is not supported, since g must be convex",
    )
    refuse(
        ~np.isfinite(model.cost) | np.isnan(model.lower) | np.isnan(model.upper),
        lambda k: f"the variable {entry_name(model.columns, k)}",
        "has a cost or a bound that is not a number",
    )
    refuse(
        ~np.isfinite(abs(model.matrix).sum(axis=1)) | np.isnan(model.row_lower) | np.isnan(model.row_upper),
        lambda k: f"the constraint {entry_name(model.rows, k)}",
        "has a coefficient or a bound that is not a number",
    )


def _renumber(labels: Mapping[str, xr.DataArray], kept: Ints, count: int) -> dict[str, xr.DataArray]:
    position = np.full(count + 1, -1)
    position[kept] = np.arange(len(kept))
    moved = {name: at.copy(data=position[at.to_numpy()]) for name, at in labels.items()}
    return {name: at for name, at in moved.items() if (at >= 0).any()}


def _with_point_cost(program: Program, point_cost: Floats) -> Program:
    """Carry the objective's terms in the point by one more column, which a row sets equal to them."""
    return attrs.evolve(
        program,
        cost=np.append(program.cost, 1.0),
        lower=np.append(program.lower, -np.inf),
        upper=np.append(program.upper, np.inf),
        matrix=sp.block_diag([program.matrix, sp.eye_array(1)]),
        plan_matrix=sp.vstack([program.plan_matrix, sp.csr_array((1, program.first_stage.size))]),
        point_matrix=sp.vstack([program.point_matrix, sp.csr_array(-point_cost[None])]),
        row_lower=np.append(program.row_lower, 0.0),
        row_upper=np.append(program.row_upper, 0.0),
    )
