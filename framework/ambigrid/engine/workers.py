"""Where the work on each scenario runs."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from ambigrid.engine.memory import trimming
from ambigrid.engine.oracle import Oracle
from ambigrid.engine.subproblem import Subproblem
from ambigrid.engine.workbench import Workbench
from ambigrid.errors import Fault, InputError
from ambigrid.solvers import Solver, Stop

Outcome = TypeVar("Outcome")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def core_count(asked: int | None) -> int:
    if asked is not None and asked < 1:
        raise InputError(Fault(f"must be at least 1, not {asked}", "workers"))
    return asked or available_cores()


class Workers(ABC):
    #: How many threads a strategy may keep busy on this machine.
    threads: int
    #: Without one, calls `afar` go to processes on this machine, or stay in its threads.
    has_cluster = False

    @abstractmethod
    def run(
        self, task: Callable[..., Outcome], arguments: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, Outcome]:
        """Call `task(bench, *arguments[name])` for each scenario named. All have ended on return."""

    @abstractmethod
    def spread(
        self,
        task: Callable[..., Outcome],
        tool: Callable[[Stop], Any],
        shared: Any,
        calls: Sequence[tuple[Any, ...]],
        afar: bool = False,
    ) -> list[Outcome]:
        """`task(own, shared, *call)` for each call, where each worker keeps its `own = tool(stop)`.

        Call k goes to thread k modulo `threads`. With `afar`, other processes may take the calls in any
        order: `shared` then travels to each once, and a call runs again if its worker dies.
        """

    @property
    def reach(self) -> int:
        """How many calls can run at once with `afar`."""
        return self.threads


class Threads(Workers):
    """Scenarios side by side in this process. HiGHS releases the GIL while it solves."""

    def __init__(self, scenarios: Sequence[Subproblem], oracle: Oracle, solver: Solver, threads: int) -> None:
        self.threads, self._stop = threads, solver.stop
        self._tools: dict[tuple[Callable[[Stop], Any], int], Any] = {}
        self._benches = {scenario.name: Workbench(scenario, oracle, solver) for scenario in scenarios}

    @trimming()
    def run(
        self, task: Callable[..., Outcome], arguments: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, Outcome]:
        if min(self.threads, len(arguments)) <= 1:
            return {name: task(self._benches[name], *given) for name, given in arguments.items()}
        with ThreadPoolExecutor(self.threads, thread_name_prefix="ambigrid") as pool:
            futures = {
                name: pool.submit(task, self._benches[name], *given) for name, given in arguments.items()
            }
            wait(futures.values())
        return {name: future.result() for name, future in futures.items()}

    @trimming()
    def spread(
        self,
        task: Callable[..., Outcome],
        tool: Callable[[Stop], Any],
        shared: Any,
        calls: Sequence[tuple[Any, ...]],
        afar: bool = False,
    ) -> list[Outcome]:
        def hand(thread: int) -> list[Outcome]:
            if (tool, thread) not in self._tools:
                self._tools[tool, thread] = tool(self._stop)
            return [task(self._tools[tool, thread], shared, *call) for call in calls[thread :: self.threads]]

        if (count := min(self.threads, len(calls))) <= 1:
            return hand(0)
        with ThreadPoolExecutor(count, thread_name_prefix="ambigrid") as pool:
            hands = list(pool.map(hand, range(count)))
        return [hands[at % self.threads][at // self.threads] for at in range(len(calls))]
