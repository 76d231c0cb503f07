"""Makes something happen at a chosen moment of a run."""

import contextlib
import itertools
from unittest import mock

import attrs
import numpy as np

import ambigrid
from ambigrid.solvers import Stop

STRATEGIES = [
    entry.plugin.name
    for entry in ambigrid.Registry.installed().entries
    if entry.plugin.section == "strategy" and entry.provider == "ambigrid"
]


@contextlib.contextmanager
def at_call(moment, action, owner=Stop, name="check", onward=False):
    """Run `action` before that call of the method; by default of the one that opens every solver call.

    With `onward`, before each later call too. Yields a counter of the calls.
    """
    calls, original = itertools.count(), getattr(owner, name)

    def counted(*arguments):
        if (call := next(calls)) == moment or (onward and call > moment):
            action()
        return original(*arguments)

    with mock.patch.object(owner, name, counted):
        yield calls


def seeded_moments(compiled, count, seed):
    """One solver call from each of `count` equal parts of an undisturbed run."""
    with at_call(-1, None) as calls:
        ambigrid.solve(compiled, workers=1)
    shares = (np.arange(count) + np.random.default_rng(seed).random(count)) / count
    return [int(moment) for moment in 0.9 * shares * next(calls)]


def varied(compiled, strategy=None, **settings):
    study = attrs.evolve(compiled.study, settings=attrs.evolve(compiled.study.settings, **settings))
    chosen = ambigrid.Registry.installed().make(ambigrid.MasterStrategy, strategy) if strategy else None
    return attrs.evolve(compiled, study=study, strategy=chosen or compiled.strategy)
