import attrs
import pytest

from ambigrid import ScenarioSelector
from support.contracts import assert_fails, outcome


def selector(select=list, drop=lambda members: ()):
    methods = {"name": "made", "select": staticmethod(select), "drop": staticmethod(drop)}
    return type("Made", (ScenarioSelector,), methods)()


SELECTS = "selects_some_candidates"
BROKEN = {
    "only points with mass": (
        selector(lambda found: [c for c in found if c.probability > 0]),
        *(SELECTS, "candidates without probability, nothing was selected", "at least one"),
    ),
    "better half": (
        selector(lambda found: found[: len(found) // 2]),
        SELECTS,
        "one candidate",
        "at least one",
    ),
    "atoms for candidates": (selector(lambda found: [found[0].atom]), SELECTS, "not among", "unchanged"),
    "altered member": (
        selector(drop=lambda members: [attrs.evolve(m, slack_for=-1) for m in members]),
        *("drops_only_members", "not among the members", "unchanged"),
    ),
}


@pytest.mark.parametrize(("plugin", "rule", "seen", "mend"), BROKEN.values(), ids=BROKEN)
def test_broken_selector_fails(plugin, rule, seen, mend):
    assert_fails(plugin, rule, seen, mend)


def test_a_selector_that_fails_only_in_a_real_run_is_caught():
    choosy = selector(lambda found: [c for c in found if max(c.atom.point) <= 1])
    assert outcome(choosy, SELECTS).status == "passed"
    found = outcome(choosy, "makes_progress")
    assert (found.status, "at least one of the candidates" in found.message) == ("failed", True)
