"""From a study's document to a `Study`, with all of its faults told at once."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from ambigrid.cvar import Cvar
from ambigrid.errors import Fault, Faults, InputError, did_you_mean
from ambigrid.history import History
from ambigrid.interfaces.ambiguity import AmbiguitySet
from ambigrid.interfaces.plugin import Plugin
from ambigrid.registry import DEFAULTS, Registry
from ambigrid.study.checking import check_names, checked_facts
from ambigrid.study.document import (
    Document,
    foreign_options,
    merged,
    parse_overrides,
    read_document,
    with_overrides,
)
from ambigrid.study.model import Origin, Scenario, Study
from ambigrid.study.options import MISSING, UNKNOWN, option_names, read_options
from ambigrid.study.salvaging import salvaged_factor, salvaged_plugin
from ambigrid.study.settings import Settings
from ambigrid.uncertainty import Factor

FORMAT = 1
_TOP_KEYS = ("format", "name", *DEFAULTS, "solve", "scenario")
_SCENARIO_KEYS = ("name", "weight", "recourse", "ambiguity", "uncertainty", "history")
_PER_SCENARIO = ("recourse", "ambiguity")
_CVAR_KEYS = ("cvar_weight", "cvar_level")


def load_study(
    path: str | Path,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    *,
    allow_code: bool = False,
    registry: Registry | None = None,
) -> Study:
    """Read a study file or a bare network.

    `overrides` maps dotted keys to values, or lists texts such as "solve.gap=0.001". A study that names
    Python code is refused unless `allow_code` is set.
    """
    registry = registry or Registry.installed()
    texts = [overrides] if isinstance(overrides, str) else overrides
    pairs = tuple(texts.items() if isinstance(texts, Mapping) else parse_overrides(texts))
    origin = Origin(Path(path), pairs, allow_code, registry)
    document = with_overrides(read_document(origin.file, registry), pairs, registry)
    return _Reader(document, origin, registry).study()


@attrs.frozen
class _Risk:
    cvar_weight: float = attrs.field(validator=attrs.fields(Cvar).cvar_weight.validator)
    cvar_level: float = attrs.field(validator=attrs.fields(Cvar).cvar_level.validator)


class _Reader:
    def __init__(self, document: Document, origin: Origin, registry: Registry) -> None:
        self._document, self._origin, self._registry = document, origin, registry
        self._folder = origin.file.parent
        self._faults = Faults()
        self._sections = {name: self._table(document, name) for name in (*DEFAULTS, "solve")}

    def study(self) -> Study:
        document = self._document
        self._refuse_unknown(document, _TOP_KEYS)
        if (stated := document.get("format", FORMAT)) != FORMAT or stated is True:
            self._fault(f"this version reads studies of format {FORMAT}, not {stated!r}", "format")
        if not isinstance(name := document.get("name", self._origin.file.stem), str):
            self._fault("must be text", "name")
        entries = self._scenario_entries()
        plugins = {section: self._shared_plugin(section, entries) for section in DEFAULTS}
        settings = self._read(Settings, self._sections["solve"], "solve")
        scenarios = [self._scenario(number, entry, len(entries)) for number, entry in enumerate(entries, 1)]
        if self._faults.found:
            self._check_further(scenarios, entries)
            self._faults.raise_any()
        for section in _PER_SCENARIO:
            plugins[section] = plugins[section] or getattr(scenarios[0], section)
        return Study(**plugins, scenarios=tuple(scenarios), settings=settings, name=name, origin=self._origin)

    def _scenario_entries(self) -> list[Document]:
        entries = self._document.get("scenario", [{"name": "base"}])
        if isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries):
            return entries
        self._fault("must be one or more tables, each under a line [[scenario]]", "scenario")
        return []

    def _shared_plugin(self, section: str, entries: list[Document]) -> Any:
        """The study's own plugin. It may lack options if every scenario has a table that can add them."""
        found = Faults()
        with found.gather(file=self._origin.file):
            return self._plugin(section, self._sections[section])
        completed = section in _PER_SCENARIO and all(entry.get(section) for entry in entries)
        self._faults.found += [fault for fault in found.found if not (completed and fault.cause == MISSING)]
        return None

    def _own_plugin(self, section: str, entry: Document, label: str) -> Any:
        own, base = self._table(entry, section, label), self._sections[section]
        if not own:
            return None
        shared = base.get("plugin", DEFAULTS[section])
        with contextlib.suppress(InputError):
            for key in getattr(self._registry.find(section, str(shared)), "study_wide", ()):
                if key in own:
                    self._fault(
                        "a scenario may not change this: one plan serves them all",
                        f"{label}, {section}.{key}",
                    )
        try:
            return self._plugin(section, self._overlaid(section, own))
        except InputError as error:
            told = {(fault.cause, fault.place) for fault in self._faults.found}
            with self._faults.gather(label, self._origin.file):
                raise InputError(*(f for f in error.faults if (f.cause, f.place) not in told)) from None
        return None

    def _overlaid(self, section: str, own: Document) -> Document:
        """A scenario's keys over those of the study that its plugin can use."""
        base = self._sections[section]
        shared = base.get("plugin", DEFAULTS[section])
        foreign = foreign_options(section, shared, own.get("plugin", shared), self._registry)
        return merged({key: value for key, value in base.items() if key not in foreign}, own)

    def _kind(self, section: str, options: Document) -> type[Plugin]:
        """Takes the key `plugin` out of `options`."""
        kind = self._registry.find(section, str(options.pop("plugin", DEFAULTS[section])))
        if kind.runs_code and not self._origin.allow_code:
            raise InputError(
                f"the {section} plugin {kind.name!r} runs Python code; if you trust it, use --allow-code"
            )
        return kind

    def _plugin(self, section: str, table: Document) -> Any:
        options = dict(table)
        kind = self._kind(section, options)
        risk = {key: options.pop(key) for key in _CVAR_KEYS if key in options and section == "ambiguity"}
        faults = Faults()
        with faults.gather():
            plugin = read_options(kind, options, section, self._folder)
        with faults.gather():
            risk = attrs.asdict(read_options(_Risk, risk, section, self._folder)) if risk else {}
        faults.found = [self._with_advice(fault, kind) for fault in faults.found]
        faults.raise_any()
        return Cvar(plugin, **risk) if risk and isinstance(plugin, AmbiguitySet) else plugin

    def _with_advice(self, fault: Fault, kind: type[Plugin]) -> Fault:
        """An unknown key may belong to another plugin, or be meant for the section itself."""
        key = fault.place.removeprefix(f"{kind.section}.")
        if not fault.cause.startswith(UNKNOWN) or not key.isidentifier():
            return fault
        peers = [entry.plugin for entry in self._registry.entries if entry.plugin.section == kind.section]
        if owners := [repr(peer.name) for peer in peers if key in option_names(peer)]:
            advice = f"; it is an option of {' and '.join(owners)}, but the plugin is {kind.name!r}"
        else:
            shared = _CVAR_KEYS if kind.section == "ambiguity" else ()
            advice = did_you_mean(key, ["plugin", *option_names(kind), *shared])
        return attrs.evolve(fault, cause=UNKNOWN + advice)

    def _scenario(self, number: int, entry: Document, count: int) -> Scenario:
        label = f"scenario {entry.get('name', number)!r}"
        self._refuse_unknown(entry, _SCENARIO_KEYS, label)
        if count > 1 and "weight" not in entry:
            self._fault(MISSING, f"{label}, weight")
        head = self._read(
            Scenario, {key: entry[key] for key in ("name", "weight") if key in entry}, "", label
        )
        factors = {
            name: self._read(Factor, table, f"uncertainty.{name}", label) or salvaged_factor(table)
            for name, table in self._table(entry, "uncertainty", label).items()
        }
        return attrs.evolve(
            head or Scenario(str(entry.get("name") or number)),
            uncertainty=factors,
            history=self._read(History, entry["history"], "history", label) if "history" in entry else None,
            **{section: self._own_plugin(section, entry, label) for section in _PER_SCENARIO},
        )

    def _check_further(self, scenarios: list[Scenario], entries: list[Document]) -> None:
        """Compiling would find these faults, but a study with others is never compiled."""
        with self._faults.gather(file=self._origin.file):
            check_names([scenario.name for scenario in scenarios])
        for scenario, entry in zip(scenarios, entries, strict=True):
            own, model = entry.get("recourse", {}), None
            with contextlib.suppress(InputError):
                if isinstance(own, dict) and isinstance(self._document.get("recourse", {}), dict):
                    options = self._overlaid("recourse", own)
                    model = salvaged_plugin(self._kind("recourse", options), options, self._folder)
            with self._faults.gather(f"scenario {scenario.name!r}", self._origin.file):
                checked_facts(scenario, model)

    def _read(self, kind: type, table: object, place: str, within: str = "") -> Any:
        with self._faults.gather(within, self._origin.file):
            return read_options(kind, table, place, self._folder)
        return None

    def _table(self, parent: Document, key: str, within: str = "") -> Document:
        if isinstance(table := parent.get(key, {}), dict):
            return table
        hint = f', as in {key}.plugin = "{table}"' if key in DEFAULTS and isinstance(table, str) else ""
        self._fault(f"must be a table{hint}", ", ".join(filter(None, (within, key))))
        return {}

    def _refuse_unknown(self, table: Document, known: Iterable[str], within: str = "") -> None:
        for key in table:
            if key not in known:
                self._fault(f"{UNKNOWN}{did_you_mean(key, known)}", ", ".join(filter(None, (within, key))))

    def _fault(self, cause: str, place: str) -> None:
        self._faults.add(cause, place, self._origin.file)
