from collections.abc import Sequence

import attrs
import numpy as np

from ambigrid import Candidate
from ambigrid_plugins.selectors.base import Limited
from ambigrid_plugins.selectors.best_m import BestM


@attrs.frozen
class Diverse(Limited):
    """The first point of `best-m`, then each time the one farthest from those chosen, up to m."""

    name = "diverse"

    def select(self, candidates: Sequence[Candidate]) -> Sequence[Candidate]:
        ranked = BestM(len(candidates)).select(candidates)
        points = np.array([candidate.atom.point for candidate in ranked])
        # Each coordinate counts in units of its own spread, so that a large factor does not drown the others.
        spread = np.ptp(points, axis=0)
        points = points / np.where(spread > 0, spread, 1)
        chosen, distance = [0], np.full(len(ranked), np.inf)
        while len(chosen) < min(self.m, len(ranked)):
            distance = np.minimum(distance, np.abs(points - points[chosen[-1]]).sum(axis=1))
            distance[chosen] = -1
            chosen.append(int(distance.argmax()))
        return [ranked[index] for index in chosen]
