"""Without a cluster, a long search on a large grid goes to processes of this machine."""

import contextlib
import os
import time

import pytest

import ambigrid
from ambigrid.pools import open_pool
from ambigrid.pools.scenarios import Spreading
from support.fallback import solve_unaided
from support.large import as_if_large
from support.random_study import RandomStudy
from support.stock_model import stock_study


def test_only_calls_afar_open_the_pool_and_their_outcomes_keep_their_order(tmp_path):
    def task(tool, shared, number):
        if os.getpid() != home:
            (tmp_path / "helped").touch()
        while afar and not (tmp_path / "helped").exists():
            time.sleep(0.01)
        return shared * number, os.getpid()

    def opening():
        pools.append(resources.enter_context(open_pool(2)))
        return pools[-1]

    home, pools, calls = os.getpid(), [], [(number,) for number in range(5)]
    with contextlib.ExitStack() as resources:
        workers = Spreading(ambigrid.validate(stock_study()).problem(threads=2).workers, opening)
        for afar, opened in ((False, 0), (True, 1), (True, 1)):
            outcomes, processes = zip(*workers.spread(task, repr, 3, calls, afar), strict=True)
            assert outcomes == (0, 3, 6, 9, 12)
            assert len(pools) == opened
            assert afar or set(processes) == {home}
    assert (tmp_path / "helped").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "pooled"), [(1, False), (3, True)])
def test_only_a_large_grid_leaves_the_threads_and_it_finds_the_optimum(tmp_path, monkeypatch, degree, pooled):
    def spread(self, task, tool, shared, calls, afar=False):
        seen.add(afar)
        return plain(self, task, tool, shared, calls, afar)

    seen, plain, truth = set(), Spreading.spread, RandomStudy(1, periods=3)
    monkeypatch.setattr(Spreading, "spread", spread)
    monkeypatch.setattr("ambigrid_plugins.strategies.partition.tuning.LONG_SEARCH", 0)
    study = ambigrid.load_study(truth.write(tmp_path), {"strategy.plugin": "partition", "solve.gap": 1e-6})
    with as_if_large(degree):
        result = solve_unaided(study, workers=2)
    assert seen == {False, pooled}
    assert result.lower_bound <= truth.optimum() * (1 + 1e-8)
    assert result.upper_bound == pytest.approx(truth.optimum(), rel=2e-6)
