import attrs

from ambigrid.engine.ambiguity import Ambiguity
from ambigrid.interfaces.recourse import RecourseModel
from ambigrid.program import Program
from ambigrid.uncertainty import Uncertainty


@attrs.frozen(eq=False)
class Subproblem:
    """One long-term scenario, compiled."""

    name: str
    weight: float
    program: Program
    ambiguity: Ambiguity
    #: What it was compiled from, for reports. Strategies need neither.
    model: RecourseModel
    uncertainty: Uncertainty
    #: How its uncertainty was derived, if it was.
    note: str = ""
