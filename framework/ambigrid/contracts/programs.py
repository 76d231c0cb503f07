"""A small two-stage model in arrays, on which oracles, strategies and selectors are tried.

A cheap works and a dear one serve two markets, with a route between them and a depot. The plan widens the
route and builds the depot. The cheap works changes pace slowly, and the depot carries stock between periods.
"""

import attrs
import numpy as np
import scipy.sparse as sp

from ambigrid.interfaces.recourse import Layout, RecourseModel
from ambigrid.program import FirstStage, Periods, Program, Support

_INF = np.inf
_COLUMNS = ("cheap", "dear", "sent", "stored", "stock", "short far", "short near", "waste far", "waste near")
_COST = np.array([10, 45, 0, 0, 0.5, 300, 300, 25, 25])
_LOWER = np.array([0, 0, -_INF, -30, 0, 0, 0, 0, 0])
_UPPER = np.array([200, 50, _INF, 30, _INF, _INF, _INF, _INF, _INF])
_SHORT = np.char.startswith(_COLUMNS, "short")

# One period's rows: the two markets' balances, the route in each direction, and the depot's size.
_BLOCK = np.array([
    [1, 0, -1,  0, 0, 1, 0, -1,  0],
    [0, 1,  1, -1, 0, 0, 1,  0, -1],
    [0, 0,  1,  0, 0, 0, 0,  0,  0],
    [0, 0, -1,  0, 0, 0, 0,  0,  0],
    [0, 0,  0,  0, 1, 0, 0,  0,  0],
])  # fmt: skip
_BLOCK_LOWER, _BLOCK_UPPER = np.array([30, 0, -_INF, -_INF, -_INF]), np.array([30, 0, 35, 35, 0])
_BY_PLAN = np.array([[0, 0, 0], [0, 0, 0], [-25, -25, 0], [-25, -25, 0], [0, 0, -20]])
_BY_FACTOR = {"demand": np.array([-0.2, -0.8, 0, 0, 0]), "gift": np.array([1, 0, 0, 0, 0])}
_PACE = 25

_FIRST_STAGE = FirstStage(
    names=("route", "route", "depot"),
    cost=[900, 900, 330],
    lower=[0, 0, 0],
    upper=[1, 1, 2],
    integer=np.ones(3, dtype=bool),
    matrix=[[1, -1, 0], [1, 1, 1]],
    row_lower=[0, -_INF],
    row_upper=[_INF, 3],
    row_names=("order", "crews"),
)


@attrs.frozen
class Supply(RecourseModel):
    name = "supply"

    lengths: tuple[float, ...] = (1.0, 2.0, 1.5)
    factors: tuple[str, ...] = ("demand",)
    #: Whether the program declares its periods and lazy rows.
    structured: bool = True
    #: If not, a small plan cannot be operated at a high demand.
    may_fall_short: bool = True
    income: float = 0.0

    def layout(self) -> Layout:
        return Layout(dict.fromkeys(self.factors, len(self.lengths)), self.lengths)

    def compile(self, support: Support) -> Program:
        count, each = len(self.lengths), np.eye(len(self.lengths))
        links, slack = self._links()
        by_point = [np.kron(each, _BY_FACTOR[name][:, None]) for name in support.factors]

        def with_links(blocks: np.ndarray) -> np.ndarray:
            return np.pad(blocks, [(0, len(links)), (0, 0)])

        program = Program(
            first_stage=_FIRST_STAGE,
            support=support,
            cost=np.kron(self.lengths, _COST),
            offset=-self.income,
            lower=np.tile(_LOWER, count),
            upper=np.tile(np.where(_SHORT & (not self.may_fall_short), 0, _UPPER), count),
            matrix=sp.csr_array(np.vstack([np.kron(each, _BLOCK), links])),
            plan_matrix=with_links(np.tile(_BY_PLAN, (count, 1))),
            point_matrix=with_links(np.hstack([np.empty((count * len(_BLOCK), 0)), *by_point])),
            row_lower=np.append(np.tile(_BLOCK_LOWER, count), -slack),
            row_upper=np.append(np.tile(_BLOCK_UPPER, count), slack),
        )
        return self._with_structure(program) if self.structured else program

    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows across periods, each within plus and minus its slack: the pace, then the stock."""
        count = len(self.lengths)
        change = np.eye(count) - np.eye(count, k=-1)
        unit = dict(zip(_COLUMNS, np.eye(len(_COLUMNS)), strict=True))
        pace = np.kron(change[1:], unit["cheap"])
        stock = np.kron(change, unit["stock"]) - np.kron(np.diag(self.lengths), unit["stored"])
        return np.vstack([pace, stock]), np.append(np.full(count - 1, _PACE), np.zeros(count))

    def _with_structure(self, program: Program) -> Program:
        count = len(self.lengths)
        periods = Periods(
            columns=np.arange(count * len(_COLUMNS)).reshape(count, -1),
            rows=np.arange(count * len(_BLOCK)).reshape(count, -1),
            coordinates=np.tile(np.arange(count), len(program.support.factors)),
            weights=self.lengths,
            sums=np.array([_BLOCK_LOWER == _BLOCK_UPPER]),
        )
        lazy = np.isin(np.arange(len(program.row_lower)), periods.rows[:, 2:4])
        return attrs.evolve(program, periods=periods, lazy_rows=lazy)
