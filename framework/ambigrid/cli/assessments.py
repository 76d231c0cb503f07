"""A simulation, a comparison and an explanation, told to a planner."""

from collections.abc import Callable, Iterable, Sequence

from ambigrid.cli.terminal import console, show, table
from ambigrid.comparison.result import Comparison, Entry
from ambigrid.explanation.result import Explanation
from ambigrid.simulation.outcome import Outcome
from ambigrid.simulation.result import Simulation
from ambigrid.simulation.wording import span
from ambigrid.wording import Format, money_like, percent

_MOST_ITEMS = 5


def show_simulation(simulation: Simulation) -> None:
    results, level = simulation.results, simulation.sampling.cvar_level
    money = money_like([simulation.investment_cost, *(o.total_cost for o in results)])
    energy = money_like(o.energy_not_served for o in results)
    show(f"Investment: {money(simulation.investment_cost)}", "bold")
    _table(
        "Simulated cost",
        ("Scenario", "Distribution", "Days", "Operating", "95% interval", "Total", f"CVaR {level:g}"),
        (
            (
                *_case(o),
                f"{o.days:,}",
                money(o.operating_cost),
                span(o.operating_cost_ci, money),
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
                span(o.shed_probability_ci, percent),
                energy(o.energy_not_served),
                span(o.energy_not_served_ci, energy),
            )
            for o in results
            if o.shed_probability is not None
        ),
    )
    _note_stop(simulation.status)


def show_comparison(comparison: Comparison) -> None:
    runs = comparison.runs
    money = money_like(entry.in_sample_cost for entry in runs)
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
    _table("", ("Run", "Builds"), ((entry.label, _builds(comparison, entry)) for entry in runs))
    if comparison.caveat:
        show()
        show(f"{comparison.caveat} A smaller solve.gap tells them apart.")
    others = [entry for entry in comparison.distinct if entry.label != comparison.reference]
    for scenario in comparison.scenarios:
        for title, entries, tell in (
            ("mean total cost", runs, _teller("total_cost", money)),
            ("days that shed load", runs, _teller("shed_probability", percent)),
            (f"cost above {comparison.reference}, 95% interval", others, _paired(money)),
        ):
            _simulated(f"Simulated in {scenario}: {title}", comparison, scenario, entries, tell)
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
    money = money_like(c for o in explanation.omissions for c in (o.investment_saved, o.extra_operating_cost))
    _table(
        "Leaving out one part: extra operating cost on the plan's worst days, and the proven net rise",
        ("Left out", "", "Saves", "Extra operating", "Net rise in total cost"),
        (
            (
                omission.name,
                omission.obstacle,
                money(omission.investment_saved),
                money(omission.extra_operating_cost),
                span((omission.extra_cost_lower_bound, omission.extra_cost_upper_bound), money),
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
                lines += [((scenario, *labels), value) for labels, value in highest.items()]
        tell = percent if reading == "loading" else money_like(value for _, value in lines)
        _table(
            f"Highest expected {reading} on the worst days",
            ("Scenario", "Where", "Period", reading.capitalize()),
            ((*place, tell(value)) for place, value in lines),
        )
    _note_stop(explanation.status)


def _builds(comparison: Comparison, entry: Entry) -> str:
    if (plan := entry.solution.plan) is None:
        return "no plan yet"
    if plan and (first := comparison.first_with_plan(entry)) is not entry:
        return f"as {first.label}"
    return entry.plan_text.replace(",", ", ") or "nothing"


def _teller(key: str, tell: Format) -> Callable[[Outcome], str]:
    return lambda outcome: "" if (figure := getattr(outcome, key)) is None else tell(figure)


def _paired(money: Format) -> Callable[[Outcome], str]:
    return lambda outcome: span(outcome.extra_cost_ci, money)


def _simulated(
    title: str, comparison: Comparison, scenario: str, runs: Iterable[Entry], tell: Callable[[Outcome], str]
) -> None:
    distributions, lines = comparison.sampling.distributions, []
    for entry in runs:
        outcomes = [entry.outcome(scenario, name) for name in distributions]
        if any(cells := [tell(outcome) if outcome else "" for outcome in outcomes]):
            lines.append((entry.label, *(cell or "-" for cell in cells)))
    _table(title, ("Run", *distributions), lines, words=1)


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
