"""Small studies can be enumerated, but would never take the paths that large ones do."""

import contextlib
from unittest import mock

from ambigrid.solvers import condensed, simplex
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.barrier import lp


@contextlib.contextmanager
def as_if_large(degree=2):
    """From 1: ranges are narrowed at once, and PTDFs come from solves. From 2: every block counts as wide.

    From 3: the barrier method takes over at once.
    """
    with contextlib.ExitStack() as stack:
        if degree >= 1:
            stack.enter_context(mock.patch.multiple(tuning, FIRST_TIGHTENING=0, TIGHTENING_SHARE=1e3))
            stack.enter_context(mock.patch.object(condensed, "_FEW_ENTRIES", 1))
        if degree >= 2:
            stack.enter_context(mock.patch.multiple(tuning, WIDE=0, MANY_ENTRIES=0, LONG_SEARCH=0))
            stack.enter_context(mock.patch.object(simplex, "_FEW_PIVOTS", 10))
        if degree >= 3:
            stack.enter_context(mock.patch.object(lp, "_COLUMN_WORK", 0))
        yield
