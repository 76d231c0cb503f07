"""g for one plan, on condensed stages."""

import math
from collections.abc import Sequence

import numpy as np

from ambigrid.arrays import Bools, Floats, Ints
from ambigrid.engine.dispatch import InfeasiblePoint
from ambigrid.engine.periodic.draft import Draft
from ambigrid.engine.periodic.lazy_lp import LazyLp
from ambigrid.engine.periodic.stages import Link, Stages
from ambigrid.solvers import Stop


class Experience:
    """The block's rows and columns that have mattered, by period and xi_t. New programs start with them."""

    def __init__(self, stages: Stages) -> None:
        self._height, self._width = stages.matrix.shape
        self._seen: dict[tuple[int, bytes], Bools] = {}

    def learn(self, period: int, points: Floats, duals: Floats, values: Floats) -> None:
        for point, mattered in zip(points, np.hstack([duals, values]) != 0, strict=True):
            self._seen[period, point.tobytes()] = mattered | self._seen.get((period, point.tobytes()), False)

    def recall(self, period: int, points: Floats) -> tuple[Bools, Bools]:
        nothing = np.zeros(self._height + self._width, dtype=bool)
        mattered = np.array([self._seen.get((period, point.tobytes()), nothing) for point in points])
        return mattered[:, : self._height], mattered[:, self._height :]


def add_blocks(
    draft: Draft, stages: Stages, period: int, points: Floats, cost: float, experience: Experience
) -> tuple[Ints, Ints]:
    """A copy of one period's block for each of these values of xi_t. Returns their rows and columns."""
    height, width = stages.matrix.shape
    binding, used = experience.recall(period, points)
    bounds = stages.lower[period], stages.upper[period]
    columns = draft.columns(
        (len(points), width), stages.cost[period] * cost, *bounds, stages.lazy_columns & ~used
    )
    rows = draft.rows((len(points), height), *stages.sides(period, points), stages.lazy_rows & ~binding)
    return rows, columns


def add_links(draft: Draft, link: Link, columns: Sequence[Ints]) -> None:
    """A copy of a link for each line of `columns`, which has one array for each of the link's periods."""
    rows = draft.rows((len(columns[0]), len(link.lower)), link.lower, link.upper, link.lazy)
    for matrix, own in zip(link.matrices, columns, strict=True):
        draft.stamp(matrix, rows, own)


class Day:
    def __init__(self, stages: Stages, stop: Stop) -> None:
        self.stages = stages
        self.experience = Experience(stages)
        draft = Draft()
        blocks = [
            add_blocks(draft, stages, period, np.zeros((1, len(own))), 1.0, self.experience)
            for period, own in enumerate(stages.coordinates)
        ]
        self._rows, self._columns = map(np.vstack, zip(*blocks, strict=True))
        draft.tile(stages.matrix, self._rows, self._columns)
        for link in stages.links:
            add_links(draft, link, [self._columns[[period]] for period in link.periods])
        self._lp = LazyLp(draft.blueprint(stages.cost_scale), stop)
        self._terms = np.hstack(stages.point_terms)
        self._order = np.concatenate(stages.coordinates)
        self._spread = np.repeat(np.eye(stages.count), list(map(len, stages.coordinates)), axis=1)
        self._costs: dict[tuple[float, ...], float] = {}

    @property
    def work(self) -> float:
        return self._lp.work

    @property
    def work_per_point(self) -> float:
        """A forecast. The first solve, which starts cold, counts for several."""
        return self.work / (len(self._costs) + 3)

    def cost(self, point: Sequence[float] | Floats) -> float:
        key = tuple(point)
        if key not in self._costs:
            self._solve(key)
        return self._costs[key]

    def block_duals(self, point: Sequence[float] | Floats) -> Floats:
        """The duals of the block's rows, one line per period."""
        self._solve(tuple(point))
        duals: Floats = self._lp.duals[self._rows]
        return duals

    def _solve(self, point: tuple[float, ...]) -> None:
        stages = self.stages
        shift = (self._spread * np.array(point)[self._order]) @ self._terms.T
        self._lp.set_row_bounds(
            self._rows.ravel(), (stages.row_lower - shift).ravel(), (stages.row_upper - shift).ravel()
        )
        if math.isinf(cost := self._lp.solve()):
            raise InfeasiblePoint(np.array(point))
        self._costs[point] = cost + stages.offset
