"""Weighted clustering, by splitting again and again the cluster whose split gains most."""

from collections.abc import Callable

import numpy as np

from ambigrid.toolkit import Floats, Ints
from ambigrid_plugins.strategies.partition import tuning

#: For some items: what splitting them would gain, and those on one side.
Split = Callable[[Ints], tuple[float, Ints]]


class Bisection:
    """Labels for any number of clusters. Each set of labels only splits the one before."""

    def __init__(self, size: int, split: Split) -> None:
        self._split, self._labels = split, np.zeros(size, dtype=np.int64)
        self._pending = [split(np.arange(size))]
        self._parents = [0]

    def labels(self, count: int) -> Ints:
        """At most `count` clusters."""
        labels, pending = self._labels, self._pending
        while len(pending) < count:
            chosen = max(range(len(pending)), key=lambda label: pending[label][0])
            gain, leaving = pending[chosen]
            if gain <= 0:
                break
            labels[leaving] = len(pending)
            pending[chosen] = self._split(np.flatnonzero(labels == chosen))
            pending.append(self._split(leaving))
            self._parents.append(chosen)
        merged = np.arange(len(pending))
        for label in range(count, len(pending)):
            merged[label] = merged[self._parents[label]]
        return merged[labels]


def by_features(features: Floats, weights: Floats) -> Bisection:
    """Clusters of items with like features."""

    def split(members: Ints) -> tuple[float, Ints]:
        """The best cut across the members' main direction."""
        mass = weights[members]
        centred = features[members] - mass @ features[members] / mass.sum()
        if len(members) < 2 or not np.ptp(centred, axis=0).any():
            return 0.0, members[:0]
        direction = centred[np.argmax(mass * (centred**2).sum(axis=1))]
        for _ in range(tuning.POWER_ROUNDS):
            direction = (mass * (centred @ direction)) @ centred
            direction = direction / (np.abs(direction).max() or 1.0)
        order = np.argsort(centred @ direction, kind="stable")
        gains = np.abs(np.cumsum(mass[order, None] * centred[order], axis=0)[:-1]).sum(axis=1)
        cut = int(gains.argmax())
        return float(gains[cut]), members[order[cut + 1 :]]

    return Bisection(len(weights), split)


def by_covariance(positions: Floats, slopes: Floats, weights: Floats) -> Bisection:
    """Clusters within which positions and slopes vary little together."""

    def split(members: Ints) -> tuple[float, Ints]:
        mass = weights[members]
        here, steep = (part[members] - mass @ part[members] / mass.sum() for part in (positions, slopes))
        losses = mass * (here * steep).sum(axis=1)
        if len(members) < 2 or losses.max() <= 0:
            return 0.0, members[:0]
        score = here @ steep[losses.argmax()] + steep @ here[losses.argmax()]
        for _ in range(tuning.POWER_ROUNDS):
            pull = mass * score / (np.abs(score).max() or 1.0)
            score = here @ (pull @ steep) + steep @ (pull @ here)
        order = np.argsort(score, kind="stable")
        moved, turned = (np.cumsum(mass[order, None] * part[order], axis=0)[:-1] for part in (here, steep))
        below, above = np.cumsum(mass[order])[:-1], np.cumsum(mass[order][::-1])[-2::-1]
        gains = (moved * turned).sum(axis=1) * (1 / below + 1 / above)
        cut = int(gains.argmax())
        return float(gains[cut]), members[order[cut + 1 :]]

    return Bisection(len(weights), split)


def reassigned(labels: Ints, positions: Floats, slopes: Floats, weights: Floats) -> Ints:
    """Lloyd's method on that covariance: each item moves to the cluster in which it would lose least."""
    for _ in range(tuning.REASSIGNMENTS):
        totals = np.bincount(labels, weights)
        shares = (labels == np.arange(len(totals))[:, None]) * weights / totals[:, None]
        here, steep = shares @ positions, shares @ slopes
        losses = (here * steep).sum(axis=1) - positions @ steep.T - slopes @ here.T
        labels = np.unique(losses.argmin(axis=1), return_inverse=True)[1]
    return labels
