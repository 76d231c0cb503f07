from typing import TYPE_CHECKING, Any

from ambigrid.cli.options import AllowCode, AsJson, Overrides, StudyPath
from ambigrid.cli.terminal import console, show, show_json, table

if TYPE_CHECKING:
    from ambigrid.engine.subproblem import Subproblem

_FACTS = ("support_min", "mean_min", "mean_max", "support_max", "mad")


def validate(
    path: StudyPath, overrides: Overrides = None, allow_code: AllowCode = False, as_json: AsJson = False
) -> None:
    """Read and check a study, and solve nothing."""
    import ambigrid

    compiled = ambigrid.validate(ambigrid.load_study(path, overrides or (), allow_code=allow_code))
    scenarios = {scenario.name: _describe(scenario) for scenario in compiled.scenarios}
    if as_json:
        show_json({"format": 1, "status": "valid", "name": compiled.study.name, "scenarios": scenarios})
        return
    show(f"{compiled.study.name}: valid", "bold")
    for name, scenario in scenarios.items():
        _show_scenario(name, scenario)


def _describe(scenario: "Subproblem") -> dict[str, Any]:
    known = scenario.uncertainty
    facts = {key: scenario.program.support.split(getattr(known, key)) for key in _FACTS if known.has(key)}
    return {
        "weight": scenario.weight,
        "model": dict(scenario.model.facts()),
        "uncertainty": {name: {key: facts[key][name].tolist() for key in facts} for name in known.factors},
        "samples": len(known.samples) if known.factors and known.has("samples") else 0,
        "history": scenario.note or None,
    }


def _show_scenario(name: str, scenario: dict[str, Any]) -> None:
    show()
    show(
        f"Scenario {name}, weight {scenario['weight']:g}{'' if scenario['uncertainty'] else ', certain'}",
        "bold",
    )
    for topic, text in {
        **scenario["model"],
        "samples": scenario["samples"],
        "history": scenario["history"],
    }.items():
        if text:
            show(f"  {topic}: {text}")
    for factor, facts in scenario["uncertainty"].items():
        periods = enumerate(zip(*facts.values(), strict=True), start=1)
        lines = [(f"  period {period}", *(f"{value:,.6g}" for value in values)) for period, values in periods]
        if lines:
            console().print(table((f"  {factor}", *facts), lines))
