"""What `compare` returns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs
import pandas as pd

from ambigrid.comparison.latex import latex_table
from ambigrid.results import Result
from ambigrid.simulation.outcome import Outcome
from ambigrid.simulation.sampling import Sampling
from ambigrid.stored import document_of, read_stored
from ambigrid.wording import percent

#: A gap up to this hides no other plan worth a word.
_CLOSED = 1e-6


@attrs.frozen
class Entry:
    """One run: what `solve` found, and how its plan does on the simulated days."""

    label: str
    solution: Result
    results: tuple[Outcome, ...] = ()
    #: Whether only the weights differ from the study's.
    reweighted: bool = False

    def outcome(self, scenario: str, distribution: str) -> Outcome | None:
        return next(
            (o for o in self.results if (o.scenario, o.distribution) == (scenario, distribution)), None
        )

    @property
    def built(self) -> float | None:
        """How many units the plan builds; if some amount is a fraction, how many decisions it takes."""
        if (plan := self.solution.plan) is None:
            return None
        return sum(plan.values()) if all(amount == round(amount) for amount in plan.values()) else len(plan)

    @property
    def in_sample_cost(self) -> float | None:
        """The proven upper bound under the run's own model, or its estimate where none is proven."""
        return self.solution.estimate if self.solution.upper_bound is None else self.solution.upper_bound

    @property
    def plan_text(self) -> str:
        """The plan as `--build` takes it."""
        plan = self.solution.plan or {}
        return ",".join(name if amount == 1 else f"{name}={amount:.12g}" for name, amount in plan.items())


@attrs.frozen
class TradeOff:
    """A plan's investment plus the upper bound on its worst expected operating cost, in each scenario."""

    label: str
    costs: Mapping[str, float]
    #: Whether no other plan found is as cheap in every scenario, and cheaper in one.
    on_front: bool


@attrs.frozen(kw_only=True)
class Comparison:
    """`status` is `incomplete` if some run did not prove its gap, or has no solution."""

    status: Literal["done", "incomplete", "interrupted"]
    #: The label of the study's own run, from which the `extra_` figures are measured.
    reference: str
    scenarios: tuple[str, ...]
    sampling: Sampling
    seconds: float
    runs: tuple[Entry, ...]
    #: What reproduces the run, as in `Result.run`.
    run: Mapping[str, Any] = attrs.field(factory=dict)

    def __getitem__(self, label: str) -> Entry:
        return {entry.label: entry for entry in self.runs}[label]

    def first_with_plan(self, entry: Entry) -> Entry:
        """The run that stands for all with this one's plan and investment: the study's own, or the first."""

        def subject(run: Entry) -> tuple[object, ...]:
            return run.solution.plan, run.solution.investment_cost

        same = [
            run for run in self.runs if entry.solution.plan is not None and subject(run) == subject(entry)
        ]
        return min(same, key=lambda run: run.label != self.reference, default=entry)

    @property
    def distinct(self) -> list[Entry]:
        """One run for each plan."""
        return [entry for entry in self.runs if self.first_with_plan(entry) is entry]

    @property
    def caveat(self) -> str:
        """Not empty if runs share a plan, and their gaps leave open whether their best plans differ."""
        sharing = [
            run for e in self.runs if (first := self.first_with_plan(e)) is not e for run in (e, first)
        ]
        gaps = [run.solution.gap for run in sharing]
        if all(gap is not None and gap <= _CLOSED for gap in gaps):
            return ""
        within = "their gaps" if None in gaps else f"gaps of up to {percent(max(filter(None, gaps)))}"
        return (
            f"Some runs share a plan. They start from each other's plans and stop within {within}, "
            "so their best plans may still differ."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `comparison.json` holds."""
        document = document_of("compare", self)
        for stored, entry in zip(document["runs"], self.runs, strict=True):
            stored["solution"] = entry.solution.to_dict()
        pareto = [attrs.asdict(point) for point in self.trade_offs()]
        return document | {"pareto": pareto, "caveat": self.caveat}

    @classmethod
    def read(cls, path: str | Path) -> "Comparison":
        """Open a `comparison.json`, or the folder that holds one."""
        return read_stored(path, "compare", cls)

    def table(self) -> pd.DataFrame:
        """One line per run, scenario and distribution."""
        return pd.DataFrame(
            [
                _head(entry) | cells
                for entry in self.runs
                for cells in [dict(o.cells()) for o in entry.results] or [{}]
            ]
        )

    def trade_offs(self) -> list[TradeOff]:
        """One point for each distinct plan among the runs that differ only in their weights."""
        labels: dict[str, str] = {}
        costs: dict[str, dict[str, float]] = {}
        for entry in sorted(self.runs, key=lambda entry: entry.label != self.reference):
            found = entry.solution
            bounds = {name: s.upper_bound for name, s in found.scenarios.items() if s.upper_bound is not None}
            if (
                entry.reweighted
                and found.investment_cost is not None
                and len(bounds) == len(self.scenarios) > 1
            ):
                best = costs.setdefault(labels.setdefault(entry.plan_text, entry.label), {})
                for name, bound in bounds.items():
                    best[name] = min(found.investment_cost + bound, best.get(name, float("inf")))

        def is_beaten(own: Mapping[str, float]) -> bool:
            return any(other != own and all(other[s] <= own[s] for s in own) for other in costs.values())

        return [TradeOff(label, own, not is_beaten(own)) for label, own in costs.items()]

    def pareto_table(self) -> pd.DataFrame:
        lines = [(p.label, p.on_front, *map(p.costs.get, self.scenarios)) for p in self.trade_offs()]
        return pd.DataFrame(lines, columns=["run", "on_front", *(f"cost {name}" for name in self.scenarios)])

    def to_latex(self) -> str:
        """A table for a paper. It needs the packages booktabs and graphicx."""
        return latex_table(self)


def _head(entry: Entry) -> dict[str, Any]:
    found = entry.solution
    return {
        "run": entry.label,
        "status": found.status,
        "plan": entry.plan_text,
        "built": entry.built,
        "investment_cost": found.investment_cost,
        "lower_bound": found.lower_bound,
        "upper_bound": found.upper_bound,
        "gap": found.gap,
    }
