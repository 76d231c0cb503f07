import attrs
import pytest

import ambigrid
from ambigrid import Atom, Candidate, Member
from ambigrid.engine.master import Block
from ambigrid_plugins.selectors import All, BestM, Diverse, Probability, ReducedCost
from ambigrid_plugins.strategies import Ccg, Eccg, Fva
from support.pieces import Pieces

CANDIDATES = [
    Candidate(Atom([0, 0]), cost=100, probability=0.3, reduced_cost=1),
    Candidate(Atom([100, 0]), cost=10, probability=0.5, reduced_cost=2),
    Candidate(Atom([1000, 0]), cost=500, probability=0.0, reduced_cost=9),
    Candidate(Atom([200, 1]), cost=90, probability=0.2, reduced_cost=3),
]


@pytest.mark.parametrize(
    ("selector", "chosen"),
    [
        (BestM(2), [0, 3]),
        (Probability(2), [1, 0]),
        (ReducedCost(2), [2, 3]),
        (Diverse(3), [0, 3, 2]),
        (Diverse(9), [0, 3, 2, 1]),
        (All(), [0, 1, 2, 3]),
    ],
)
def test_the_order_of_choice(selector, chosen):
    assert list(selector.select(CANDIDATES)) == [CANDIDATES[k] for k in chosen]


def test_diverse_takes_no_candidate_twice_where_points_coincide():
    twins = [Candidate(Atom([1, 1], cell), 5, 0.5, 1) for cell in range(3)]
    assert set(Diverse(3).select(twins)) == set(twins)


@pytest.mark.parametrize("kind", [All, BestM, Diverse, Probability, ReducedCost])
def test_points_leave_only_when_asked_and_idle_for_long_enough(kind):
    members = [Member(Atom([k]), slack_for=k) for k in range(4)]
    assert list(kind(drop_after=2).drop(members)) == members[2:]
    assert not kind().drop(members)


@pytest.fixture(scope="module", params=[{"plugin": "first-moment"}, {"plugin": "wasserstein", "radius": 6}])
def study_and_optimum(request):
    study = Pieces(seed=4, size=4, decisions=6, pieces=14).study(**request.param)
    study = attrs.evolve(study, oracle=ambigrid.Registry.installed().find("oracle", "enumerate")())
    return study, ambigrid.solve(attrs.evolve(study, strategy=Fva())).upper_bound


@pytest.mark.parametrize("selector", [All(), BestM(2), Diverse(2), Probability(2), ReducedCost(1)], ids=repr)
def test_every_selector_reaches_the_optimum(study_and_optimum, selector):
    study, optimum = study_and_optimum
    result = ambigrid.solve(attrs.evolve(study, strategy=Eccg(), selector=selector))
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("strategy", [Ccg(), Eccg()], ids=["ccg", "eccg"])
def test_dropping_shrinks_the_master_and_keeps_the_optimum(study_and_optimum, strategy, monkeypatch):
    study, optimum = study_and_optimum
    left, drop = [], Block.drop

    def watched(block, atoms):
        before = set(block.atoms)
        drop(block, atoms)
        left.extend(before - set(block.atoms))

    monkeypatch.setattr(Block, "drop", watched)
    result = ambigrid.solve(attrs.evolve(study, strategy=strategy, selector=BestM(2, drop_after=1)))
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(optimum))
    assert all(iteration.lower_bound <= optimum + 1e-6 for iteration in result.iterations)
    assert left
    assert len(left) == len(set(left)), "a point that leaves twice could do so for ever"
