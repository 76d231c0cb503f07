"""How the oracles' time, their memory and the master's time grow from 2 scenarios to 20.

    python examples/benchmarks/scenarios.py [STUDY] [--copies 10] [--master-limit 120]

The larger study holds copies of the smaller one's scenarios, so the work per scenario is the same. Copies
share nothing. Each size runs in a new process, one scenario at a time, and times are processor seconds.
"""

import argparse
import contextlib
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import attrs

import ambigrid
from ambigrid.engine.master import Master
from ambigrid.engine.plans import cheapest_plan
from ambigrid.engine.pricing import generate_columns
from ambigrid.solvers import MipOptions, Stop, Stopped
from ambigrid.study.compiling import CompiledStudy

ROUNDS = 5
CLUSTER = 100


@attrs.frozen
class Figures:
    scenarios: int
    oracle_seconds: float
    #: The peak while compiling and in the oracles, above what the libraries take.
    megabytes: float
    master_seconds: float
    master_finished: bool


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def copied(study: ambigrid.Study, copies: int) -> ambigrid.Study:
    scenarios = [
        attrs.evolve(scenario, name=f"{scenario.name} {copy}", weight=scenario.weight / copies)
        for copy in range(copies)
        for scenario in study.scenarios
    ]
    return attrs.evolve(study, scenarios=scenarios)


def oracle_seconds(compiled: CompiledStudy) -> float:
    problem = compiled.problem(threads=1)
    plan, began = cheapest_plan(problem.first_stage, problem.solver), time.process_time()
    problem.each(generate_columns, lambda _: (plan, (), ROUNDS, 0.1))
    return time.process_time() - began


def first_master_seconds(compiled: CompiledStudy, limit: float) -> tuple[float, bool]:
    problem, began, finished = compiled.problem(Stop(limit), threads=1), time.process_time(), False
    master = Master(problem)
    for scenario in problem.scenarios:
        master.blocks[scenario.name].add(scenario.ambiguity.start)
    with contextlib.suppress(Stopped):
        master.solve(MipOptions(gap=problem.settings.gap / 2), None, lambda _: None)
        finished = True
    return time.process_time() - began, finished


def measure(file: Path, copies: int, master_limit: float) -> Figures:
    study = ambigrid.load_study(file)
    # The first compilation imports the modelling library, whose memory is not the study's.
    ambigrid.validate(attrs.evolve(study, scenarios=[attrs.evolve(study.scenarios[0], weight=1.0)]))
    libraries = peak_megabytes()
    compiled = ambigrid.validate(copied(study, copies))
    seconds = oracle_seconds(compiled)
    megabytes = peak_megabytes() - libraries
    return Figures(len(compiled.scenarios), seconds, megabytes, *first_master_seconds(compiled, master_limit))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, default=Path(__file__).parents[1] / "ieee118/d4.toml")
    parser.add_argument("--copies", type=int, default=10)
    parser.add_argument("--master-limit", type=float, default=120, help="seconds")
    options = parser.parse_args()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        small, large = (
            fresh.submit(measure, options.study, copies, options.master_limit).result()
            for copies in (1, options.copies)
        )
    print(f"{'scenarios':>9} {'oracles s':>10} {'memory MB':>10} {'first master s':>15}")
    for row in (small, large):
        master = f"{'' if row.master_finished else '>'}{row.master_seconds:.1f}"
        print(f"{row.scenarios:>9} {row.oracle_seconds:>10.1f} {row.megabytes:>10.0f} {master:>15}")
    master = f"{'' if large.master_finished else '>'}{large.master_seconds / small.master_seconds:.1f}"
    memory = large.megabytes / max(small.megabytes, 1)
    print(f"{'ratio':>9} {large.oracle_seconds / small.oracle_seconds:>10.1f} {memory:>10.1f} {master:>15}")
    busy = min(CLUSTER, large.scenarios)
    alone, spread = (large.master_seconds + large.oracle_seconds / workers for workers in (1, busy))
    print(
        f"Estimate for {CLUSTER} workers, of which {busy} have a scenario: one master and {ROUNDS} oracle "
        f"rounds at most {alone / spread:.1f} times faster"
    )


if __name__ == "__main__":
    main()
