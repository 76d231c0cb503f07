"""The contract of a selector."""

from collections.abc import Iterator

import numpy as np

from ambigrid.contracts.problems import GAP, cases
from ambigrid.contracts.rules import Breach, trying
from ambigrid.contracts.strategy import Run
from ambigrid.engine.decomposition import InnerLoop, decompose
from ambigrid.interfaces.ambiguity import Atom
from ambigrid.interfaces.selector import Candidate, Member, ScenarioSelector


def selects_some_candidates(selector: ScenarioSelector) -> None:
    """`select` returns at least one of the candidates and nothing else, however they tie."""
    for title, candidates in _offers():
        with trying(title):
            chosen = list(selector.select(candidates))
            if not chosen:
                raise Breach(
                    "nothing was selected, so the master would never change",
                    "always return at least one, such as the candidate of greatest reduced_cost",
                )
            if stray := [candidate for candidate in chosen if candidate not in candidates]:
                raise Breach(f"{stray[0]!r} is not among the candidates", "return some of them, unchanged")


def drops_only_members(selector: ScenarioSelector) -> None:
    """`drop` returns some of the members offered, or none."""
    for count in (0, 1, 12):
        members = [Member(Atom([k, 2 * k], k % 2), slack_for=k * k) for k in range(count)]
        with trying(f"{count} members"):
            if stray := [member for member in selector.drop(list(members)) if member not in members]:
                raise Breach(f"{stray[0]!r} is not among the members", "return some of them, unchanged")


def makes_progress(selector: ScenarioSelector) -> None:
    """With this selector, the ECCG loop closes its gap round the enumerated optimum."""
    for case in cases():
        run = Run(case, selector=selector).by(lambda p, ledger: decompose(p, ledger, InnerLoop(), GAP / 2))
        with trying(case.title):
            run.audit()
            run.require_closed("select at least one candidate in every call, and drop only idle points")


def _offers() -> Iterator[tuple[str, tuple[Candidate, ...]]]:
    random = np.random.default_rng(0)
    points, costs, masses, gains = random.random((9, 3)), *random.uniform(0.01, 0.11, (3, 9))
    atoms, ones = list(map(Atom, points)), np.ones(9)
    twins = [Atom(points[0], cell) for cell in range(9)]
    offers = {
        "nine candidates": (atoms, 1e5 * costs, masses, 1e3 * gains),
        "one candidate": (atoms[:1], costs, masses, gains),
        "candidates without probability": (atoms, costs, 0 * ones, gains),
        "candidates of negative cost": (atoms, -1e5 * costs, masses, gains),
        "candidates of no cost and a tiny reduced cost": (atoms, 0 * ones, masses, 1e-9 * gains),
        "one point in nine cells, all tied": (twins, ones, ones / 9, ones),
    }
    for title, (own_atoms, *numbers) in offers.items():
        yield title, tuple(map(Candidate, own_atoms, *(column.tolist() for column in numbers)))


RULES = (selects_some_candidates, drops_only_members, makes_progress)
