"""The rows and columns that the barrier method holds, with their dense entries written out."""

import attrs
import numpy as np

from ambigrid.toolkit import Floats, Ints, Sparse
from ambigrid_plugins.strategies.partition.barrier.layout import Layout

# Rows that are worked out together. Each is as long as the block is wide.
_AT_ONCE = 64


class Table:
    """The dense rows that any copy of one tiling holds."""

    def __init__(self, layout: Layout, index: int) -> None:
        tiled = layout.tiled
        self._tiling, self._rows = tiled.tilings[index], dict[int, Floats]()
        own = self._tiling.columns[0]
        # Penalties are of one kind, such as shed, if their sparse entries have the same signs.
        kinds = np.random.default_rng(0).random(layout.sparse.shape[0]) @ layout.sparse[:, own].sign()
        lazy = tiled.lazy_columns[own] & (tiled.upper[own] > 0)
        self._kinds = [np.flatnonzero(lazy & (kinds == kind)) for kind in np.unique(kinds[lazy])]
        self._reliefs = np.zeros((self._tiling.matrix.shape[0], 2, len(self._kinds)), dtype=np.int64)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """It forgets all other rows, most of which mattered only far from the optimum."""
        self._learn(rows)
        self._rows = {row: self._rows[row] for row in rows.tolist()}
        return np.reshape([own.take(columns) for own in self._rows.values()], (len(rows), len(columns)))

    def reliefs(self, copies: Ints, rows: Ints, sides: Ints) -> Ints:
        """Of each kind, the penalty that does most to keep each row within its lower (0) or upper (1) side.

        On a grid they shed and spill at the line's ends. LMPs are highest and lowest there, so with these
        held, the other buses' are seldom attractive.
        """
        self._learn(np.unique(rows))
        columns: Ints = self._tiling.columns[copies[:, None], self._reliefs[rows, sides]].ravel()
        return columns

    def _learn(self, rows: Ints) -> None:
        matrix, missing = self._tiling.matrix, [row for row in rows.tolist() if row not in self._rows]
        for first in range(0, len(missing), _AT_ONCE):
            new = missing[first : first + _AT_ONCE]
            entries = matrix.entries(np.array(new), np.arange(matrix.shape[1]))
            self._rows.update(zip(new, map(np.array, entries), strict=True))
            for at, kind in enumerate(self._kinds):
                own = entries[:, kind]
                self._reliefs[new, :, at] = kind[np.c_[own.argmax(axis=1), own.argmin(axis=1)]]


@attrs.frozen(eq=False)
class Part:
    """What is held of one tiling. Each row and column has a copy, and a slot in `entries`."""

    entries: Floats
    copies: int
    rows: Ints
    row_places: tuple[Ints, Ints]
    columns: Ints
    column_places: tuple[Ints, Ints]


class Held:
    """Its rows and columns are numbered in the order given."""

    def __init__(self, layout: Layout, tables: list[Table], rows: Ints, columns: Ints) -> None:
        self.layout, self.shape = layout, (len(rows), len(columns))
        self.sparse: Sparse = layout.sparse[rows][:, columns]
        self._by_column = self.sparse.T
        self.row_stages, self.column_stages = layout.row_stages[rows], layout.column_stages[columns]
        self.simple, self.border = layout.simple[rows], layout.border[columns]
        #: -1 for what is in no part.
        self.row_slots, self.column_slots = np.full(len(rows), -1), np.full(len(columns), -1)
        self.parts: list[Part] = []
        row_homes, column_homes = layout.row_homes[:, rows], layout.tiled.column_homes[:, columns]
        for index, table in enumerate(tables):
            down, across = np.flatnonzero(row_homes[0] == index), np.flatnonzero(column_homes[0] == index)
            own_rows, self.row_slots[down] = np.unique(row_homes[2, down], return_inverse=True)
            own_columns, self.column_slots[across] = np.unique(column_homes[2, across], return_inverse=True)
            part = Part(
                table.entries(own_rows, own_columns),
                len(layout.tiled.tilings[index].rows),
                down,
                (row_homes[1, down], self.row_slots[down]),
                across,
                (column_homes[1, across], self.column_slots[across]),
            )
            self.parts.append(part)

    def times(self, values: Floats) -> Floats:
        activity: Floats = self.sparse @ values
        for part in self.parts:
            grid = np.zeros((part.copies, part.entries.shape[1]))
            grid[part.column_places] = values[part.columns]
            activity[part.rows] += (grid @ part.entries.T)[part.row_places]
        return activity

    def transposed_times(self, duals: Floats) -> Floats:
        worth: Floats = self._by_column @ duals
        for part in self.parts:
            grid = np.zeros((part.copies, part.entries.shape[0]))
            grid[part.row_places] = duals[part.rows]
            worth[part.columns] += (grid @ part.entries)[part.column_places]
        return worth
