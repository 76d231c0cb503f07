"""How fast days are simulated: against one warm-started linear program a day, and two workers against one.

python examples/benchmarks/simulation.py [DAYS]
"""

import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import ambigrid
from ambigrid.arrays import Bools, Floats, Sparse
from ambigrid.program import Program
from ambigrid.simulation.days import Days
from ambigrid.simulation.sampling import Sampling
from ambigrid.simulation.simulating import simulate
from ambigrid.simulation.tableau import distinct_rows, packed, quiet_highs, solved

STUDY = Path(__file__).parents[1] / "ieee118" / "d6.toml"
DISTRIBUTIONS = "normal:0.95", "beta:4.5"
PLAN = dict.fromkeys(["C1", "C6", "C8", "C10", "C13", "C19", "C25", "C28"], 1)


def plain_loop(program: Program, plan: Floats, points: Floats) -> Floats:
    """A fair rival: one row a line, no big-M rows, and only the right-hand sides that move are set again."""
    rows, lower, upper = distinct_rows(program, plan)
    needed = np.flatnonzero((lower == upper) | ~holds_a_candidate(program, rows))
    rows, lower, upper, width = rows[needed], lower[needed], upper[needed], len(program.cost)
    moving = np.flatnonzero(np.diff(rows[:, width:].indptr)).astype(np.int32)
    shifts = points @ rows[moving][:, width:].T
    highs, costs = quiet_highs(), []
    highs.addCols(width, program.cost, program.lower, program.upper, *packed(sp.csr_array((width, 0))))
    highs.addRows(len(lower), lower, upper, *packed(rows[:, :width]))
    for shift in shifts:
        highs.changeRowsBounds(len(moving), moving, lower[moving] - shift, upper[moving] - shift)
        if not solved(highs):
            highs.clearSolver()
            assert solved(highs)
        costs.append(program.cost @ highs.getSolution().col_value + program.offset)
    return np.array(costs)


def holds_a_candidate(program: Program, rows: Sparse) -> Bools:
    flows = program.columns["circuit_flow"].to_numpy().ravel()
    return np.asarray(np.diff(rows[:, flows].indptr) > 0)


def main(days: int) -> None:
    compiled = ambigrid.validate(ambigrid.load_study(STUDY))
    sampling = Sampling(DISTRIBUTIONS, days)
    simulation, on_two = (simulate(compiled, PLAN, sampling, workers=workers) for workers in (1, 2))
    seconds = {1: simulation.seconds, 2: on_two.seconds}
    looping, error = 0.0, 0.0
    for scenario in compiled.scenarios:
        for distribution in sampling.distributions:
            source = Days(scenario.name, scenario.uncertainty, distribution, sampling)
            points = np.vstack([source.batch(index) for index in source.batches])
            began = time.perf_counter()
            costs = plain_loop(scenario.program, compiled.first_stage.vector(PLAN), points)
            looping += time.perf_counter() - began
            error = max(error, np.abs(simulation.daily[scenario.name, distribution].cost / costs - 1).max())
    print(f"{days:,} days for each of 2 scenarios and 2 distributions")
    print(f"one warm-started program a day: {looping:.1f} s")
    print(f"simulate, one worker: {seconds[1]:.1f} s, {looping / seconds[1]:.1f} times as fast")
    print(f"simulate, two workers: {seconds[2]:.1f} s, {looping / seconds[2]:.1f} times as fast")
    print(f"two workers against one: {seconds[1] / seconds[2]:.2f} times as fast")
    print(f"greatest relative difference in a day's cost: {error:.1e}")
    # Starting the second worker takes a good part of so short a run.
    one, two = (
        simulate(compiled, PLAN, Sampling(DISTRIBUTIONS, 10 * days), workers=n).seconds for n in (1, 2)
    )
    print(f"{10 * days:,} days each: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times as fast")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
