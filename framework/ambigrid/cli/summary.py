"""A result, told to a planner."""

from pathlib import Path

import typer

from ambigrid.cli.guard import STOPPED
from ambigrid.cli.terminal import console, say, show, show_json, table
from ambigrid.results import Result
from ambigrid.wording import Format, money_like, percent

_OUTCOMES = {
    "optimal": "The gap asked for is proven",
    "time_limit": "Stopped at the time limit",
    "iteration_limit": "Stopped at the iteration limit",
    "interrupted": "Interrupted",
    "stalled": "Stalled: the solver's tolerances allow no smaller gap",
    "unproven": "Converged on guessed dual bounds, so no upper bound is proven",
}


def finish(result: Result, as_json: bool, out: Path | None) -> None:
    """Print the result, and exit with its status."""
    if as_json:
        show_json(result.to_dict())
    else:
        _show_summary(result)
    if out is not None:
        say(f"Written to {out}")
    if result.status != "optimal":
        raise typer.Exit(STOPPED)


def _show_summary(result: Result) -> None:
    money = money_like([result.lower_bound, result.upper_bound, result.estimate, result.investment_cost])
    show()
    show(f"{_OUTCOMES[result.status]} ({result.status}, {result.seconds:.1f} s).", "bold")
    show()
    if result.plan:
        lines = [
            (name, f"{amount:g}", money(result.plan_costs.get(name)), result.descriptions.get(name, ""))
            for name, amount in result.plan.items()
        ]
        console().print(table(("Build", "Amount", "Cost", ""), lines, left=(0, 3)))
    else:
        show("No plan has been found yet." if result.plan is None else "Build nothing.")
    show()
    if result.plan is not None:
        headings = "Cost of this plan", "Weight", "At least", "At most"
        console().print(table(headings, _cost_lines(result, money)))
        show()
    if result.estimate is not None:
        show(f"Estimated total cost (not a bound): {money(result.estimate)}")
    if result.run.get("command") == "solve" and result.lower_bound is not None:
        show(f"No plan costs less than {money(result.lower_bound)}.")
    show(f"Gap: {'not known' if result.gap is None else percent(result.gap)}")


def _cost_lines(result: Result, money: Format) -> list[tuple[str, ...]]:
    def weighted(bound: str) -> float | None:
        parts = [(s.weight, getattr(s, bound)) for s in result.scenarios.values() if s.weight]
        return (
            None if any(cost is None for _, cost in parts) else sum(weight * cost for weight, cost in parts)
        )

    investment = result.investment_cost or 0.0
    operation = weighted("lower_bound"), weighted("upper_bound")
    return [
        ("Investment", "", money(investment), money(investment)),
        ("Operation, worst-case expected", "", *map(money, operation)),
        *(
            (f"  {name}", f"{s.weight:g}", money(s.lower_bound), money(s.upper_bound))
            for name, s in result.scenarios.items()
        ),
        ("Total", "", *(money(None if cost is None else investment + cost) for cost in operation)),
    ]
