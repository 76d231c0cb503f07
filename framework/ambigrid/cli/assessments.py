"""A simulation, a comparison and an explanation, told to a planner."""

from collections.abc import Iterable, Sequence

from ambigrid.cli.terminal import console, money, percent, show, table
from ambigrid.comparison.result import Comparison, Entry
from ambigrid.explanation.result import Explanation
from ambigrid.simulation.outcome import Outcome
from ambigrid.simulation.result import Simulation
from ambigrid.simulation.wording import span

_MOST_ITEMS = 5


def show_simulation(simulation: Simulation) -> None:
    results, level = simulation.results, simulation.sampling.cvar_level
    show(f"Investment: {money(simulation.investment_cost)}", "bold")
    _table(
        "Cost of a day",
        ("Scenario", "Distribution", "Days", "Operating", "95% interval", "Total", f"CVaR {level:g}"),
        (
            (
                *_case(o),
                f"{o.days:,}",
                money(o.operating_cost),
                span(o.operating_cost_ci),
                *map(money, (o.total_cost, o.cvar)),
            )
            for o in results
        ),
    )
    _table(
        f"Days that shed over {100 * simulation.sampling.shed_threshold:g}% of demand, and unserved energy",
        ("Scenario", "Distribution", "Days shed", "95% interval", "Not served", "95% interval"),
        (
            (
                *_case(o),
                percent(o.shed_probability),
                span(o.shed_probability_ci, is_share=True),
                money(o.energy_not_served),
                span(o.energy_not_served_ci),
            )
            for o in results
            if o.shed_probability is not None
        ),
    )
    _note_stop(simulation.status)


def show_comparison(comparison: Comparison) -> None:
    runs = comparison.runs
    _table(
        "Plans, each costed by its own model",
        ("Run", "Status", "Built", "Investment", "Total", "Gap"),
        (
            (
                entry.label,
                entry.solution.status,
                "-" if entry.built is None else f"{entry.built:g}",
                money(entry.solution.investment_cost),
                money(entry.in_sample_cost),
                percent(entry.solution.gap),
            )
            for entry in runs
        ),
    )
    _table("", ("Run", "Builds"), ((e.label, e.plan_text.replace(",", ", ") or "-") for e in runs))
    for scenario in comparison.scenarios:
        for key, title in (("total_cost", "mean total cost"), ("shed_probability", "days that shed load")):
            _simulated(comparison, scenario, key, f"Simulated in {scenario}: {title}")
    _table(
        "Total worst-case cost if one scenario comes true",
        ("Run", "On the front", *comparison.scenarios),
        (
            (
                point.label,
                "yes" if point.on_front else "no",
                *(money(point.costs[s]) for s in comparison.scenarios),
            )
            for point in comparison.trade_offs()
        ),
    )
    _note_stop(comparison.status)


def show_explanation(explanation: Explanation) -> None:
    if not explanation.solution.plan:
        show("The plan builds nothing.")
    _table(
        "Leaving out one part: extra operating cost on the plan's worst days, and the proven net rise",
        ("Left out", "", "Saves", "Extra operating", "Net rise in total cost"),
        (
            (
                omission.name,
                omission.obstacle,
                money(omission.investment_saved),
                money(omission.extra_operating_cost),
                span((omission.extra_cost_lower_bound, omission.extra_cost_upper_bound)),
            )
            for omission in explanation.omissions
        ),
    )
    for reading in ("loading", "price", "shed"):
        lines = []
        for scenario, view in explanation.scenarios.items():
            if view.diagram and reading in view.readings:
                values = view.readings[reading].to_xarray().to_series()
                highest = values[values > 1e-6].nlargest(_MOST_ITEMS)
                tell = percent if reading == "loading" else money
                lines += [(scenario, *labels, tell(value)) for labels, value in highest.items()]
        _table(
            f"Highest expected {reading} on the worst days", ("Scenario", "Where", "Period", reading), lines
        )
    _note_stop(explanation.status)


def _simulated(comparison: Comparison, scenario: str, key: str, title: str) -> None:
    distributions, tell = comparison.sampling.distributions, money if key == "total_cost" else percent

    def figures(entry: Entry) -> list[float | None]:
        return [getattr(entry.outcome(scenario, name), key, None) for name in distributions]

    known = [entry for entry in comparison.runs if any(figure is not None for figure in figures(entry))]
    _table(
        title,
        ("Run", *distributions),
        ((entry.label, *map(tell, figures(entry))) for entry in known),
        words=1,
    )


def _table(title: str, headings: Sequence[str], lines: Iterable[Sequence[object]], words: int = 2) -> None:
    if shown := list(lines):
        show()
        if title:
            show(title, "bold")
        console().print(table(headings, shown, left=range(words)))


def _case(outcome: Outcome) -> tuple[str, str]:
    return outcome.scenario, outcome.distribution


def _note_stop(status: str) -> None:
    if status != "done":
        show()
        interrupted = status == "interrupted"
        show(
            "Interrupted: this is what was finished." if interrupted else "Not every gap asked for is proven."
        )
