"""Exact ways to make the repeated block smaller.

On a grid, eliminating the angles leaves each line's limit as one row of power transfer distribution
factors (PTDFs), which is needed only where it binds.
"""

import attrs
import numpy as np
import scipy.sparse as sp

from ambigrid.toolkit import Bools, Condensed, Floats, Ints, Sparse
from ambigrid_plugins.strategies.partition.periodic.periods import Link, Origin, PeriodicLp

_NOISE = 1e-11
# A big-M that is added and taken away again leaves an error of this share of it.
_ROUNDING = 1e-15
# A row with a greater entry than this is scaled down.
_LARGE_ENTRY = 2.0**8


def with_plan(periodic: PeriodicLp, plan: Floats, undecided: Bools | None = None) -> PeriodicLp:
    """One plan's day, in PTDF form. Whatever the plan switches off is gone.

    The `undecided` columns stay, as the new block's plan.
    """
    undecided = np.zeros(len(plan), dtype=bool) if undecided is None else undecided
    plan = np.where(undecided, 0.0, plan)
    shift = np.array([terms @ plan for terms in periodic.plan_terms]).reshape(periodic.row_lower.shape)

    def left(terms: Sparse) -> Sparse:
        return terms[:, undecided] if terms.nnz else sp.csr_array((terms.shape[0], undecided.sum()))

    links = tuple(
        attrs.evolve(k, plan_matrix=left(k.plan_matrix), lower=k.lower - moved, upper=k.upper - moved)
        for k in periodic.links
        for moved in [k.plan_matrix @ plan]
    )
    fixed = attrs.evolve(
        periodic,
        plan_terms=periodic.map_plan_terms(left),
        row_lower=periodic.row_lower - shift,
        row_upper=periodic.row_upper - shift,
        links=links,
    )
    tidy = tidied(fixed, _ROUNDING * np.abs(shift))
    binding = tidy.keeping_links(_can_bind(tidy, link) for link in tidy.links)
    return in_ptdf_form(binding, also_bounded=not undecided.any())


def reach(periodic: PeriodicLp, period: int, matrix: Sparse) -> tuple[Floats, Floats]:
    """The least and the greatest that these rows can be within the bounds of a period's columns."""
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    bounds = np.array([periodic.lower[period], periodic.upper[period]])
    ends = np.sort(matrix.data * bounds[:, matrix.indices], axis=0)
    least, most = (np.bincount(rows, end, matrix.shape[0]).astype(float) for end in ends)
    return least, most


def _can_bind(periodic: PeriodicLp, link: Link) -> Bools:
    parts = [
        reach(periodic, period, matrix) for period, matrix in zip(link.periods, link.matrices, strict=True)
    ]
    least, most = np.sum(parts, axis=0)
    binding: Bools = (least < link.lower) | (most > link.upper) | (np.diff(link.plan_matrix.indptr) > 0)
    return binding


def in_ptdf_form(periodic: PeriodicLp, also_bounded: bool = False) -> PeriodicLp:
    """Solve equations for the columns that cost nothing and link nothing, and substitute them everywhere."""
    constant = (periodic.lower == periodic.upper).all(axis=0) & ~periodic.linked
    constants, varying = np.where(constant, periodic.lower, 0.0), np.flatnonzero(~constant)
    periodic = _without_constants(periodic, constant)
    idle = ~periodic.cost.any(axis=0) & ~periodic.linked & ~periodic.summary.any(axis=0)
    free = np.asarray((np.isinf(periodic.lower) & np.isinf(periodic.upper)).all(axis=0))
    equations = (periodic.row_lower == periodic.row_upper).all(axis=0) & ~periodic.summaries
    matrix, rows, columns = Condensed.solving(periodic.matrix.direct, equations, idle & (free | also_bounded))
    # The bounds of a column that is gone become a row.
    if len(bounded := np.flatnonzero(~free[columns])):
        nothing = sp.csr_array((len(bounded), periodic.matrix.shape[1]))
        bounds = periodic.lower[:, columns[bounded]], periodic.upper[:, columns[bounded]]
        periodic = periodic.with_rows(nothing, *bounds)
        units = sp.eye_array(len(columns), format="csr")[bounded]
        matrix = matrix.with_rows(nothing[:, len(columns) :], units)
    left = np.ones(periodic.matrix.shape[0], dtype=bool), np.ones(len(varying), dtype=bool)
    left[0][rows], left[1][columns] = False, False
    rest = periodic.keeping_rows(left[0], matrix).keeping_columns(left[1], matrix)

    def reduced(terms: Floats) -> Floats:
        result: Floats = terms[left[0]] - matrix.shifts(terms[rows].T).T
        result[np.abs(result) < _NOISE] = 0
        return result

    sides, solved_terms = periodic.row_lower[:, rows], tuple(terms[rows] for terms in periodic.point_terms)
    shifts, ends = matrix.shifts(sides), np.cumsum([len(own) for own in periodic.coordinates[:-1]], dtype=int)
    by_plan = periodic.map_plan_terms(lambda terms: terms[rows])
    substituted = attrs.evolve(
        rest,
        plan_terms=periodic.map_plan_terms(
            lambda t: sp.csr_array(reduced(t.toarray())) if t[rows].nnz else t[left[0]]
        ),
        point_terms=tuple(np.hsplit(reduced(np.hstack(periodic.point_terms)), ends)),
        row_lower=rest.row_lower - shifts,
        row_upper=rest.row_upper - shifts,
        origin=Origin(varying[left[1]], varying[columns], constants, sides, solved_terms, by_plan),
    )
    return levelled(_without_implied(substituted))


def _without_implied(periodic: PeriodicLp) -> PeriodicLp:
    """A sum of equations and all but one of them imply the last, which would differ only by rounding."""
    exact = (periodic.row_lower == periodic.row_upper).all(axis=0)[periodic.summaries]
    sums, first = np.unique(np.where(periodic.matrix.plain, -1, periodic.summed_in), return_index=True)
    kept = np.ones(periodic.matrix.shape[0], dtype=bool)
    kept[first[np.isin(sums, np.flatnonzero(exact))]] = False
    return periodic.keeping_rows(kept)


def levelled(periodic: PeriodicLp) -> PeriodicLp:
    """The voltage law of a short line beside long ones has entries in the millions."""
    largest = periodic.matrix.largest_entries(_LARGE_ENTRY)
    if not (large := (largest > _LARGE_ENTRY) & ~periodic.summaries).any():
        return periodic
    factor = np.where(large, 2.0 ** -np.frexp(largest)[1], 1.0)
    return attrs.evolve(
        periodic,
        matrix=periodic.matrix.scaled(factor),
        plan_terms=periodic.map_plan_terms(lambda terms: sp.csr_array(sp.diags_array(factor) @ terms)),
        point_terms=tuple(factor[:, None] * terms for terms in periodic.point_terms),
        row_lower=factor * periodic.row_lower,
        row_upper=factor * periodic.row_upper,
    )


def _without_constants(periodic: PeriodicLp, constant: Bools) -> PeriodicLp:
    direct = periodic.matrix.direct
    shift = (direct[:, constant] @ periodic.lower[:, constant].T).T
    moved = attrs.evolve(
        periodic,
        row_lower=periodic.row_lower - shift,
        row_upper=periodic.row_upper - shift,
        offset=periodic.offset + float((periodic.cost[:, constant] * periodic.lower[:, constant]).sum()),
    )
    return moved.keeping_columns(~constant, Condensed.of(direct[:, ~constant]))


def tidied(periodic: PeriodicLp, errors: Floats) -> PeriodicLp:
    """Merge rows that are equal but for their sign, and make bounds of rows that hold one column.

    `errors` is the rounding in each row's bounds. Two that meet within it are made one.
    """
    height, width = periodic.matrix.shape
    matrix = sp.hstack([periodic.matrix.direct, periodic.matrix.coupling], format="csr")
    matrix.sort_indices()
    sizes = np.diff(matrix.indptr)
    shifting = periodic.planned | np.hstack(periodic.point_terms).any(axis=1)
    rows = np.flatnonzero(~periodic.summaries & (sizes > 0) & ~shifting)
    columns, lead = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    twins = _first_equal(sp.csr_array(matrix[rows] * np.sign(lead)[:, None]))
    single = (sizes[rows] == 1) & (columns < width)
    # Rows and columns side by side: each row that goes tightens the bounds of one of them.
    going = single | (twins != np.arange(len(rows)))
    targets = np.where(single, height + columns, rows[twins])[going]
    rows, factors = rows[going], np.where(single, lead, lead / lead[twins])[going]
    low = np.hstack([periodic.row_lower, periodic.lower])
    high = np.hstack([periodic.row_upper, periodic.upper])
    error = np.pad(errors, ((0, 0), (0, width)))
    ends = np.sort([low[:, rows] / factors, high[:, rows] / factors], axis=0)
    np.maximum.at(low.T, targets, ends[0].T)
    np.minimum.at(high.T, targets, ends[1].T)
    np.add.at(error.T, targets, (errors[:, rows] / np.abs(factors)).T)
    meeting = np.isclose(low, high, rtol=_NOISE, atol=error)
    low[meeting] = high[meeting] = (low[meeting] + high[meeting]) / 2
    (row_lower, lower), (row_upper, upper) = np.hsplit(low, [height]), np.hsplit(high, [height])
    merged = attrs.evolve(periodic, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
    # A row that stands for others is no longer implied by a sum.
    summed_in = np.where(np.isin(np.arange(height), targets), -1, periodic.summed_in)
    return attrs.evolve(merged, summed_in=summed_in).keeping_rows(~np.isin(np.arange(height), rows))


def _first_equal(matrix: Sparse) -> Ints:
    """For each row, the first that equals it. A random product proposes it, and the entries decide."""
    keys = matrix @ np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    equal = np.diff((matrix != matrix[first[kind]]).indptr) == 0
    return np.where(equal, first[kind], np.arange(len(keys)))
