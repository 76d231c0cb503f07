"""The contract of an ambiguity set."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, wraps
from typing import cast

import numpy as np

from ambigrid.arrays import Floats
from ambigrid.contracts import reference
from ambigrid.contracts.rules import Breach, NotApplicable, exceeds, left_out, shown, trying
from ambigrid.engine.ambiguity import Ambiguity
from ambigrid.errors import InputError
from ambigrid.interfaces.ambiguity import AmbiguitySet, Atom, Cell, Form
from ambigrid.interfaces.plugin import Specimen
from ambigrid.uncertainty import Factor, Uncertainty

_BETWEEN = (0.2, 0.5, 0.8)
_MOST_POINTS = 30_000
_SAMPLES = {"demand": ((35, 80), (60, 55), (90, 130)), "wind": ((-10,), (25,), (0,))}
_FACTS = {
    "three coordinates": {
        "demand": Factor((20, 40), (100, 150), (50, 80), (65, 90), (12, 20), _SAMPLES["demand"]),
        "wind": Factor((-30,), (40,), (0,), (10,), (9,), _SAMPLES["wind"]),
    },
    "one coordinate with a known mean": {"demand": Factor(2, 9, 4, 4, 1, (3, 3, 8))},
    "a support of no width and a mean on the edge": {
        "demand": Factor((50, 10), (50, 70), (50, 10), (50, 30), (0, 8), ((50, 10), (50, 70)))
    },
}
_OFFER = "offer facts that suit the set, as Specimen(plugin, uncertainty) from the hook ambigrid_specimens"


class Subject:
    def __init__(self, specimen: Specimen) -> None:
        self._set = cast(AmbiguitySet, specimen.plugin)
        self._facts = {"the specimen's facts": specimen.uncertainty} if specimen.uncertainty else _FACTS
        self.refusals: list[str] = []

    @cached_property
    def forms(self) -> dict[str, Form]:
        forms = {}
        for title, factors in self._facts.items():
            with trying(title):
                try:
                    form = self._described(Uncertainty.of(factors, {}))
                except InputError as error:
                    self.refusals.append(f"{title} ({error})")
                else:
                    forms[title] = form
        if not forms:
            raise Breach(f"the set could not be tried on {'; '.join(self.refusals)}", _OFFER)
        return forms

    def _described(self, known: Uncertainty) -> Form:
        form = self._set.describe(known)
        if not (isinstance(form, Form) and form.cells):
            raise Breach("describe gave no cells", "return a Form with at least one Cell")
        for index, cell in enumerate(form.cells):
            if cell.levels.shape[1:] != (known.size,) or not np.isfinite(cell.levels).all():
                raise Breach(
                    f"cell {index} has the levels {cell.levels.tolist()}",
                    "give a list of finite points, each known.size long, such as [known.support_min, ...]",
                )
            if not isinstance(cell.features(cell.levels[0]), Mapping):
                raise Breach(f"the features of cell {index} have no names", 'return them as {"mean": point}')
        if not (isinstance(form.start, Mapping) and all(isinstance(atom, Atom) for atom in form.start)):
            raise Breach("the start is no distribution", "write it as {Atom(point): probability}")
        for name, ends in form.bounds.items():
            if len(ends) != 2 or any(np.isnan(np.asarray(end, dtype=float)).any() for end in ends):
                raise Breach(
                    f"the feature {name!r} has the bounds {ends}",
                    "give (least, greatest), with -np.inf or np.inf for no limit",
                )
        if sum(math.prod(map(len, reference.axes(cell, _BETWEEN))) for cell in form.cells) > _MOST_POINTS:
            raise InputError(f"the finer grid would have more than {_MOST_POINTS:,} points")
        return form


def _on_each_form(rule: Callable[[Form], None]) -> Callable[[Subject], str | None]:
    @wraps(rule)
    def on_each(subject: Subject) -> str | None:
        for title, form in subject.forms.items():
            with trying(title):
                rule(form)
        return left_out(subject.refusals)

    return on_each


@_on_each_form
def form_is_additive(form: Form) -> None:
    """Every feature has bounds. Features and conditions are finite sums of terms in one coordinate each."""
    for index, cell in enumerate(form.cells):
        if not cell.cost_weight >= 0:
            raise Breach(f"cell {index} has the cost weight {cell.cost_weight}", "make it zero or more")
        if unbounded := sorted(cell.features(cell.levels[0]).keys() - form.bounds.keys()):
            raise Breach(f"the feature {unbounded[0]!r} has no bounds", "add it to Form.bounds")
        _require_sums(cell, index)


@_on_each_form
def start_is_a_member(form: Form) -> None:
    """The start lies in the set."""
    if cause := reference.why_no_member(form, form.start):
        raise Breach(
            f"the start is not in the set: {cause}",
            "choose a start within the cells that meets the bounds; the lower bound rests on it",
        )
    Ambiguity(form, form.cells[0].levels.shape[1])


def guesses_are_members(subject: Subject) -> str | None:
    """Every guess lies in the set."""
    if not any(form.guesses for form in subject.forms.values()):
        raise NotApplicable("the form offers no guesses")
    for title, form in subject.forms.items():
        for index, guess in enumerate(form.guesses):
            if cause := reference.why_no_member(form, guess):
                raise Breach(
                    f"on {title}, guess {index} is not in the set: {cause}",
                    "offer only members in Form.guesses, since a strategy takes lower bounds from them",
                )
    return left_out(subject.refusals)


@_on_each_form
def features_are_straight(form: Form) -> None:
    """Moving mass from between two levels out to them moves no feature towards a finite bound."""
    for index, cell in enumerate(form.cells):
        for left, point, right, share in _segments(cell):
            for name, value in cell.features(point).items():
                chord = (1 - share) * np.ravel(cell.features(left)[name])
                rise = chord + share * np.ravel(cell.features(right)[name]) - np.ravel(value)
                capped, floored = (np.isfinite(np.ravel(side)) for side in form.bounds[name][::-1])
                noise = 1e-7 * (1 + np.abs(np.ravel(value)))
                if ((rise > noise) & capped | (rise < -noise) & floored).any():
                    raise Breach(
                        f"the feature {name!r} of cell {index} bends between {shown(left)} and "
                        f"{shown(right)}, so a worst distribution may need the points between",
                        "add a level at each kink. A curved feature, such as a variance, has no exact form: "
                        "use an absolute or piecewise-linear one",
                    )


@_on_each_form
def levels_suffice(form: Form) -> None:
    """For convex costs, no distribution on a finer grid beats the worst one on the declared levels."""
    mend = (
        "add the levels on which a worst distribution sits: the kinks of the features, and the corners that "
        "the conditions cut. Without them the upper bound is false"
    )
    for index, cell in enumerate(form.cells):
        if not len(reference.cell_points(cell)):
            raise Breach(
                f"no level of cell {index} meets its conditions", "leave the cell out, or add levels"
            )
    coarse, fine = reference.Table.of(form), reference.Table.of(form, _BETWEEN)
    for cost in _convex_costs(fine.points.min(axis=0), fine.points.max(axis=0)):
        declared, (finer, masses) = coarse.worst(cost(coarse.points))[0], fine.worst(cost(fine.points))
        if declared == -math.inf:
            raise Breach("no distribution on the declared levels meets the bounds", mend)
        if exceeds(finer, declared):
            on_levels = set(coarse.atoms)
            extra = np.where([atom in on_levels for atom in fine.atoms], 0, masses)
            raise Breach(
                f"a convex cost has the worst expectation {declared:.6g} on the levels, but {finer:.6g} with "
                f"mass at {shown(fine.points[extra.argmax()])}",
                mend,
            )


def _require_sums(cell: Cell, index: int) -> None:
    terms = {point: _terms(cell, np.array(point)) for point in itertools.product(*reference.axes(cell))}
    first, base = next(iter(terms.items()))
    for point, own in terms.items():
        if _sizes(own) != _sizes(base):
            raise Breach(
                f"cell {index} has other features or conditions at {shown(point)} than at {shown(first)}",
                "return the same names and lengths at every point of a cell, with zeros if need be",
            )
    for point, own in terms.items():
        alone = [terms[(*first[:k], level, *first[k + 1 :])] for k, level in enumerate(point)]
        for name, value in own.items():
            summed = base[name] + sum(moved[name] - base[name] for moved in alone)
            if not (np.isfinite(value).all() and np.allclose(value, summed, rtol=1e-8, atol=1e-7)):
                raise Breach(
                    f"{name} of cell {index} is {shown(value)} at {shown(point)}, but its coordinates add "
                    f"up to {shown(summed)}",
                    "write it as a finite sum of terms in one coordinate each: no product, maximum or "
                    "2-norm across coordinates, and no division by a width of zero",
                )


def _terms(cell: Cell, point: Floats) -> Mapping[str, Floats]:
    named = {f"the feature {name!r}": value for name, value in cell.features(point).items()}
    named["a condition"] = cell.conditions(point)
    return {name: np.ravel(value).astype(float) for name, value in named.items()}


def _sizes(terms: Mapping[str, Floats]) -> list[tuple[str, int]]:
    return [(name, len(value)) for name, value in terms.items()]


def _moved(point: Floats, coordinate: int, value: float) -> Floats:
    return np.where(np.arange(len(point)) == coordinate, value, point)


def _segments(cell: Cell) -> Iterator[tuple[Floats, Floats, Floats, float]]:
    """Points of the cell between two neighbouring levels: the ends, the point, and its share of the way."""
    for base, (k, axis) in itertools.product(cell.levels, enumerate(reference.axes(cell))):
        for (low, high), share in itertools.product(itertools.pairwise(axis), _BETWEEN):
            if reference.meets_conditions(cell, point := _moved(base, k, low + share * (high - low))):
                yield _moved(base, k, low), point, _moved(base, k, high), share


def _convex_costs(least: Floats, most: Floats) -> Iterator[Callable[[Floats], Floats]]:
    """The greatest of a few planes through the box: one plane at first, then kinks in many places."""
    random, width = np.random.default_rng(0), np.where(most > least, most - least, 1.0)

    def highest(slopes: Floats, anchors: Floats) -> Callable[[Floats], Floats]:
        return lambda points: (((points[:, None] - least) / width - anchors) * slopes).sum(axis=2).max(axis=1)

    yield highest(np.ones((1, len(least))), np.zeros((1, len(least))))
    yield highest(-np.ones((1, len(least))), np.zeros((1, len(least))))
    for planes in (2, 2, 2, 3, 3, 5, 8):
        yield highest(random.normal(size=(planes, len(least))), random.random((planes, len(least))))


RULES = (form_is_additive, start_is_a_member, guesses_are_members, features_are_straight, levels_suffice)
