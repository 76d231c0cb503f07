"""A program: solves a study many times, each in a process that is killed at its own moment."""

import os
import signal
import sys
import time
from pathlib import Path

import ambigrid
from ambigrid.solvers import Stop
from support.moments import STRATEGIES, at_call, seeded_moments, varied


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_after_a_pause():
    time.sleep(0.1)
    die()


def killed_run(compiled, out, *moment):
    if (child := os.fork()) == 0:
        try:
            with at_call(*moment):
                ambigrid.solve(compiled, out=out, resume=True, workers=1)
        finally:
            os._exit(0)
    print(out.name, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


study, folder = map(Path, sys.argv[1:])
compiled = ambigrid.validate(ambigrid.load_study(study, ["solve.gap=1e-5"]))
for seed, strategy in enumerate(STRATEGIES):
    chosen = varied(compiled, strategy)
    for moment in seeded_moments(chosen, 2, seed):
        killed_run(chosen, folder / f"{strategy}-solving-{moment}", moment, die_after_a_pause, Stop, "check")
    for moment in (seed % 3, 3 + seed % 4):
        killed_run(chosen, folder / f"{strategy}-writing-{moment}", moment, die, Path, "replace")
