import importlib
import sys

import attrs
import pytest

from ambigrid import InputError, PluginError, Registry, ScenarioSelector, hookimpl
from ambigrid.contracts import check_plugin, checks_of
from support.cli import ambigrid, ambigrid_json
from support.contracts import assert_fails, outcome


@attrs.frozen
class First(ScenarioSelector):
    name = "first"

    count: int

    def select(self, candidates):
        return candidates[: self.count]


class ByHand(First):
    def __init__(self, count=1, colour="red"):
        super().__init__(count)


class Undecorated(First):
    share: float = 0.5


@attrs.define
class Changeable(ScenarioSelector):
    name = "changeable"
    select = First.select

    count: int = 1


@attrs.frozen
class Untyped(First):
    count = attrs.field(default=1)


@attrs.frozen
class Crashes(First):
    name = "crashes"

    count: int = 1

    def select(self, candidates):
        print("a line left from debugging")
        return [candidates[5]]


@pytest.mark.parametrize(
    ("kind", "seen"),
    [
        (ByHand, "cannot set colour"),
        (Undecorated, "cannot set share"),
        (Changeable, "can be changed"),
        (Untyped, "has no type"),
    ],
)
def test_options_must_be_typed_frozen_fields(kind, seen):
    assert_fails(kind, "options_are_fields", seen, "@attrs.frozen")


def test_an_option_cannot_take_a_key_of_the_study():
    kind = attrs.make_class("Made", {"plugin": attrs.field(type=str)}, bases=(First,), frozen=True)
    assert_fails(kind, "options_are_fields", "'plugin' means something else", "rename")


def test_a_required_option_without_a_specimen_fails_rather_than_skips():
    assert_fails(First, "has_a_specimen", "none of its mathematics was checked", "ambigrid_specimens")


def test_a_class_is_tried_on_every_specimen_that_its_package_offers():
    class Package:
        @hookimpl
        def ambigrid_specimens(self):
            return [First(2), First(0), Crashes()]

    registry = Registry()
    registry.register(Package())
    assert {check.specimen for check in checks_of(First, registry)} == {
        "first",
        "first(count=2)",
        "first(count=0)",
    }
    with pytest.raises(PluginError, match=r"first\(count=0\): selects_some_candidates") as failure:
        check_plugin(First, registry)
    assert "count=2" not in str(failure.value)


def test_a_crash_names_the_case_and_the_authors_line():
    message = outcome(Crashes, "selects_some_candidates").message
    assert message.startswith("IndexError")
    assert f"on one candidate, at {__file__}, line" in message


def test_what_is_no_plugin_is_refused():
    with pytest.raises(PluginError, match="five interfaces"):
        check_plugin(dict)
    with pytest.raises(InputError, match="did you mean 'first-moment'"):
        check_plugin("first-momnet")


def test_the_suite_can_be_imported_without_pytest(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("ambigrid.contracts")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.delattr("ambigrid.contracts")
    monkeypatch.setitem(sys.modules, "pytest", None)
    suite = importlib.import_module("ambigrid.contracts")
    assert suite.checks_of(First(1))
    with pytest.raises(ImportError):
        suite.parametrize_checks(First(1))


def test_command_lists_every_check_of_a_named_plugin():
    done = ambigrid("check", "robust")
    assert done.exit_code == 0
    assert "passed          robust: levels_suffice" in done.stdout
    assert "not applicable  robust: guesses_are_members: the form offers no guesses" in done.stdout


def test_command_exits_2_for_an_unknown_name():
    done = ambigrid("check", "robst", "--json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "did you mean 'robust'" in done.stderr


@pytest.fixture
def registry(monkeypatch):
    registry = Registry()
    registry.add(Registry.installed().find("ambiguity", "robust"))
    monkeypatch.setattr(Registry, "installed", lambda: registry)
    return registry


def test_command_exits_1_for_a_failure_and_checks_the_others(registry):
    registry.add(Crashes)
    report = ambigrid_json("check", exit_code=1)
    assert report["status"] == "failed"
    assert [(p["name"], p["status"]) for p in report["plugins"]] == [
        ("robust", "passed"),
        ("crashes", "failed"),
    ]
    assert "IndexError" in ambigrid("check").stdout
    assert [p["name"] for p in ambigrid_json("check", "ambiguity")["plugins"]] == ["robust"]


def test_a_package_that_did_not_load_fails_only_the_check_of_all(registry):
    assert ambigrid_json("check")["status"] == "passed"
    registry.add(dict, provider="stranger")
    assert "stranger" in ambigrid_json("check", exit_code=1)["problems"][0]
    assert ambigrid_json("check", "robust")["status"] == "passed"
