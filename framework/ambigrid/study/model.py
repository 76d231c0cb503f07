from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from ambigrid.history import History
from ambigrid.interfaces.ambiguity import AmbiguitySet
from ambigrid.interfaces.oracle import Oracle
from ambigrid.interfaces.recourse import RecourseModel
from ambigrid.interfaces.selector import ScenarioSelector
from ambigrid.interfaces.strategy import MasterStrategy
from ambigrid.study.settings import Settings
from ambigrid.uncertainty import LARGEST, Factor


def _usable_weight(_: object, field: "attrs.Attribute[float]", weight: float) -> None:
    if not 0 <= weight < float("inf"):
        raise ValueError(f"a {field.name} must be finite and not negative, but is {weight:g}")
    if weight > LARGEST:
        raise ValueError(f"{weight:g} is too large for a solver; the limit is {LARGEST:g}")


@attrs.frozen
class Scenario:
    """One long-term future. With no uncertainty and no history it is certain."""

    name: str = attrs.field(validator=attrs.validators.min_len(1))
    weight: float = attrs.field(default=1.0, validator=_usable_weight)
    uncertainty: Mapping[str, Factor] = attrs.field(factory=dict)
    #: A time series from which to derive the facts that `uncertainty` does not give.
    history: History | None = None
    #: These two replace the study's.
    recourse: RecourseModel | None = None
    ambiguity: AmbiguitySet | None = None


@attrs.frozen
class Origin:
    """Where a study was loaded from, and how."""

    file: Path
    overrides: tuple[tuple[str, Any], ...] = ()
    allow_code: bool = False


@attrs.frozen(kw_only=True)
class Study:
    """A whole planning problem. A plugin left as None is the default one."""

    recourse: RecourseModel
    scenarios: Sequence[Scenario] = (Scenario("base"),)
    ambiguity: AmbiguitySet | None = None
    strategy: MasterStrategy | None = None
    oracle: Oracle | None = None
    selector: ScenarioSelector | None = None
    settings: Settings = attrs.field(factory=Settings)
    name: str = "Study"
    origin: Origin | None = None
