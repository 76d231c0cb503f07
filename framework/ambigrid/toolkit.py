"""The helpers that a plugin may rely on, beside the names of `ambigrid` itself.

Every other module is internal, and may change in any release.
"""

from ambigrid.arrays import Floats
from ambigrid.engine.ambiguity import Prices
from ambigrid.engine.bounds import ScenarioBounds
from ambigrid.engine.decomposition import InnerLoop, Subroutine, decompose
from ambigrid.engine.dispatch import InfeasiblePoint
from ambigrid.engine.grid import Grid
from ambigrid.engine.pricing import Findings, generate_columns
from ambigrid.interfaces.plugin import Specimen
from ambigrid.interfaces.recourse import Diagram, Edge, Node
from ambigrid.program import FirstStage, Operation, Periods, Plan, Shortfall, compile_linopy
from ambigrid.solvers import Stopped

__all__ = [
    "Diagram",
    "Edge",
    "Findings",
    "FirstStage",
    "Floats",
    "Grid",
    "InfeasiblePoint",
    "InnerLoop",
    "Node",
    "Operation",
    "Periods",
    "Plan",
    "Prices",
    "ScenarioBounds",
    "Shortfall",
    "Specimen",
    "Stopped",
    "Subroutine",
    "compile_linopy",
    "decompose",
    "generate_columns",
]
