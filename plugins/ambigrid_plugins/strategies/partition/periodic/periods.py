"""A program cut into its periods: one block that repeats, and the rows that link two periods."""

from collections.abc import Callable, Iterable
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp

from ambigrid.toolkit import Bools, Condensed, Floats, Ints, RowKey, Screen, Sparse
from ambigrid_plugins.strategies.partition import tuning


@attrs.frozen(eq=False)
class Link:
    """lower <= sum over `periods` of matrix @ that period's columns + plan_matrix @ x <= upper."""

    periods: tuple[int, ...]
    matrices: tuple[Sparse, ...]
    plan_matrix: Sparse
    lower: Floats
    upper: Floats
    lazy: Bools

    def keeping(self, rows: Bools) -> "Link":
        if rows.all():
            return self
        matrices = tuple(matrix[rows] for matrix in self.matrices)
        parts = self.plan_matrix[rows], self.lower[rows], self.upper[rows], self.lazy[rows]
        return Link(self.periods, matrices, *parts)


@attrs.frozen(eq=False)
class Origin:
    """Where the columns of a block in PTDF form lie among the model's own, and what the others are."""

    #: Those that are left, and those that have been substituted.
    left: Ints
    gone: Ints
    #: By period: the value of each constant column and zero for the others, the right-hand sides of the
    #: solved equations, and their terms in xi_t and in the plan.
    constants: Floats
    sides: Floats
    point_terms: tuple[Floats, ...]
    plan_terms: tuple[Sparse, ...]


@attrs.frozen(eq=False, slots=False)
class PeriodicLp:
    """In period t: row_lower[t] <= matrix y + plan_terms[t] x + point_terms[t] xi_t <= row_upper[t]."""

    matrix: Condensed
    plan_terms: tuple[Sparse, ...]
    point_terms: tuple[Floats, ...]
    row_lower: Floats
    row_upper: Floats
    lazy_rows: Bools
    #: Rows that are sums of others: the cheaper relaxation.
    summaries: Bools
    #: For each row, the number of the one summary that it is part of, or -1.
    summed_in: Ints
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
    #: What the model's columns and rows have been divided by.
    unit: float = 1.0
    origin: Origin | None = None
    #: Under one plan: its rows on demand, and those of them that the block holds. It is a relaxation then.
    screen: Screen | None = None
    keys: frozenset[RowKey] = frozenset()

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def size(self) -> int:
        """The number of a point's coordinates."""
        return sum(map(len, self.coordinates))

    @property
    def is_wide(self) -> bool:
        """Whether its dense rows are so long that every solve is costly."""
        return self.matrix.shape[1] >= tuning.WIDE

    @cached_property
    def summary(self) -> Floats:
        """The summaries' entries."""
        return np.asarray(self.matrix.direct[self.summaries].toarray())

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
        lazy[order[np.unique(self.summary[:, order].T, axis=0, return_index=True)[1]]] = False
        return lazy

    @cached_property
    def planned(self) -> Bools:
        """The rows that hold the plan."""
        return np.asarray(np.any([np.diff(terms.indptr) for terms in self.plan_terms], axis=0))

    @cached_property
    def limiting(self) -> Bools:
        """The rows that only bound one column, perhaps by the point."""
        alone = (np.diff(self.matrix.direct.indptr) == 1) & self.rows_within(~self.penalties)
        limiting: Bools = alone & ~self.planned & ~self.summaries
        return limiting

    @cached_property
    def limits(self) -> tuple[Ints, Ints, Floats]:
        """Each limiting row, its column and its entry."""
        rows, direct = np.flatnonzero(self.limiting), self.matrix.direct
        return rows, direct.indices[direct.indptr[rows]], direct.data[direct.indptr[rows]]

    def rows_within(self, columns: Bools) -> Bools:
        """The plain rows that hold no other columns than these."""
        within: Bools = self.matrix.plain & (abs(self.matrix.direct) @ ~columns == 0)
        return within

    def fold_limits(self, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats) -> None:
        """Tighten the columns' bounds by those of the limiting rows. Each array has a row per copy."""
        rows, columns, entries = self.limits
        ends = np.sort([row_lower[:, rows], row_upper[:, rows]] / entries, axis=0)
        np.maximum.at(lower.T, columns, ends[0].T)
        np.minimum.at(upper.T, columns, ends[1].T)

    def sides(self, period: int, points: Floats) -> tuple[Floats, Floats]:
        """The block's row bounds for these values of xi_t, one row each."""
        shift = points @ self.point_terms[period].T
        return self.row_lower[period] - shift, self.row_upper[period] - shift

    def shifts(self, points: Floats) -> Floats:
        """What whole points add to the block's rows, by point and period."""
        terms = zip(self.coordinates, self.point_terms, strict=True)
        return np.stack([points[:, own] @ matrix.T for own, matrix in terms], axis=1)

    def map_plan_terms(self, change: Callable[[Sparse], Sparse]) -> tuple[Sparse, ...]:
        """Periods mostly hold the very same terms, which are then changed once."""
        changed = {key: change(terms) for key, terms in {id(t): t for t in self.plan_terms}.items()}
        return tuple(changed[id(terms)] for terms in self.plan_terms)

    def keeping_links(self, chosen: Iterable[Bools]) -> "PeriodicLp":
        """With only these rows of each link."""
        pairs = zip(self.links, chosen, strict=True)
        return attrs.evolve(self, links=tuple(link.keeping(rows) for link, rows in pairs if rows.any()))

    def with_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> "PeriodicLp":
        """With more lazy rows in the block, which hold neither plan nor point. Their bounds are by period."""
        count = matrix.shape[0]
        return attrs.evolve(
            self,
            matrix=self.matrix.with_rows(matrix),
            plan_terms=self.map_plan_terms(
                lambda t: sp.vstack([t, sp.csr_array((count, t.shape[1]))], "csr")
            ),
            point_terms=tuple(np.pad(terms, ((0, count), (0, 0))) for terms in self.point_terms),
            row_lower=np.hstack([self.row_lower, lower]),
            row_upper=np.hstack([self.row_upper, upper]),
            lazy_rows=np.append(self.lazy_rows, np.ones(count, dtype=bool)),
            summaries=np.append(self.summaries, np.zeros(count, dtype=bool)),
            summed_in=np.append(self.summed_in, np.full(count, -1)),
        )

    def followed_by(self, other: "PeriodicLp") -> "PeriodicLp":
        """With the rows of another block on the same columns."""
        pairs = list(zip(self.plan_terms, other.plan_terms, strict=True))
        distinct = {tuple(map(id, pair)): pair for pair in pairs}
        stacked = {key: sp.vstack(pair, "csr") for key, pair in distinct.items()}
        return attrs.evolve(
            self,
            matrix=self.matrix.with_rows(other.matrix.direct, other.matrix.coupling),
            plan_terms=tuple(stacked[tuple(map(id, pair))] for pair in pairs),
            point_terms=tuple(map(np.vstack, zip(self.point_terms, other.point_terms, strict=True))),
            row_lower=np.hstack([self.row_lower, other.row_lower]),
            row_upper=np.hstack([self.row_upper, other.row_upper]),
            lazy_rows=np.append(self.lazy_rows, other.lazy_rows),
            summaries=np.append(self.summaries, other.summaries),
            summed_in=np.append(self.summed_in, other.summed_in),
        )

    def keeping_rows(self, rows: Bools, matrix: Condensed | None = None) -> "PeriodicLp":
        """`matrix` replaces the block, and has only these rows already."""
        return attrs.evolve(
            self,
            matrix=matrix or self.matrix.keeping(rows),
            plan_terms=self.map_plan_terms(lambda terms: terms[rows]),
            point_terms=tuple(terms[rows] for terms in self.point_terms),
            row_lower=self.row_lower[:, rows],
            row_upper=self.row_upper[:, rows],
            lazy_rows=self.lazy_rows[rows],
            summaries=self.summaries[rows],
            summed_in=self.summed_in[rows],
        )

    def keeping_columns(self, columns: Bools, matrix: Condensed) -> "PeriodicLp":
        return attrs.evolve(
            self,
            matrix=matrix,
            cost=self.cost[:, columns],
            lower=self.lower[:, columns],
            upper=self.upper[:, columns],
            links=tuple(
                attrs.evolve(k, matrices=tuple(m[:, columns] for m in k.matrices)) for k in self.links
            ),
        )
