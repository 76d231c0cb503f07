from collections.abc import Sequence

import attrs

from ambigrid import Candidate
from ambigrid_plugins.selectors.base import Dropping


@attrs.frozen
class All(Dropping):
    """Every point found."""

    name = "all"

    def select(self, candidates: Sequence[Candidate]) -> Sequence[Candidate]:
        return candidates
