import attrs

from ambigrid import InputError, Ledger, MasterStrategy, Problem, Registry
from ambigrid.arrays import Floats

# Up to this size, one master over all points is quicker than any loop round it.
_SMALL_MASTER_COLUMNS = 2_000
_FEW_POINTS = 64


@attrs.frozen
class Auto(MasterStrategy):
    """Picks the strategy that is likely to be fastest, and says which and why."""

    name = "auto"

    def check(self, problem: Problem) -> None:
        problem.check_oracle()

    def solve(self, problem: Problem, ledger: Ledger) -> None:
        _choose(problem, ledger).solve(problem, ledger)

    def evaluate(self, problem: Problem, plan: Floats, ledger: Ledger) -> None:
        _choose(problem, ledger).evaluate(problem, plan, ledger)


def _choose(problem: Problem, ledger: Ledger) -> MasterStrategy:
    registry = Registry.installed()
    for name, reason in _preferences(problem):
        strategy: MasterStrategy = registry.make(MasterStrategy, name)
        try:
            strategy.check(problem)
        except InputError:
            continue
        ledger.say(f"Using {name}: {reason}.")
        return strategy
    raise InputError("no strategy can solve this study")


def _preferences(problem: Problem) -> list[tuple[str, str]]:
    counts = [scenario.ambiguity.count(_FEW_POINTS) for scenario in problem.scenarios]
    columns = sum(count * len(s.program.cost) for count, s in zip(counts, problem.scenarios, strict=True))
    sets = [scenario.ambiguity for scenario in problem.scenarios]
    preferences = []
    if max(counts, default=0) <= _FEW_POINTS and columns <= _SMALL_MASTER_COLUMNS:
        preferences.append(("fva", "all points fit into one small master"))
    if not any(len(ambiguity.lower) for ambiguity in sets):
        preferences.append(("ccg", "the worst case is a single point, so an inner loop would add nothing"))
    return [*preferences, ("eccg", "there are too many points for one master")]
