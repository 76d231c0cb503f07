"""What is known of one plan's cost."""

import math
from collections.abc import Mapping

import attrs

from ambigrid.arrays import Floats
from ambigrid.engine.moments import WorstCase
from ambigrid.errors import SolverError

# Bounds may cross by solver tolerances. By more than this, one of them is wrong.
_CROSSING = 1e-5


def require_ordered(lower: float, upper: float, scale: float, what: str) -> None:
    if lower - upper > _CROSSING * max(1.0, abs(scale)):
        raise SolverError(
            f"the lower bound on {what} ({lower:.10g}) exceeds the upper ({upper:.10g}), so neither can be "
            "trusted: the numbers are too badly scaled for the solver, or a plugin is wrong"
        )


@attrs.frozen(eq=False)
class ScenarioBounds:
    """Bounds on a plan's worst expected cost in one scenario."""

    worst: WorstCase
    upper: float = math.inf
    #: An upper bound if guessed dual bounds are right.
    guess: float = math.inf

    def __attrs_post_init__(self) -> None:
        require_ordered(self.lower, self.upper, max(map(abs, self.worst.costs.values())), "an operating cost")
        object.__setattr__(self, "upper", max(self.upper, self.lower))

    @property
    def lower(self) -> float:
        return self.worst.value

    @property
    def estimate(self) -> float:
        return min(self.upper, max(self.guess, self.lower))

    def merged(self, other: "ScenarioBounds") -> "ScenarioBounds":
        worst = max(other.worst, self.worst, key=lambda case: case.value)
        return ScenarioBounds(worst, min(self.upper, other.upper), min(self.guess, other.guess))


@attrs.frozen(eq=False)
class Evaluation:
    """Bounds on a plan's total cost."""

    plan: Floats
    investment: float
    weights: Mapping[str, float]
    scenarios: Mapping[str, ScenarioBounds]

    @property
    def lower(self) -> float:
        return self._total("lower")

    @property
    def upper(self) -> float:
        return self._total("upper")

    @property
    def estimate(self) -> float:
        return self._total("estimate")

    def merged(self, other: "Evaluation") -> "Evaluation":
        """The better of each bound, from two evaluations of one plan."""
        return attrs.evolve(
            self, scenarios={n: s.merged(other.scenarios[n]) for n, s in self.scenarios.items()}
        )

    def _total(self, bound: str) -> float:
        parts = (weight * getattr(self.scenarios[name], bound) for name, weight in self.weights.items())
        return float(self.investment + sum(parts))
