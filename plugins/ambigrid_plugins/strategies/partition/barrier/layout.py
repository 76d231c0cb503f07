"""A `TiledLp` as a row of *stages*, one for each copy of a block, in which linked stages are near.

Columns that belong with no copy, such as the plan's, are the *border*.
"""

import attrs
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ambigrid.toolkit import Bools, Ints, Sparse
from ambigrid_plugins.strategies.partition.periodic.builder import TiledLp


@attrs.frozen(eq=False)
class Layout:
    tiled: TiledLp
    #: With the tilings' plain rows. Only the others count as *dense*, and have a home in a tiling.
    sparse: Sparse
    row_homes: Ints
    border: Bools
    #: The sparse rows that hold at most one column outside the border, such as a switch's.
    simple: Bools
    #: A sparse row has -1, and the border comes after the last stage.
    row_stages: Ints
    column_stages: Ints
    #: By stage.
    tiling_of: Ints
    #: Whether any stages are joined other than by the border.
    linked: bool

    @classmethod
    def of(cls, tiled: TiledLp) -> "Layout":
        sparse, homes = _with_plain_rows(tiled)
        sizes = [len(tiling.rows) for tiling in tiled.tilings]
        pattern, border = abs(sparse).sign(), tiled.owners < 0
        owned = np.flatnonzero(~border)
        border[tiled.spacers] = False
        copies = sp.csr_array((np.ones(len(owned)), (owned, tiled.owners[owned])), (len(border), sum(sizes)))
        touched = pattern @ copies
        spaced = pattern[:, tiled.spacers].T @ touched
        joined = sp.csr_array(touched.T @ touched + spaced.T @ spaced)
        order, linked = reverse_cuthill_mckee(joined, True), bool(sp.triu(joined, 1).nnz)
        stages = np.argsort(order)
        column_stages = np.where(border, len(stages), stages[tiled.owners])
        # A spacer goes midway between the stages that it joins.
        column_stages[tiled.spacers] = spaced @ stages // np.maximum(spaced.sum(axis=1), 1)
        dense, row_stages = homes[0] >= 0, np.full(sparse.shape[0], -1)
        row_stages[dense] = stages[np.cumsum([0, *sizes])[homes[0, dense]] + homes[1, dense]]
        simple = ~dense & (pattern @ ~border <= 1)
        tiling_of = np.arange(len(sizes)).repeat(sizes)[order]
        return cls(tiled, sparse, homes, border, simple, row_stages, column_stages, tiling_of, linked)

    @property
    def count(self) -> int:
        return len(self.tiling_of)


def _with_plain_rows(tiled: TiledLp) -> tuple[Sparse, Ints]:
    sparse, homes = tiled.sparse, tiled.row_homes.copy()
    for tiling in tiled.tilings:
        rows, entries = tiling.rows[:, tiling.matrix.plain], tiling.matrix.direct[tiling.matrix.plain].tocoo()
        places = rows[:, entries.row].ravel(), tiling.columns[:, entries.col].ravel()
        sparse = sparse + sp.csr_array((np.tile(entries.data, len(rows)), places), sparse.shape)
        homes[:, rows] = -1
    return sparse, homes
