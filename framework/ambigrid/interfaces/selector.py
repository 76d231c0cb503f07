"""The interface that decides which points the master holds."""

from abc import abstractmethod
from collections.abc import Sequence

import attrs

from ambigrid.interfaces.ambiguity import Atom
from ambigrid.interfaces.plugin import Plugin


@attrs.frozen
class Candidate:
    """A point that the oracle found and the master lacks."""

    atom: Atom
    #: Its cost under the trial plan, times its cell's weight.
    cost: float
    #: Its mass in the worst distribution found.
    probability: float
    #: Its reduced cost when it was found.
    reduced_cost: float


@attrs.frozen
class Member:
    """A point in the master."""

    atom: Atom
    #: For how many masters in a row it has carried no mass.
    slack_for: int


class ScenarioSelector(Plugin):
    """Which of the points found go into the master, and which leave it?"""

    section = "selector"

    @abstractmethod
    def select(self, candidates: Sequence[Candidate]) -> Sequence[Candidate]:
        """At least one of the candidates, of which there is at least one."""

    def drop(self, members: Sequence[Member]) -> Sequence[Member]:
        """The members that should leave. Only those that can leave safely are offered, each until it has."""
        return ()
