from collections.abc import Sequence

import attrs

from ambigrid import Candidate
from ambigrid_plugins.selectors.base import Limited


@attrs.frozen
class ReducedCost(Limited):
    """The m points whose reduced cost was largest when the oracle found them."""

    name = "reduced-cost"

    def select(self, candidates: Sequence[Candidate]) -> Sequence[Candidate]:
        return sorted(candidates, key=lambda c: (c.reduced_cost, c.probability), reverse=True)[: self.m]
