"""Solves a linear program until an answer passes its check."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs
import numpy as np

from ambigrid.arrays import Floats
from ambigrid.errors import SolverError
from ambigrid.solvers.arrays import Arrays
from ambigrid.solvers.base import Infeasible, LinearModel, Method, Unbounded, Unreliable
from ambigrid.solvers.certificates import Certificate, Examiner, directions, elastic
from ambigrid.solvers.condensed_model import is_worth_condensing
from ambigrid.solvers.scaled import ScaledModel, Units

#: Makes an empty model of the solver.
BackEnd: TypeAlias = Callable[[Method], LinearModel]

#: The error, as a share of the objective, that ends the attempts, and the largest that is still of use.
_GOOD, USABLE = 1e-8, 1e-6
# In a large program the estimate sums many residuals and overstates the error, and each attempt is dear.
_LARGE_ENTRIES, _GOOD_IF_LARGE = 20_000, 2e-7
# Within this share, a bound and an objective are one number.
_SAME = 1e-10
# Rows that must be broken by less than this share of a typical value may be so by rounding alone.
_INFEASIBLE = 1e-11
# Beside a value of this many typical ones, rounding is as large as the tolerances.
_VAST = 2.0**24
_NO_SOLUTION = "no values meet all of the model's rows"


@attrs.frozen
class _Way:
    method: Method
    balanced: bool = True
    #: How large a typical value and a typical cost look to the solver. None leaves them as they are.
    sizes: tuple[float, float] | None = None


# Large sizes tighten the solver's tolerances in effect. Small ones keep its rounding within them.
_WAYS = (
    _Way("default", balanced=False),
    _Way("default", sizes=(2**7, 2**7)),
    _Way("no presolve", sizes=(2**17, 2**14)),
    _Way("no presolve", balanced=False, sizes=(2**14, 2**7)),
    _Way("primal", sizes=(2**10, 2**20)),
    _Way("default", sizes=(2**24, 2**10)),
    _Way("no presolve", sizes=(1, 1)),
    _Way("interior point", sizes=(2**12, 2**12)),
)
_CONDENSED = _Way("condensed", balanced=False)


class CheckedLp:
    """Ignores integrality. The way that last gave a good answer is kept warm, and tried first."""

    def __init__(self, back_end: BackEnd, cost_scale: float = 1.0) -> None:
        self._back_end, self._cost_scale = back_end, cost_scale
        self._examiner: Examiner | None = None
        self._way = _WAYS[0]
        self._warm: ScaledModel | None = None

    def solve(self, model: Arrays) -> Certificate:
        """The best answer to be had, which may be a poor one. `Infeasible` and `Unbounded` need a proof."""
        if (model.lower > model.upper).any() or (model.row_lower > model.row_upper).any():
            raise Infeasible("the model's bounds contradict each other")
        best = self._best(model, may_be_infeasible=True, may_be_unbounded=True)
        return self._away_from_vast_limits(model, best.values) or best

    def _away_from_vast_limits(self, model: Arrays, values: Floats) -> Certificate | None:
        """A flow round a loop may rest at a limit of 1e12 for no gain, and its rounding then hides errors."""
        examiner = self._examiner_of(model)
        units = examiner.units
        if np.abs(values / units.columns).max(initial=0) <= (vast := _VAST * units.typical_value(model)):
            return None
        freed = attrs.evolve(
            model,
            lower=np.where(model.lower < -vast * units.columns, -np.inf, model.lower),
            upper=np.where(model.upper > vast * units.columns, np.inf, model.upper),
            row_lower=np.where(model.row_lower < -vast * units.rows, -np.inf, model.row_lower),
            row_upper=np.where(model.row_upper > vast * units.rows, np.inf, model.row_upper),
        )
        found = self._proof(freed)
        found = found and examiner.certify(model, found.values, found.duals)
        return found if found and found.error <= _GOOD else None

    def _best(self, model: Arrays, may_be_infeasible: bool, may_be_unbounded: bool) -> Certificate:
        examiner, best, failures = self._examiner_of(model), None, []
        for way, scaled in self._attempts(model, examiner.units):
            try:
                solution = scaled.solve(model)
            except SolverError as failure:
                failures.append(failure)
                if may_be_unbounded and isinstance(failure, Unbounded):
                    may_be_unbounded = False
                    if self._is_unbounded(model, examiner.units):
                        raise
                if may_be_infeasible and not (best and best.error <= USABLE):
                    may_be_infeasible = False
                    if self._is_infeasible(model, examiner.units):
                        raise Infeasible(_NO_SOLUTION) from None
                if scaled is self._warm:
                    self._warm = None
                continue
            found = examiner.certify(model, solution.values, solution.duals)
            best = best.merged(found) if best else found
            # Any other way would take minutes and gigabytes over a program that is worth condensing.
            good = _GOOD if model.matrix.nnz < _LARGE_ENTRIES else _GOOD_IF_LARGE
            if best.error <= (USABLE if way == _CONDENSED else good):
                self._way, self._warm = way, scaled
                break
        if best is None:
            unproven = isinstance(failures[0], Infeasible | Unbounded)
            raise unreliable(model) if unproven else SolverError(str(failures[0]))
        if may_be_infeasible and best.error > USABLE and self._is_infeasible(model, examiner.units):
            raise Infeasible(_NO_SOLUTION)
        return attrs.evolve(best, bound=best.objective) if best.error <= _SAME else best

    def _examiner_of(self, model: Arrays) -> Examiner:
        if self._examiner is None and is_worth_condensing(model):
            self._way = _CONDENSED
        if self._examiner is None or self._examiner.matrix is not model.matrix:
            self._examiner = Examiner(model)
            if self._warm:
                units = self._units(self._way, model, self._examiner.units)
                if units.begin_with(self._warm.units):
                    self._warm.units = units
                else:
                    self._warm = None
        return self._examiner

    def _attempts(self, model: Arrays, balanced: Units) -> Iterator[tuple[_Way, ScaledModel]]:
        def cold(way: _Way) -> ScaledModel:
            return ScaledModel(self._back_end(way.method), self._units(way, model, balanced), relaxed=True)

        was_warm, first = self._warm is not None, self._way
        self._warm = self._warm or cold(first)
        yield first, self._warm
        yield from ((way, cold(way)) for way in _WAYS if was_warm or way != first)

    def _units(self, way: _Way, model: Arrays, balanced: Units) -> Units:
        units = balanced if way.balanced else Units.given(model, self._cost_scale)
        return units.aimed(model, *way.sizes) if way.sizes else units

    def _is_infeasible(self, model: Arrays, units: Units) -> bool:
        breach = self._proof(elastic(model, units))
        return breach is not None and breach.bound > _INFEASIBLE * units.typical_value(model)

    def _is_unbounded(self, model: Arrays, units: Units) -> bool:
        ray = self._proof(directions(model, units))
        return ray is not None and ray.objective < -USABLE * ray.size and ray.repair <= _SAME * ray.size

    def _proof(self, program: Arrays) -> Certificate | None:
        """The answer to an auxiliary program, if it has one."""
        try:
            return CheckedLp(self._back_end)._best(program, may_be_infeasible=False, may_be_unbounded=False)
        except SolverError:
            return None


def unreliable(model: Arrays) -> Unreliable:
    """An error that blames the range of the model's numbers."""
    sides = np.concatenate([model.lower, model.upper, model.row_lower, model.row_upper])
    parts = []
    for name, numbers in (("coefficients", model.matrix.data), ("costs", model.cost), ("limits", sides)):
        if (sizes := np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])).size:
            parts.append(f"{name} from {sizes.min():.3g} to {sizes.max():.3g}")
    return Unreliable(f"no answer of the solver passed its check, on a program with {', '.join(parts)}")
