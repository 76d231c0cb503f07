"""Aggregating few factors on a large grid: each cluster's mean day has a network in every period.

Snapshots that join periods would need a tie for every generator. Without those, each day is a chain, in
which the barrier method's time grows only as the periods do.
"""

import math

import numpy as np

from ambigrid import Workbench
from ambigrid.toolkit import Floats
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.aggregation import Aggregation
from ambigrid_plugins.strategies.partition.clustering import clustered
from ambigrid_plugins.strategies.partition.periodic.days import DayLps


def aggregate_by_days(
    bench: Workbench, points: Floats, masses: Floats, plan: Floats, doubling: float
) -> tuple[Aggregation, float]:
    """As many clusters as pay near `plan`, and the work. `doubling` is the loss as bad as twice as many."""
    day = bench.tool(DayLps).under(plan)
    before, cost = day.work, float(masses @ day.costs(list(map(tuple, points.tolist()))))
    best, least = np.zeros(len(points), dtype=np.int64), math.inf
    for count in tuning.COUNTS:
        cluster_of = clustered(points, masses, count)
        shares = (cluster_of == np.arange(cluster_of.max() + 1)[:, None]) * masses
        if math.log2(len(shares)) >= least:
            break
        means = shares @ points / shares.sum(axis=1)[:, None]
        loss = cost - shares.sum(axis=1) @ day.costs(list(map(tuple, means.tolist())))
        if (score := math.log2(len(shares)) + loss / doubling) >= least:
            break
        best, least = cluster_of, score
    mean_of = np.arange(day.periodic.count) * (best.max() + 1) + best[:, None]
    return Aggregation(masses, points, best, mean_of, np.arange(mean_of.max() + 1)), day.work - before
