"""The relaxation taken apart into its snapshots, by pricing the rows that join them (Lagrange).

Under the duals of a solve, any solution costs the bound plus a sum of terms that are never negative: one for
each row and column. A snapshot's *excess* is the sum of its own terms. So no solution below a ceiling has
excesses that sum to more than the ceiling less the bound.
"""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np
import scipy.sparse as sp

from ambigrid.toolkit import Ints
from ambigrid_plugins.strategies.partition.periodic.builder import LpBuilder, TiledLp
from ambigrid_plugins.strategies.partition.periodic.certificate import Proof
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import Basis


@attrs.frozen(eq=False)
class Snapshot:
    """A program over the plan and then these `columns` of the whole. Its cost less `least` is the excess."""

    tiled: TiledLp
    columns: Ints
    least: float

    def places(self, columns: Ints) -> Ints:
        """Where these columns of the whole lie in `tiled`."""
        return len(self.tiled.cost) - len(self.columns) + self.columns.searchsorted(columns)


def snapshots_of(
    tiled: TiledLp, size: int, proof: Proof, basis: Basis, numbers: Iterable[int]
) -> Iterator[Snapshot]:
    """The plan is the first `size` columns. Each starts with the rows and columns that `basis` needs."""
    owner, plan = tiled.owners, np.arange(size)
    row_owner = _row_owners(tiled, owner, size)
    lazy_rows, lazy_columns = np.ones(len(row_owner), dtype=bool), tiled.lazy_columns.copy()
    lazy_rows[basis.tight_rows], lazy_columns[basis.basic_columns] = False, False
    copies = [(tiling, copy) for tiling in tiled.tilings for copy in range(len(tiling.rows))]
    for number in numbers:
        tiling, copy = copies[number]
        rows, own = np.flatnonzero(row_owner == number), np.flatnonzero(owner == number)
        columns, builder = np.append(plan, own), LpBuilder()
        builder.columns(len(columns), 0.0, tiled.lower[columns], tiled.upper[columns], lazy_columns[columns])
        builder.rows(len(rows), tiled.row_lower[rows], tiled.row_upper[rows], lazy_rows[rows])
        builder.stamp(tiled.sparse[rows][:, columns], np.arange(len(rows)), np.arange(len(columns)))
        places = rows.searchsorted(tiling.rows[[copy]]), size + own.searchsorted(tiling.columns[[copy]])
        builder.tile(tiling.matrix, *places)
        alone = builder.build(tiled.cost_scale)
        # The other rows are priced. The plan pays for what it lends to this snapshot's rows.
        priced = tiled.by_column[own] @ np.where(row_owner == number, 0.0, proof.duals)
        cost = np.append(alone.by_column[plan] @ proof.duals[rows], tiled.cost[own] - priced)
        least = proof.row_terms[rows].sum() + proof.column_terms[own].sum()
        yield Snapshot(attrs.evolve(alone, cost=cost), own, float(least))


def _row_owners(tiled: TiledLp, owner: Ints, size: int) -> Ints:
    """A row belongs to a snapshot if it holds some of its columns, and no others but the plan's."""
    entries = sp.coo_array(tiled.sparse[:, size:])
    low, high = np.full(entries.shape[0], len(owner)), np.full(entries.shape[0], -1)
    np.minimum.at(low, entries.row, owner[size + entries.col])
    np.maximum.at(high, entries.row, owner[size + entries.col])
    for tiling in tiled.tilings:
        low[tiling.rows] = high[tiling.rows] = owner[tiling.columns[:, :1]]
    return np.where(low == high, low, -1)
