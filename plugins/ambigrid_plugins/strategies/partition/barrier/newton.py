"""A step along the central path: Mehrotra's predictor and corrector, with Gondzio's further correctors.

A row's activity is a variable, like a column's value. Each variable stays strictly within its bounds, while
the equations between them, and those between their duals, are met only in the end.
"""

import attrs
import numpy as np

from ambigrid.toolkit import Bools, Floats, Ints
from ambigrid_plugins.strategies.partition.barrier.fronts import Fronts
from ambigrid_plugins.strategies.partition.barrier.held import Held

#: How a variable's slack changes with it, by side.
SIGNS = np.array([[1.0], [-1.0]])
# A step goes this share of the way to the nearest bound.
_DAMPING = 0.97
# A further corrector aims at a step this much longer, at products within this factor of their target.
_CORRECTORS, _LONGER, _SPREAD = 3, 0.3, 5.0
# It is not tried if the step is this long, and not taken unless it gains this factor.
_LONG_ENOUGH, _WORTH_WHILE = 0.9, 1.02


@attrs.frozen(eq=False)
class Iterate:
    """A point, or a direction. Variables are numbered as in the whole program: its columns, then its rows."""

    members: Ints
    values: Floats
    #: Zero for the columns.
    duals: Floats
    #: By side (lower, upper). A side that is not there has a slack of 1 and a price of 0.
    slacks: Floats
    prices: Floats

    @property
    def gap(self) -> float:
        return float((self.slacks * self.prices).sum())

    @property
    def mu(self) -> float:
        return self.gap / max(1, int(np.count_nonzero(self.prices)))

    def keeping(self, chosen: Ints | Bools) -> "Iterate":
        parts = attrs.astuple(self, recurse=False)
        return Iterate(*(np.ascontiguousarray(part[..., chosen]) for part in parts))

    def joined(self, other: "Iterate") -> "Iterate":
        pairs = zip(attrs.astuple(self, recurse=False), attrs.astuple(other, recurse=False), strict=True)
        both = Iterate(*(np.concatenate(pair, axis=-1) for pair in pairs))
        return both.keeping(np.argsort(both.members, kind="stable"))

    def moved(self, direction: "Iterate", primal: float, dual: float) -> "Iterate":
        return Iterate(
            self.members,
            self.values + primal * direction.values,
            self.duals + dual * direction.duals,
            self.slacks + primal * direction.slacks,
            self.prices + dual * direction.prices,
        )


class Newton:
    def __init__(self, held: Held, at: Iterate, cost: Floats, reach: Floats, refined: bool) -> None:
        """A column is steadied as if it had bounds within `reach`. `refined` solves mend their rounding."""
        self._held, self._at, self._refined, width = held, at, refined, held.shape[1]
        self._there, self._ratios = at.prices > 0, at.prices / at.slacks
        columns, rows = np.split(self._ratios.sum(axis=0), [width])
        self._stiffness = np.where(held.border, columns, np.maximum(columns, at.mu / reach**2))
        self._give = np.divide(1, rows, out=np.zeros(len(rows)), where=rows > 0)
        self._fronts = Fronts(held, self._stiffness, self._give)
        duals = at.duals[width:]
        self._primal_error = at.values[width:] - held.times(at.values[:width])
        self._dual_error = np.append(cost - held.transposed_times(duals), duals) - at.prices[0] + at.prices[1]
        #: Straight to the optimum. What it leaves of a slack, or of a price, tells whether that will vanish.
        self.affine = self._direction(-at.slacks * at.prices)

    @property
    def flops(self) -> float:
        return self._fronts.flops

    def balanced_duals(self) -> Floats:
        """The rows' duals, changed a little so that the columns without bounds are worth what they cost."""
        height, width = self._held.shape
        errors = (self._dual_error * ~self._there.any(axis=0))[:width]
        return np.asarray(self._at.duals[width:] + self._solved(errors, np.zeros(height), refined=True)[1])

    def step(self, least_gap: float) -> Iterate:
        """Nearer to the optimum than `least_gap`, a new row or column would find no room to move."""
        at, affine = self._at, self.affine
        share = self._products(affine, *self._lengths(affine)).sum() / at.gap
        target = at.mu * min(1.0, max(share**3, least_gap / at.gap))
        change = target - at.slacks * at.prices - affine.slacks * affine.prices
        direction = self._direction(change)
        lengths = self._lengths(direction)
        for _ in range(_CORRECTORS):
            if min(lengths) > _LONG_ENOUGH:
                break
            products = self._products(direction, *(min(1.0, length + _LONGER) for length in lengths))
            wanted = np.clip(products, target / _SPREAD, target * _SPREAD)
            change = change + np.maximum(wanted - products, -target * _SPREAD)
            other = self._direction(change)
            if sum(longer := self._lengths(other)) < _WORTH_WHILE * sum(lengths):
                break
            direction, lengths = other, longer
        return at.moved(direction, *lengths)

    def _direction(self, change: Floats) -> Iterate:
        """That which removes the errors, and changes each product of a slack and its price by this much."""
        width, pull = self._held.shape[1], change * self._there / self._at.slacks
        h = self._dual_error - pull[0] + pull[1]
        x, y = self._solved(h[:width], self._primal_error - self._give * h[width:], self._refined)
        values = np.append(x, -self._give * (y + h[width:]))
        slacks = SIGNS * values * self._there
        return Iterate(self._at.members, values, np.append(0 * x, y), slacks, pull - self._ratios * slacks)

    def _solved(self, h: Floats, r: Floats, refined: bool) -> tuple[Floats, Floats]:
        held, (x, y) = self._held, self._fronts.solve(h, r)
        if not refined:
            return x, y
        errors = h - held.transposed_times(y) + self._stiffness * x, r - held.times(x) - self._give * y
        more = self._fronts.solve(*errors)
        return x + more[0], y + more[1]

    def _lengths(self, direction: Iterate) -> tuple[float, float]:
        """Of the primal and of the dual step."""
        rates = direction.slacks / self._at.slacks, direction.prices / (self._at.prices + ~self._there)
        primal, dual = (_DAMPING / max(_DAMPING, -float(rate.min())) for rate in rates)
        return primal, dual

    def _products(self, direction: Iterate, primal: float, dual: float) -> Floats:
        return (self._at.slacks + primal * direction.slacks) * (self._at.prices + dual * direction.prices)
