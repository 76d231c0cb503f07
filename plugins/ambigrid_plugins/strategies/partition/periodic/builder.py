"""A large linear program, described without writing out its dense parts."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ambigrid.toolkit import Bools, Condensed, Floats, Ints, Sparse
from ambigrid_plugins.strategies.partition import tuning


@attrs.frozen(eq=False)
class Mixture:
    """What each copy of the block stands for: a mean of some periods, each at some xi_t."""

    #: By copy: each period's share; and each period's xi_t times that share, one period after another.
    shares: Sparse
    points: Sparse

    @classmethod
    def of(cls, periods: Ints, states: Sequence[Floats]) -> "Mixture":
        """Copies of one period each. `states[t]` has the values of xi_t of those of period t, in order."""
        count, places = len(periods), np.argsort(np.argsort(periods, kind="stable"))
        shares = sp.csr_array((np.ones(count), periods, np.arange(count + 1)), (count, len(states)))
        sizes = np.array([own.shape[1] for own in states])
        lengths, firsts = sizes[periods], np.cumsum([0, *sizes])
        starts = np.append(0, np.cumsum(lengths))
        within = np.arange(starts[-1]) - starts[:-1].repeat(lengths)
        stored = np.append(0, np.cumsum(sizes[np.sort(periods)]))[places].repeat(lengths) + within
        values = np.concatenate([own.ravel() for own in states])[stored]
        columns = firsts[periods].repeat(lengths) + within
        return cls(shares, sp.csr_array((values, columns, starts), (count, firsts[-1])))

    @property
    def periods(self) -> Ints:
        """The one that weighs most in each copy."""
        single = self.shares.nnz == self.shares.shape[0]
        return np.asarray(self.shares.indices if single else self.shares.toarray().argmax(axis=1))

    def averaged(self, weights: Floats) -> "Mixture":
        """One copy for each row of weights on these."""
        return Mixture(sp.csr_array(weights) @ self.shares, sp.csr_array(weights) @ self.points)


@attrs.frozen(eq=False)
class Tiling:
    """Copies of one dense matrix. Copy k lies in `rows[k]` and `columns[k]`, which no other copy shares."""

    matrix: Condensed
    rows: Ints
    columns: Ints
    #: Given where the copies may take more rows later.
    mixture: Mixture | None = None

    def transposed_entries(self, columns: Ints, rows: Ints) -> Floats:
        return self.matrix.entries(rows, columns).T


#: A dense matrix's entries, and where each of its copies lies in the other direction.
_Tile = tuple[Callable[[Ints, Ints], Floats], Ints]


@attrs.frozen(eq=False, slots=False)
class TiledLp:
    """min cost'v, with row_lower <= (sparse + tilings) v <= row_upper and bounds on v."""

    cost: Floats
    lower: Floats
    upper: Floats
    #: Columns that may be left out, at zero, until their reduced cost is negative.
    lazy_columns: Bools
    row_lower: Floats
    row_upper: Floats
    lazy_rows: Bools
    sparse: Sparse
    tilings: tuple[Tiling, ...]
    #: What the solver should divide the costs by.
    cost_scale: float
    #: Lazy free columns that cost nothing, each with -1 in some lazy rows and +1 in others. A row holds at
    #: most one, and has no lower side. One comes in with the first of its rows.
    spacers: Ints
    #: For each column, itself, or a column of the dense copy that it belongs with.
    anchors: Ints

    @cached_property
    def is_wide(self) -> bool:
        """Whether its dense rows are so long that every solve is costly."""
        return any(tiling.matrix.shape[1] >= tuning.WIDE for tiling in self.tilings)

    @cached_property
    def by_column(self) -> Sparse:
        return self.sparse.T.tocsr()

    @cached_property
    def column_sizes(self) -> Floats:
        """The sum of each column's absolute entries."""
        sizes: Floats = abs(self.by_column).sum(axis=1)
        for tiling in self.tilings:
            sizes[tiling.columns] += tiling.matrix.column_sizes
        return sizes

    @cached_property
    def spacer_entries(self) -> sp.coo_array:
        """One row per spacer, with its entry in each row."""
        return sp.coo_array(self.by_column[self.spacers])

    def place_spacers(self, values: Floats, activity: Floats, row_upper: Floats, absent: Bools) -> None:
        """Put each absent one midway between what its rows ask, so that they clash only if they must."""
        entries, asked = self.spacer_entries, np.full((2, len(self.spacers)), -np.inf)
        excess = activity[entries.col] - row_upper[entries.col]
        np.maximum.at(asked, ((entries.data > 0).astype(int), entries.row), excess)
        placed = np.where(absent, (asked[0] - asked[1]) / 2, 0.0)
        values[self.spacers] += placed
        activity[entries.col] += entries.data * placed[entries.row]

    def times(self, values: Floats) -> Floats:
        activity: Floats = self.sparse @ values
        for tiling in self.tilings:
            activity[tiling.rows] += tiling.matrix.times(values[tiling.columns])
        return activity

    def transposed_times(self, duals: Floats) -> Floats:
        worth: Floats = self.by_column @ duals
        for tiling in self.tilings:
            worth[tiling.columns] += tiling.matrix.transposed_times(duals[tiling.rows])
        return worth

    def row_entries(self, rows: Ints, column_slots: Ints, width: int) -> Sparse:
        """These rows, with each column moved to its slot, or left out if that is -1."""
        tiles = [(tiling.matrix.entries, tiling.columns) for tiling in self.tilings]
        return _gather(self.sparse, tiles, self.row_homes, rows, column_slots, width)

    def column_entries(self, columns: Ints, row_slots: Ints, width: int) -> Sparse:
        tiles = [(tiling.transposed_entries, tiling.rows) for tiling in self.tilings]
        return _gather(self.by_column, tiles, self.column_homes, columns, row_slots, width)

    @cached_property
    def row_homes(self) -> Ints:
        """For each row: its tiling, its copy and its place in the matrix; -1 if it has none."""
        return _homes([tiling.rows for tiling in self.tilings], len(self.row_lower))

    @cached_property
    def column_homes(self) -> Ints:
        return _homes([tiling.columns for tiling in self.tilings], len(self.cost))

    @cached_property
    def owners(self) -> Ints:
        """The dense copy that each column belongs with, counted through all tilings; or -1."""
        firsts = np.cumsum([0, *(len(tiling.rows) for tiling in self.tilings)])
        tiling, copy, _ = self.column_homes[:, self.anchors]
        return np.where(tiling < 0, -1, firsts[tiling] + copy)


class LpBuilder:
    """Gathers a `TiledLp`. Columns and rows come in arrays of any shape, and arguments broadcast."""

    def __init__(self) -> None:
        self._columns: list[list[Any]] = [[np.empty(0)] * 4]
        self._rows: list[list[Any]] = [[np.empty(0)] * 3]
        self._entries: list[list[Any]] = [[np.empty(0, dtype=np.int64)] * 3]
        self._tilings: list[Tiling] = []
        self._spacers = [np.empty(0, dtype=np.int64)]
        self._attached: list[list[Any]] = []
        self._column_count = self._row_count = 0

    @classmethod
    def extending(cls, tiled: TiledLp) -> "LpBuilder":
        """What is added comes last, so that a basis of `tiled` is one of the new program."""
        builder = cls()
        columns = builder.columns(len(tiled.cost), tiled.cost, tiled.lower, tiled.upper, tiled.lazy_columns)
        rows = builder.rows(len(tiled.row_lower), tiled.row_lower, tiled.row_upper, tiled.lazy_rows)
        builder.stamp(tiled.sparse, rows, columns)
        builder.attach(columns, tiled.anchors)
        builder._tilings, builder._spacers = list(tiled.tilings), [tiled.spacers]
        return builder

    def attach(self, columns: Ints, anchors: Ints) -> None:
        """Say which dense copies these columns belong with, by a column of each."""
        self._attached.append([columns, anchors])

    def columns(
        self,
        shape: Any,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        lazy: ArrayLike = False,
    ) -> Ints:
        self._columns.append([np.broadcast_to(part, shape).ravel() for part in (cost, lower, upper, lazy)])
        first, self._column_count = self._column_count, self._column_count + len(self._columns[-1][0])
        return np.arange(first, self._column_count).reshape(shape)

    def spacers(self, shape: Any, lazy: Bools) -> Ints:
        """Free columns. The lazy ones must keep to what `TiledLp.spacers` says."""
        columns = self.columns(shape, lower=-np.inf, lazy=lazy)
        self._spacers.append(columns[np.broadcast_to(lazy, shape)])
        return columns

    def rows(
        self, shape: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, lazy: ArrayLike = False
    ) -> Ints:
        self._rows.append([np.broadcast_to(part, shape).ravel() for part in (lower, upper, lazy)])
        first, self._row_count = self._row_count, self._row_count + len(self._rows[-1][0])
        return np.arange(first, self._row_count).reshape(shape)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def stamp(self, matrix: Floats | Sparse, rows: Ints, columns: Ints, scale: ArrayLike = 1.0) -> None:
        """Write out a copy of a sparse matrix for each row of `rows` and `columns`, times its `scale`."""
        # scipy's conversions would take longer than all the rest.
        if isinstance(matrix, np.ndarray):
            down, across = np.nonzero(matrix)
            values = matrix[down, across]
        else:
            down = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
            across, values = matrix.indices, matrix.data
        self.put(rows[..., down], columns[..., across], np.asarray(scale)[..., None] * values)

    def tile(self, matrix: Condensed, rows: Ints, columns: Ints, mixture: Mixture | None = None) -> None:
        """Like `stamp`, for a dense matrix, which is never written out."""
        self._tilings.append(Tiling(matrix, rows, columns, mixture))

    def build(self, cost_scale: float = 1.0) -> TiledLp:
        cost, lower, upper, lazy_columns = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper, lazy_rows = map(np.concatenate, zip(*self._rows, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        sparse = sp.csr_array(
            (values.astype(float), (rows, columns)), shape=(self._row_count, self._column_count)
        )
        sparse.eliminate_zeros()
        anchors = np.arange(self._column_count)
        for attached, anchor in self._attached:
            anchors[attached] = anchor
        return TiledLp(
            cost,
            lower,
            upper,
            lazy_columns > 0,
            row_lower,
            row_upper,
            lazy_rows > 0,
            sparse,
            tuple(self._tilings),
            cost_scale,
            np.concatenate(self._spacers),
            anchors,
        )


def _homes(members: list[Ints], count: int) -> Ints:
    homes = np.full((3, count), -1)
    for index, at in enumerate(members):
        homes[0, at], homes[1:, at] = index, np.indices(at.shape)
    return homes


def _gather(
    sparse: Sparse, tiles: Sequence[_Tile], homes: Ints, wanted: Ints, slots: Ints, width: int
) -> Sparse:
    starts = sparse.indptr[wanted]
    counts = sparse.indptr[wanted + 1] - starts
    stored = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    parts = [(np.repeat(np.arange(len(wanted)), counts), slots[sparse.indices[stored]], sparse.data[stored])]
    tile_of, copy_of, place_of = homes[:, wanted]
    for index in np.unique(tile_of[tile_of >= 0]):
        (entries, across), lines = tiles[index], np.flatnonzero(tile_of == index)
        (copies, copy), (own, same) = (
            np.unique(of[lines], return_inverse=True) for of in (copy_of, place_of)
        )
        places = slots[across[copies]]
        held = np.flatnonzero((places >= 0).any(axis=0))
        parts.append(
            (np.repeat(lines, len(held)), places[:, held][copy].ravel(), entries(own, held)[same].ravel())
        )
    lines, places, values = map(np.concatenate, zip(*parts, strict=True))
    kept = np.flatnonzero((places >= 0) & (values != 0))
    kept = kept[np.argsort(lines[kept], kind="stable")]
    starts = lines[kept].searchsorted(np.arange(len(wanted) + 1))
    return sp.csr_array((values[kept], places[kept], starts), shape=(len(wanted), width))
