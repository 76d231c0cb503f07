"""Newton's equations of the barrier method, factorised stage by stage (the frontal method).

For a matrix A and diagonals K and D, neither negative, they are `A'y - K x = h` and `A x + D y = r`. The
simple rows go into K, and the columns outside the border are then substituted. What is left is dense in each
stage, and reaches the next only by the links and the border.
"""

import itertools

import attrs
import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from ambigrid.toolkit import Floats, Ints, Sparse
from ambigrid_plugins.strategies.partition.barrier.held import Held

# Rows that depend on others leave a pivot of zero. These shares of the diagonal are added, in turn.
_SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)


class Singular(Exception):
    """Rounding has swamped the equations."""


@attrs.frozen(eq=False)
class _Factor:
    """Of the rows that one stage finishes: their Cholesky factor's inverse, and what goes `below` it."""

    rows: slice
    inverse: Floats
    carried: Ints
    below: Floats


class Fronts:
    """The unknowns are the other rows' duals, stage by stage, and then the border's values."""

    def __init__(self, held: Held, stiffness: Floats, give: Floats) -> None:
        """`stiffness` is K and `give` is D."""
        folded = held.simple & (give > 0)
        self._held, self._folded, self._border = held, np.flatnonzero(folded), np.flatnonzero(held.border)
        self._weights, self._simple = 1 / give[folded], held.sparse[self._folded]
        self._simple_by_column = self._simple.T.tocsr()
        weighted = _scaled(self._simple_by_column, self._weights)
        curvature = stiffness + (weighted * self._simple_by_column).sum(axis=1)
        self._freedom = np.divide(1, curvature, out=np.zeros(len(curvature)), where=~held.border)
        self._coupling = weighted[self._border] @ self._simple
        self._coupling_by_column = self._coupling.T

        # A row is finished by the last stage that it touches. There the dense ones come first.
        stages, entries = held.row_stages.copy(), held.sparse.tocoo()
        inner = ~held.border[entries.col]
        np.maximum.at(stages, entries.row[inner], held.column_stages[entries.col[inner]])
        stages[stages < 0] = held.layout.count
        rows = np.flatnonzero(~folded)
        self._rows = rows[np.lexsort((held.row_stages[rows] < 0, stages[rows]))]
        self._factors: list[_Factor] = []
        self._to_border = np.zeros((len(rows), len(self._border)))
        self.flops = 0.0
        self._factorise(stages[self._rows], give[self._rows], stiffness[self._border])

    def solve(self, h: Floats, r: Floats) -> tuple[Floats, Floats]:
        """x and y."""
        held, y = self._held, np.zeros(len(r))
        h = h - self._simple_by_column @ (self._weights * r[self._folded])
        moved = self._freedom * h
        sides = (r + held.times(moved))[self._rows], h[self._border] - self._coupling @ moved
        y[self._rows], border = self._substituted(*sides)
        x = self._freedom * (held.transposed_times(y) - self._coupling_by_column @ border - h)
        x[self._border] = border
        y[self._folded] = self._weights * (r[self._folded] - self._simple @ x)
        return x, y

    def _factorise(self, stages: Ints, give: Floats, border_stiffness: Floats) -> None:
        held, (inner, width) = self._held, self._to_border.shape
        terms = sp.vstack([held.sparse[self._rows], -self._coupling], format="csr")
        dense, ends = _DenseParts(held, self._rows, terms, self._freedom), _starts(stages, held)
        down, across, values = _upper_triangle(terms, self._freedom, self._border)
        sparse_ends, places = down.searchsorted(ends).tolist(), np.zeros(inner + width, dtype=np.int64)
        sizes = np.bincount(down[down == across], values[down == across], inner + width).astype(float)
        carried, update = np.empty(0, dtype=np.int64), np.zeros((0, width))
        for stage, (start, end) in enumerate(itertools.pairwise(ends)):
            own, present = slice(*sparse_ends[stage : stage + 2]), np.zeros(len(places), dtype=bool)
            present[start:end] = present[inner:] = present[carried] = True
            present[across[own]] = present[dense.touching(stage)] = True
            members = np.flatnonzero(present)
            places[members] = np.arange(len(members))
            # Only the upper triangle counts. The border's own rows are made in the end.
            count, height, before = end - start, len(members) - width, places[carried]
            front = np.zeros((height, len(members)))
            front[before[:, None], before] = update[:, : len(before)]
            front[before, height:] = update[:, len(before) :]
            front[places[down[own]], places[across[own]]] += values[own]
            self.flops += dense.add_to(front, stage, places)
            carried, update = members[count:height], front[count:, count:]
            if count:
                inverse = _inverse_factor(front[:count, :count], give[start:end], sizes[start:end])
                beside = (inverse @ front[:count, count:]).T
                below, self._to_border[start:end] = beside[: len(carried)], beside[len(carried) :].T
                update = update - below @ beside.T
                self._factors.append(_Factor(slice(start, end), inverse, carried, below))
                self.flops += count**3 / 3 + count * len(beside) * (count + 2 * len(carried) + width)
        corner, own = self._to_border.T @ self._to_border, slice(sparse_ends[-1], None)
        corner[down[own] - inner, across[own] - inner] -= values[own]
        self._corner = _inverse_factor(corner, border_stiffness, -sizes[inner:]) if width else corner

    def _substituted(self, rows: Floats, border: Floats) -> tuple[Floats, Floats]:
        for factor in self._factors:
            rows[factor.rows] = solved = factor.inverse @ rows[factor.rows]
            rows[factor.carried] -= factor.below @ solved
        border = self._corner @ (rows @ self._to_border - border) @ self._corner
        rows -= self._to_border @ border
        for factor in reversed(self._factors):
            rows[factor.rows] = (rows[factor.rows] - rows[factor.carried] @ factor.below) @ factor.inverse
        return rows, border


class _DenseParts:
    """By stage: the dense rows' products with each other, and with the sparse terms in the same columns."""

    def __init__(self, held: Held, rows: Ints, terms: Sparse, freedom: Floats) -> None:
        rows, columns = rows[held.row_stages[rows] >= 0], np.flatnonzero(held.column_slots >= 0)
        columns = columns[np.argsort(held.column_stages[columns], kind="stable")]
        self._held, self._roots = held, np.sqrt(freedom[columns])
        self._row_slots, self._column_slots = held.row_slots[rows], held.column_slots[columns]
        self._rows = _starts(held.row_stages[rows], held)
        self._columns = _starts(held.column_stages[columns], held)
        self._terms = _scaled(terms[:, columns], self._roots).tocsc()
        self._entries = self._terms.indptr[self._columns].tolist()

    def touching(self, stage: int) -> Ints:
        """The unknowns that have sparse terms in the stage's dense columns."""
        return np.asarray(self._terms.indices[self._entries[stage] : self._entries[stage + 1]])

    def add_to(self, front: Floats, stage: int, places: Ints) -> float:
        """The dense rows are the front's first, and `places` has the other unknowns'. Returns the flops."""
        rows, columns, entries = (
            slice(*starts[stage : stage + 2]) for starts in (self._rows, self._columns, self._entries)
        )
        if not (height := rows.stop - rows.start):
            return 0.0
        table, terms = self._held.parts[self._held.layout.tiling_of[stage]].entries, self._terms
        block = table[self._row_slots[rows]].T[self._column_slots[columns]]
        block *= self._roots[columns, None]
        starts = terms.indptr[columns.start : columns.stop + 1] - entries.start
        parts = terms.data[entries], places[terms.indices[entries]].astype(starts.dtype), starts
        cross = sp.csc_array(parts, (front.shape[1], len(block))) @ block
        front[:height] += cross.T
        front[:height, :height] += block.T @ block + cross[:height]
        return float(height * block.size)


def _starts(stages: Ints, held: Held) -> list[int]:
    """Where each stage starts among these, and where all end. One more has the rows of the border alone."""
    starts: list[int] = stages.searchsorted(np.arange(held.layout.count + 2)).tolist()
    return starts


def _upper_triangle(terms: Sparse, freedom: Floats, border: Ints) -> tuple[Ints, Ints, Floats]:
    """The entries that come of sparse terms alone, row by row. Those in the border are not substituted."""
    size, outer = terms.shape[0], terms[:, border]
    outer = sp.csr_array((outer.data, outer.indices + size - len(border), outer.indptr), (size, size))
    entries = (_scaled(terms, freedom) @ terms.T + outer).tocoo()
    upper = entries.row <= entries.col
    return entries.row[upper], entries.col[upper], entries.data[upper]


def _scaled(matrix: Sparse, factors: Floats) -> Sparse:
    """With each column multiplied."""
    return sp.csr_array((matrix.data * factors[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)


def _inverse_factor(matrix: Floats, more: Floats, sizes: Floats) -> Floats:
    """That of the lower Cholesky factor, from the upper triangle with `more` on its diagonal.

    The diagonal has been rounded to its `sizes` before earlier stages. A product with the inverse lets other
    threads run, which scipy's triangular solves do not.
    """
    diagonal = np.abs(matrix.diagonal()) + more
    sizes = np.where(diagonal > 0, np.maximum(diagonal, sizes), 1.0)
    for shift in _SHIFTS:
        np.fill_diagonal(matrix, diagonal + shift * sizes)
        factor, failed = lapack.dpotrf(matrix.T, lower=1)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])
    raise Singular
