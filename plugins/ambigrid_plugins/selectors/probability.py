from collections.abc import Sequence

import attrs

from ambigrid import Candidate
from ambigrid_plugins.selectors.base import Limited


@attrs.frozen
class Probability(Limited):
    """The m points that carry most mass in the worst distribution found."""

    name = "probability"

    def select(self, candidates: Sequence[Candidate]) -> Sequence[Candidate]:
        return sorted(candidates, key=lambda c: (c.probability, c.reduced_cost), reverse=True)[: self.m]
