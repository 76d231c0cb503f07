"""Aggregating few factors on a large grid: each cluster's mean day has a network in every period.

Snapshots that join periods would need a tie for every generator. Without those, each day is a chain, in
which the barrier method's time grows only as the periods do.
"""

import math
from collections.abc import Sequence

import numpy as np

from ambigrid import Workbench
from ambigrid.toolkit import Floats, Ints
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.aggregation import Aggregation
from ambigrid_plugins.strategies.partition.clustering import by_features
from ambigrid_plugins.strategies.partition.periodic.day import DayLp
from ambigrid_plugins.strategies.partition.periodic.days import DayLps


def aggregate_by_days(
    bench: Workbench, members: Sequence[tuple[Floats, Floats]], plan: Floats, doubling: float
) -> tuple[Aggregation, float]:
    """The clusters that pay best near `plan`, of any of these points and masses; and the work.

    A member of the set that is not quite the worst may need far fewer. `doubling` is the loss in the bound
    that is as bad as twice as many.
    """
    day = bench.tool(DayLps).under(plan)
    before, (points, masses), best, least = day.work, members[0], np.empty(0, dtype=np.int64), math.inf
    most = max(float(shares @ day.costs(list(map(tuple, own.tolist())))) for own, shares in members)
    for member in members:
        clusters, previous = by_features(*member), math.inf
        for cluster_of in map(clusters.labels, tuning.COUNTS):
            if (size := math.log2(cluster_of.max() + 1)) >= least:
                break
            if (score := size + (most - _cost(day, *member, cluster_of)) / doubling) < least:
                (points, masses), best, least = member, cluster_of, score
            if score >= previous:
                break
            previous = score
    mean_of = np.arange(day.periodic.count) * (best.max() + 1) + best[:, None]
    return Aggregation(masses, points, best, mean_of, np.arange(mean_of.max() + 1)), day.work - before


def _cost(day: DayLp, points: Floats, masses: Floats, cluster_of: Ints) -> float:
    shares = (cluster_of == np.arange(cluster_of.max() + 1)[:, None]) * masses
    means = shares @ points / shares.sum(axis=1)[:, None]
    return float(shares.sum(axis=1) @ day.costs(list(map(tuple, means.tolist()))))
