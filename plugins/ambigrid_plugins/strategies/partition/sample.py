"""One distribution of few factors, aggregated at any resolution."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp

from ambigrid.toolkit import Floats, Ints
from ambigrid_plugins.strategies.partition.aggregation import Aggregation
from ambigrid_plugins.strategies.partition.clustering import Bisection, by_features
from ambigrid_plugins.strategies.partition.periodic.day import DayLp
from ambigrid_plugins.strategies.partition.periodic.periods import PeriodicLp


@attrs.frozen
class Resolution:
    clusters: int = 2
    #: Per cluster and period.
    means: int = 2
    snapshots: int = 3


class Sample:
    """A distribution, with what tells its periods apart."""

    def __init__(
        self, periodic: PeriodicLp, points: Floats, masses: Floats, day: DayLp | None = None
    ) -> None:
        """Averaging loses nothing where the rows' duals are equal: so use those of a plan's `day`, if any."""
        self.periodic, self.points, self.masses = periodic, points, masses
        self._hours = np.outer(masses, np.maximum(periodic.weights, 1e-9)).ravel()
        #: By point and period. Those that are alike here lose little by sharing a snapshot.
        self._traits = _normalised(self._demands(), self._hours)
        if day:
            self._traits = np.hstack([_normalised(self._prices(day), self._hours), 0.05 * self._traits])
        self._clusters = by_features(points, masses)
        self._states: dict[tuple[int, bytes], Bisection] = {}
        self._means: dict[bytes, PeriodMeans] = {}

    def cost(self, day: DayLp) -> float:
        return float(self.masses @ day.costs(list(map(tuple, self.points.tolist()))))

    def aggregation(self, resolution: Resolution) -> Aggregation:
        return self.means(resolution).aggregation(resolution.snapshots)

    def means(self, resolution: Resolution) -> "PeriodMeans":
        cluster_of = self._clusters.labels(resolution.clusters)
        mean_of, count = np.zeros((len(self.points), self.periodic.count), dtype=np.int64), 0
        for t, own in enumerate(self.periodic.coordinates):
            for cluster in range(cluster_of.max() + 1):
                members = cluster_of == cluster
                if (key := (t, members.tobytes())) not in self._states:
                    self._states[key] = by_features(self.points[members][:, own], self.masses[members])
                mean_of[members, t] = count + self._states[key].labels(resolution.means)
                count = mean_of.max() + 1
        if (known := cluster_of.tobytes() + mean_of.tobytes()) not in self._means:
            hours = np.bincount(mean_of.ravel(), self._hours).astype(float)
            sums = sp.csr_array((self._hours, (mean_of.ravel(), np.arange(mean_of.size)))) @ self._traits
            self._means[known] = PeriodMeans(self, cluster_of, mean_of, hours, sums / hours[:, None])
        return self._means[known]

    def _demands(self) -> Floats:
        sides = [
            self.periodic.sides(t, self.points[:, own]) for t, own in enumerate(self.periodic.coordinates)
        ]
        table = np.stack([np.where(np.isfinite(low), low, high) for low, high in sides], axis=1)
        return np.concatenate(np.where(np.isfinite(table), table, 0.0)[..., ~self.periodic.summaries])

    def _prices(self, day: DayLp) -> Floats:
        duals = day.block_duals(self.points) / np.maximum(self.periodic.weights, 1e-9)[:, None]
        return congestion(day.periodic, day.periodic.matrix.transposed_times(np.concatenate(duals)))


@attrs.frozen(eq=False, slots=False)
class PeriodMeans:
    """An aggregation but for its snapshots."""

    sample: Sample
    cluster_of: Ints
    mean_of: Ints
    #: By period mean.
    hours: Floats
    traits: Floats

    def aggregation(self, snapshots: int | None = None) -> Aggregation:
        """By default each period mean has a snapshot of its own."""
        labels = np.arange(len(self.hours)) if snapshots is None else self._snapshots.labels(snapshots)
        return Aggregation(self.sample.masses, self.sample.points, self.cluster_of, self.mean_of, labels)

    def told_apart_by(self, prices: Sequence[Floats]) -> "PeriodMeans":
        """These further traits together count as much as the present ones."""
        more = (_normalised(own, self.hours) / len(prices) for own in prices)
        return attrs.evolve(self, traits=np.hstack([self.traits, *more]))

    @cached_property
    def _snapshots(self) -> Bisection:
        return by_features(self.traits, self.hours)


def congestion(periodic: PeriodicLp, worth: Floats) -> Floats:
    """What the rows' duals make each column worth, apart from what the summaries explain."""
    return np.asarray(worth - worth @ np.linalg.pinv(periodic.summary) @ periodic.summary)


def _normalised(traits: Floats, hours: Floats) -> Floats:
    centred = traits - hours @ traits / hours.sum()
    spread = hours @ np.abs(centred)
    telling = spread > 1e-9 * max(1.0, spread.max(initial=0))
    return np.asarray(centred[:, telling] / (spread[telling].sum() or 1.0))
