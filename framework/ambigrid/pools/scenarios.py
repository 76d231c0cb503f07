"""A strategy's work on a pool: the calls that it spreads, and on a cluster each scenario's too."""

import contextvars
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from ambigrid.engine.memory import trimming
from ambigrid.engine.oracle import Oracle
from ambigrid.engine.problem import Problem
from ambigrid.engine.subproblem import Subproblem
from ambigrid.engine.usage import CALLED_BY_TASK
from ambigrid.engine.workbench import Workbench
from ambigrid.engine.workers import Outcome, Workers
from ambigrid.pools.base import Pool
from ambigrid.pools.shipping import Shared
from ambigrid.pools.site import Site
from ambigrid.program import Program
from ambigrid.solvers import Solver, Stop


class Spreading(Workers):
    """Calls `afar` go to a pool, which is opened for the first of them. All else stays in these threads."""

    def __init__(self, here: Workers, opening: Callable[[], Pool]) -> None:
        self.threads, self._here, self._opened = here.threads, here, functools.cache(opening)
        self._shared: Shared[Any] | None = None

    def run(
        self, task: Callable[..., Outcome], arguments: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, Outcome]:
        return self._here.run(task, arguments)

    def spread(
        self,
        task: Callable[..., Outcome],
        tool: Callable[[Stop], Any],
        shared: Any,
        calls: Sequence[tuple[Any, ...]],
        afar: bool = False,
    ) -> list[Outcome]:
        if not afar:
            return self._here.spread(task, tool, shared, calls)
        if self._shared is None or self._shared.value is not shared:
            self._shared = Shared(shared)
        numbered = {at: (self._shared, task, tool, call) for at, call in enumerate(calls)}
        with trimming():
            outcomes = dict(self._opened().run(_with_tool, numbered))
        return [outcomes[at] for at in range(len(calls))]


class Pooled(Spreading):
    """Each case's arrays travel once to a worker, which keeps their models between tasks.

    A program travels by itself, since many cases may have the same one.
    """

    has_cluster = True

    def __init__(self, scenarios: Sequence[Subproblem], problem: Problem, pool: Pool) -> None:
        super().__init__(problem.workers, lambda: pool)
        self._pool, self._usage = pool, problem.usage
        oracle, unbound = problem.oracle, attrs.evolve(problem.solver, stop=Stop())
        programs = {program: Shared(program) for program in {scenario.program for scenario in scenarios}}
        self._parts = {
            scenario.name: (programs[scenario.program], Shared((_but_program(scenario), oracle, unbound)))
            for scenario in scenarios
        }

    def run(
        self, task: Callable[..., Outcome], arguments: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, Outcome]:
        calls = {name: (*self._parts[name], task, given) for name, given in arguments.items()}
        outcomes = {}
        for name, (outcome, called) in self._pool.run(_at_bench, calls):
            outcomes[name] = outcome
            self._usage.called |= called
        return {name: outcomes[name] for name in arguments}

    @property
    def reach(self) -> int:
        return self._pool.size


def _with_tool(
    site: Site,
    shared: Shared[Any],
    task: Callable[..., Outcome],
    tool: Callable[[Stop], Any],
    call: tuple[Any, ...],
) -> Outcome:
    return task(site.cached(tool, lambda: tool(site.stop)), shared.value, *call)


def _but_program(scenario: Subproblem) -> dict[str, Any]:
    return attrs.asdict(scenario, recurse=False, filter=attrs.filters.exclude("program"))


def _at_bench(
    site: Site,
    program: Shared[Program],
    parts: Shared[tuple[dict[str, Any], Oracle, Solver]],
    task: Callable[..., Outcome],
    arguments: tuple[Any, ...],
) -> tuple[Outcome, set[str]]:
    def build() -> Workbench:
        fields, oracle, solver = parts.value
        scenario = Subproblem(program=program.value, **fields)
        return Workbench(scenario, oracle, attrs.evolve(solver, stop=site.stop))

    context = contextvars.copy_context()
    context.run(CALLED_BY_TASK.set, called := set[str]())
    return context.run(task, site.cached((program.key, parts.key), build), *arguments), called
