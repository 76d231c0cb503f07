"""Keeps the reference pages true to the code."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

from ambigrid import hooks
from ambigrid.contracts.checks import CONTRACTS
from support.cli import ambigrid_json

REFERENCE = Path(__file__).parents[2] / "docs" / "reference"


def rows(page, heading=None):
    """The cells of the table rows that begin with code, under one `##` heading or on the whole page."""
    text = (REFERENCE / page).read_text(encoding="utf-8")
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| `")]


def spans(cell):
    return re.findall(r"`([^`]+)`", cell)


def call(name, value):
    """How the reference writes a name: a function with its parameters."""
    return f"{name}({', '.join(inspect.signature(value).parameters)})" if inspect.isfunction(value) else name


@pytest.mark.parametrize("name", ["ambigrid", "ambigrid.toolkit", "ambigrid.events", "ambigrid.contracts"])
def test_api_lists_every_public_name_and_no_other(name):
    module = importlib.import_module(name)
    listed = [span for row in rows("api.md", f"`{name}`") for span in spans(row[0])]
    assert sorted(listed) == sorted(call(key, getattr(module, key)) for key in module.__all__)


def test_api_lists_every_hook():
    specified = {call(name, value) for name, value in vars(hooks).items() if name.startswith("ambigrid_")}
    assert {span for row in rows("api.md", "Hooks") for span in spans(row[0])} == specified


@pytest.mark.parametrize("section", CONTRACTS)
def test_plugins_lists_every_built_in_with_its_options_and_defaults(section):
    def shown(key, option):
        return key if option["default"] in (None, []) else f"{key} = {option['default']}"

    built_in = {
        plugin["name"]: sorted(shown(*pair) for pair in plugin["options"].items())
        for plugin in ambigrid_json("plugins")["plugins"]
        if (plugin["provider"], plugin["section"]) == ("ambigrid", section)
    }
    listed = {spans(row[0])[0]: sorted(spans(row[-1])) for row in rows("plugins.md", f"`[{section}]`")}
    assert listed == built_in


def test_contracts_lists_every_rule():
    rules = {rule.__name__ for _, own in CONTRACTS.values() for rule in own}
    listed = {spans(row[0])[0] for row in rows("contracts.md")}
    assert listed == rules | {"options_are_fields", "has_a_specimen"}
