from collections.abc import Sequence

import attrs

from ambigrid import Candidate
from ambigrid_plugins.selectors.base import Limited


@attrs.frozen
class BestM(Limited):
    """The m points that add most to the worst expected cost: cost times probability."""

    name = "best-m"

    def select(self, candidates: Sequence[Candidate]) -> Sequence[Candidate]:
        # Points with mass come first also where costs are negative.
        ranked = sorted(candidates, key=lambda c: (c.probability > 0, c.cost * c.probability, c.reduced_cost))
        return ranked[::-1][: self.m]
