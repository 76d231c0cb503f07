"""Plans of least worst-case expected cost, with a proven gap.

Names are imported on first use, so that the command line starts without the numerical libraries.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ambigrid.api import evaluate, solve, validate
    from ambigrid.cvar import Cvar
    from ambigrid.engine.ledger import Ledger
    from ambigrid.engine.problem import Problem
    from ambigrid.engine.subproblem import Subproblem
    from ambigrid.engine.workbench import Workbench
    from ambigrid.errors import AmbigridError, Fault, InputError, PluginError, SolverError
    from ambigrid.hooks import hookimpl
    from ambigrid.interfaces.ambiguity import AmbiguitySet, Atom, Cell, Form
    from ambigrid.interfaces.oracle import Answer, Oracle, Query, Search
    from ambigrid.interfaces.plugin import Plugin
    from ambigrid.interfaces.recourse import Layout, RecourseModel
    from ambigrid.interfaces.selector import Candidate, Member, ScenarioSelector
    from ambigrid.interfaces.strategy import MasterStrategy
    from ambigrid.program import Program, Support
    from ambigrid.registry import Registry
    from ambigrid.results import Result
    from ambigrid.study.loading import load_study
    from ambigrid.study.model import Scenario, Study
    from ambigrid.study.settings import Settings
    from ambigrid.study.starter import init_study
    from ambigrid.uncertainty import Factor, Uncertainty

_HOMES = {
    "api": ["evaluate", "solve", "validate"],
    "cvar": ["Cvar"],
    "engine.ledger": ["Ledger"],
    "engine.problem": ["Problem"],
    "engine.subproblem": ["Subproblem"],
    "engine.workbench": ["Workbench"],
    "errors": ["AmbigridError", "Fault", "InputError", "PluginError", "SolverError"],
    "hooks": ["hookimpl"],
    "interfaces.ambiguity": ["AmbiguitySet", "Atom", "Cell", "Form"],
    "interfaces.oracle": ["Answer", "Oracle", "Query", "Search"],
    "interfaces.plugin": ["Plugin"],
    "interfaces.recourse": ["Layout", "RecourseModel"],
    "interfaces.selector": ["Candidate", "Member", "ScenarioSelector"],
    "interfaces.strategy": ["MasterStrategy"],
    "program": ["Program", "Support"],
    "registry": ["Registry"],
    "results": ["Result"],
    "study.loading": ["load_study"],
    "study.model": ["Scenario", "Study"],
    "study.settings": ["Settings"],
    "study.starter": ["init_study"],
    "uncertainty": ["Factor", "Uncertainty"],
}

__all__ = [
    "AmbigridError", "AmbiguitySet", "Answer", "Atom", "Candidate", "Cell", "Cvar", "Factor", "Fault",
    "Form", "InputError", "Layout", "Ledger", "MasterStrategy", "Member", "Oracle", "Plugin",
    "PluginError", "Problem", "Program", "Query", "RecourseModel", "Registry", "Result", "Scenario",
    "ScenarioSelector", "Search", "Settings", "SolverError", "Study", "Subproblem", "Support",
    "Uncertainty", "Workbench", "evaluate", "hookimpl", "init_study", "load_study", "solve", "validate",
]  # fmt: skip

for _package in ("ambigrid", "ambigrid_plugins"):
    logging.getLogger(_package).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("ambigrid")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"ambigrid.{home}"), name)
    raise AttributeError(f"module 'ambigrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
