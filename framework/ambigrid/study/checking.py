"""The checks of scenarios that need no compiling, so that a study with other faults gets them too."""

from collections import Counter
from collections.abc import Mapping, Sequence

import attrs

from ambigrid.errors import Faults, InputError, did_you_mean
from ambigrid.interfaces.recourse import Layout, RecourseModel
from ambigrid.study.model import Scenario
from ambigrid.uncertainty import Factor, Uncertainty


def check_names(names: Sequence[str]) -> None:
    faults = Faults()
    for name, count in Counter(names).items():
        if count > 1:
            faults.add(f"{count} scenarios are named {name!r}", "scenario")
    faults.raise_any()


def checked_facts(scenario: Scenario, model: RecourseModel | None) -> tuple[Uncertainty, Layout | None, str]:
    """The scenario's facts, the model's layout and a note on the history.

    Without a sound model, the facts are still checked against each other.
    """
    faults, layout, factors, note = Faults(), None, scenario.uncertainty, ""
    with faults.gather():
        layout = model.layout() if model else None
    if layout:
        with faults.gather():
            factors, note = _with_history(scenario, layout)
        for name in factors:
            if name not in layout.factors:
                cause = f"the model has no factor {name!r}{did_you_mean(name, layout.factors)}"
                faults.add(cause, f"uncertainty.{name}")
    with faults.gather():
        known = Uncertainty.of(factors, layout.factors if layout else {}, f"scenario {scenario.name!r}, ")
    faults.raise_any()
    return known, layout, note


def _with_history(scenario: Scenario, layout: Layout) -> tuple[Mapping[str, Factor], str]:
    """The facts given, over those derived from the history."""
    if scenario.history is None:
        return scenario.uncertainty, ""
    if layout.period_hours is None or not layout.factors:
        raise InputError("a history needs a model with factors, and with periods of known length")
    derived = scenario.history.derive(list(layout.factors), layout.period_hours)
    factors = dict(derived.factors)
    for name, factor in scenario.uncertainty.items():
        given = {
            key: value for key, value in attrs.asdict(factor, recurse=False).items() if value is not None
        }
        factors[name] = attrs.evolve(factors.get(name, factor), **given)
    return factors, derived.note
