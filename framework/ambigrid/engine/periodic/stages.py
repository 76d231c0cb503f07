"""A program cut into its periods: one block that repeats, and the rows that link two periods."""

from collections import defaultdict
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp

from ambigrid.arrays import Bools, Floats, Ints, Sparse
from ambigrid.errors import PluginError
from ambigrid.program import Periods, Program

# The block is kept as a dense matrix.
_MOST_BLOCK_ENTRIES = 30_000_000


@attrs.frozen(eq=False)
class Link:
    """lower <= sum over `periods` of matrix @ that period's columns + plan_matrix @ x <= upper."""

    periods: tuple[int, ...]
    matrices: tuple[Sparse, ...]
    plan_matrix: Sparse
    lower: Floats
    upper: Floats
    lazy: Bools


@attrs.frozen(eq=False, slots=False)
class Stages:
    """In period t: row_lower[t] <= matrix y + plan_terms[t] x + point_terms[t] xi_t <= row_upper[t]."""

    matrix: Floats
    plan_terms: tuple[Sparse, ...]
    point_terms: tuple[Floats, ...]
    row_lower: Floats
    row_upper: Floats
    lazy_rows: Bools
    #: Rows that are sums of others: the cheaper relaxation.
    summaries: Bools
    cost: Floats
    lower: Floats
    upper: Floats
    offset: float
    money_unit: float
    cost_scale: float
    links: tuple[Link, ...]
    #: Where xi_t lies in a point.
    coordinates: tuple[Ints, ...]
    weights: Floats

    @property
    def count(self) -> int:
        return len(self.weights)

    @cached_property
    def linked(self) -> Bools:
        """The columns that some link holds."""
        linked = np.zeros(self.matrix.shape[1], dtype=bool)
        for link in self.links:
            for matrix in link.matrices:
                linked[matrix.indices] = True
        return linked

    @cached_property
    def penalties(self) -> Bools:
        """Columns that buy any amount of relief at a price, and are mostly zero."""
        relief: Bools = ((self.lower == 0) & np.isinf(self.upper) & (self.cost >= 0)).all(axis=0)
        return relief & ~self.linked

    @cached_property
    def lazy_columns(self) -> Bools:
        """The penalties, but for one of each kind, so that the summaries can always be met."""
        lazy, ids = self.penalties.copy(), np.flatnonzero(self.penalties)
        order = ids[np.argsort(self.cost[:, ids].sum(axis=0), kind="stable")]
        lazy[order[np.unique(self.matrix[self.summaries][:, order].T, axis=0, return_index=True)[1]]] = False
        return lazy

    def sides(self, period: int, points: Floats) -> tuple[Floats, Floats]:
        """The block's row bounds for these values of xi_t, one line each."""
        shift = points @ self.point_terms[period].T
        return self.row_lower[period] - shift, self.row_upper[period] - shift

    def keeping(self, rows: Bools, columns: Bools) -> "Stages":
        return attrs.evolve(
            self,
            matrix=self.matrix[rows][:, columns],
            plan_terms=tuple(terms[rows] for terms in self.plan_terms),
            point_terms=tuple(terms[rows] for terms in self.point_terms),
            row_lower=self.row_lower[:, rows],
            row_upper=self.row_upper[:, rows],
            lazy_rows=self.lazy_rows[rows],
            summaries=self.summaries[rows],
            cost=self.cost[:, columns],
            lower=self.lower[:, columns],
            upper=self.upper[:, columns],
            links=tuple(
                attrs.evolve(k, matrices=tuple(m[:, columns] for m in k.matrices)) for k in self.links
            ),
        )


def why_no_stages(program: Program) -> str | None:
    """What keeps a program from being cut into stages, if anything does."""
    if (periods := program.periods) is None:
        return "the model declares no periods"
    if periods.rows.shape[1] * periods.columns.shape[1] > _MOST_BLOCK_ENTRIES:
        return "one period of the model is too large to condense"
    rows = _linking_rows(program, periods)
    if program.point_matrix[rows].nnz or any(
        len(touched) > 2 for touched in _periods_of(program, periods, rows)
    ):
        return "a row outside the repeated block holds the point, or more than two periods"
    return None


def cut_into_stages(program: Program) -> Stages:
    periods = program.periods
    assert periods is not None
    block = program.matrix[periods.rows[0]][:, periods.columns[0]]
    coordinates = tuple(np.flatnonzero(periods.coordinates == t) for t in range(len(periods.weights)))
    _require_repetition(program, periods, block, coordinates)
    extended = sp.vstack(
        [sp.eye_array(block.shape[0]), sp.csr_array(periods.sums.astype(float))], format="csr"
    )
    matrix = (extended @ block).toarray()
    # What cancels in a sum must cancel exactly.
    matrix[np.abs(matrix) <= 1e-13 * (extended @ abs(block)).toarray()] = 0
    lazy = np.zeros(len(program.row_lower), dtype=bool) if program.lazy_rows is None else program.lazy_rows
    summaries = np.arange(len(matrix)) >= block.shape[0]
    return Stages(
        matrix=matrix,
        plan_terms=tuple(extended @ program.plan_matrix[rows] for rows in periods.rows),
        point_terms=tuple(
            (extended @ program.point_matrix[rows][:, own]).toarray()
            for rows, own in zip(periods.rows, coordinates, strict=True)
        ),
        row_lower=(extended @ program.row_lower[periods.rows].T).T,
        row_upper=(extended @ program.row_upper[periods.rows].T).T,
        lazy_rows=np.append(lazy[periods.rows[0]], summaries[summaries]),
        summaries=summaries,
        cost=program.cost[periods.columns],
        lower=program.lower[periods.columns],
        upper=program.upper[periods.columns],
        offset=program.offset,
        money_unit=program.money_unit,
        cost_scale=program.cost_scale,
        links=_links(program, periods, lazy),
        coordinates=coordinates,
        weights=periods.weights,
    )


def _require_repetition(
    program: Program, periods: Periods, block: Sparse, coordinates: tuple[Ints, ...]
) -> None:
    """Bounds would be false if the declaration were."""
    if not np.array_equal(np.sort(periods.columns, axis=None), np.arange(len(program.cost))):
        raise PluginError("the declared periods must hold every column exactly once")
    for rows, columns, own in zip(periods.rows, periods.columns, coordinates, strict=True):
        whole, by_point = program.matrix[rows], program.point_matrix[rows]
        if whole.nnz != block.nnz or (whole[:, columns] != block).nnz or by_point[:, own].nnz != by_point.nnz:
            raise PluginError(
                "the rows declared to repeat differ between periods, or reach outside their own"
            )


def _linking_rows(program: Program, periods: Periods) -> Ints:
    return np.setdiff1d(np.arange(len(program.row_lower)), periods.rows)


def _periods_of(program: Program, periods: Periods, rows: Ints) -> list[tuple[int, ...]]:
    period_of = np.zeros(len(program.cost), dtype=np.int64)
    period_of[periods.columns] = np.arange(len(periods.columns))[:, None]
    matrix = program.matrix[rows]
    touched = np.split(period_of[matrix.indices], matrix.indptr[1:-1]) if len(rows) else []
    return [tuple(sorted(set(part.tolist()))) or (0,) for part in touched]


def _links(program: Program, periods: Periods, lazy: Bools) -> tuple[Link, ...]:
    linking = _linking_rows(program, periods)
    together: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for row, touched in zip(linking, _periods_of(program, periods, linking), strict=True):
        together[touched].append(row)
    return tuple(
        Link(
            touched,
            tuple(program.matrix[rows][:, periods.columns[t]] for t in touched),
            program.plan_matrix[rows],
            program.row_lower[rows],
            program.row_upper[rows],
            lazy[rows],
        )
        for touched, rows in together.items()
    )
