from collections.abc import Sequence

import attrs

from ambigrid import Candidate, ScenarioSelector


@attrs.frozen
class BestM(ScenarioSelector):
    """The m points that add most to the worst expected cost: cost times probability."""

    name = "best-m"

    m: int = attrs.field(
        default=5, validator=attrs.validators.ge(1), metadata={"help": "points a scenario adds"}
    )

    def select(self, candidates: Sequence[Candidate]) -> Sequence[Candidate]:
        # Points with mass come first also where costs are negative.
        ranked = sorted(candidates, key=lambda c: (c.probability > 0, c.cost * c.probability, c.reduced_cost))
        return ranked[::-1][: self.m]
