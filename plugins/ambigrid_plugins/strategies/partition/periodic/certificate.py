"""Lower bounds on a linear program that hold whatever the solver got wrong.

For any multipliers y, and d = cost - A'y, every solution costs y'(A v) + d'v. Taking each row and each column
at its cheapest side gives a bound (Neumaier and Shcherbina). Without costs, a positive one shows that there
is no solution.
"""

import math

import attrs
import numpy as np

from ambigrid.toolkit import Floats, Ints
from ambigrid_plugins.strategies.partition.periodic.builder import TiledLp

# A reduced cost this far below its own terms is what rounding leaves of zero.
_ROUNDING = 1e-11
# A proof of infeasibility must stand this far above the rounding of its sum.
_MARGIN = 1e-9
#: How far a row may be broken: ten times the tolerance of the simplex method.
EXCESS = 1e-6


@attrs.frozen(eq=False)
class Limits:
    """The present bounds of a program's columns and rows."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats

    def usable(self, duals: Floats) -> Floats:
        """Without the multipliers of sides that are not there."""
        return np.where(np.isinf(np.where(duals > 0, self.row_lower, self.row_upper)), 0.0, duals)


@attrs.frozen(eq=False)
class Proof:
    duals: Floats
    reduced_costs: Floats
    #: What each row and each column adds at least.
    row_terms: Floats
    column_terms: Floats
    #: The columns that could lower the sum without end.
    unlimited: Ints

    @property
    def bound(self) -> float:
        return -math.inf if len(self.unlimited) else float(self.row_terms.sum() + self.column_terms.sum())


def dual_bound(tiled: TiledLp, limits: Limits, duals: Floats, reduced: Floats) -> Proof:
    """What usable duals prove."""
    proof = _proof(tiled, limits, duals, reduced, tiled.cost)
    cost, wrong = tiled.cost[proof.unlimited], reduced[proof.unlimited]
    if len(cost) and (cost * wrong < 0).all():
        # These columns look a shade too attractive. Under slightly smaller duals they are not.
        share = float((cost / (cost - wrong)).min())
        return _proof(tiled, limits, share * duals, tiled.cost - share * (tiled.cost - reduced), tiled.cost)
    return proof


def is_feasible(limits: Limits, values: Floats, row_excess: float) -> bool:
    """But for the solver's tolerance, and the rounding of values of this size."""
    excess = max(row_excess, (limits.lower - values).max(), (values - limits.upper).max())
    return bool(excess <= EXCESS + _MARGIN * np.abs(values).max())


def proves_infeasible(tiled: TiledLp, limits: Limits, ray: Floats) -> bool:
    ray = limits.usable(ray)
    proof = _proof(tiled, limits, ray, -tiled.transposed_times(ray), 0 * tiled.cost)
    return bool(proof.bound > _MARGIN * (np.abs(proof.row_terms).sum() + np.abs(proof.column_terms).sum()))


def _proof(tiled: TiledLp, limits: Limits, duals: Floats, reduced: Floats, cost: Floats) -> Proof:
    rows, row_terms = np.flatnonzero(duals), np.zeros(len(duals))
    row_terms[rows] = duals[rows] * np.where(duals[rows] > 0, limits.row_lower[rows], limits.row_upper[rows])
    sides = np.where(reduced > 0, limits.lower, limits.upper)
    unlimited = np.flatnonzero(np.isinf(sides))
    sides[unlimited] = 0
    size = np.abs(cost[unlimited]) + tiled.column_sizes[unlimited] * np.abs(duals[rows]).max(initial=0)
    beyond_rounding = np.abs(reduced[unlimited]) > _ROUNDING * size
    return Proof(duals, reduced, row_terms, reduced * sides, unlimited[beyond_rounding])
