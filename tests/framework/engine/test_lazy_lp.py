import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from ambigrid.coupling import zigzag
from ambigrid.engine.periodic.draft import Draft
from ambigrid.engine.periodic.lazy_lp import LazyLp
from ambigrid.solvers import Stop


@given(seed=st.integers(0, 10_000))
def test_leaving_rows_and_columns_out_changes_no_optimum(seed):
    rng, draft = np.random.default_rng(seed), Draft()
    dense, coupling = rng.normal(size=(9, 7)), rng.normal(size=(3, 21)) * (rng.random((3, 21)) < 0.3)
    cost, sides = rng.uniform(0.1, 5, 21), rng.normal(-0.7, 1, 30)
    columns = draft.columns((3, 7), cost.reshape(3, 7), lazy=np.arange(7) > 1)
    draft.tile(dense, draft.rows((3, 9), lower=sides[:27].reshape(3, 9), lazy=True), columns)
    draft.stamp(coupling, draft.rows(3, lower=sides[27:], lazy=True), columns.ravel())
    whole = linprog(cost, -np.vstack([np.kron(np.eye(3), dense), coupling]), -sides)
    optimum = whole.fun if whole.status == 0 else np.inf

    lp = LazyLp(draft.blueprint(), Stop())
    cutoff = rng.uniform(0, 10)
    assert min(cutoff, optimum) - 1e-6 <= lp.solve(cutoff) <= optimum + 1e-6
    assert lp.solve() == pytest.approx(optimum, abs=1e-6)
    if whole.status == 0:
        twin = LazyLp(lp.blueprint, Stop())
        twin.start_from(lp.basis())
        assert twin.solve() == pytest.approx(optimum, abs=1e-6)


def test_zigzag_keeps_the_marginals_and_alternates():
    marginals = [np.array([0.4, 0.6]), np.array([0.5, 0.0, 0.5]), np.array([0.3, 0.7])]
    masses, options = zigzag(marginals, [False, True, False])
    for marginal, taken in zip(marginals, options.T, strict=True):
        assert np.bincount(taken, masses) == pytest.approx(marginal)
    assert options[masses.argmax()].tolist() == [1, 0, 1]
