import numpy as np

from ambigrid.arrays import Floats, Ints

_ROUNDS = 4


def cluster(features: Floats, weights: Floats, count: int) -> Ints:
    """Label items with at most `count` clusters, by splitting the cluster whose split gains most."""
    labels = np.zeros(len(weights), dtype=np.int64)
    splits = [_split(features, weights, np.arange(len(weights)))]
    while len(splits) < count:
        chosen = max(range(len(splits)), key=lambda label: splits[label][0])
        gain, leaving = splits[chosen]
        if gain <= 0:
            break
        labels[leaving] = len(splits)
        splits[chosen] = _split(features, weights, np.flatnonzero(labels == chosen))
        splits.append(_split(features, weights, leaving))
    return labels


def _split(features: Floats, weights: Floats, members: Ints) -> tuple[float, Ints]:
    """The best cut across the members' main direction: its gain, and the members on one side."""
    mass = weights[members]
    centred = features[members] - mass @ features[members] / mass.sum()
    if len(members) < 2 or not np.ptp(centred, axis=0).any():
        return 0.0, members[:0]
    direction = centred[np.argmax(mass * (centred**2).sum(axis=1))]
    for _ in range(_ROUNDS):
        direction = (mass * (centred @ direction)) @ centred
        direction = direction / (np.abs(direction).max() or 1.0)
    order = np.argsort(centred @ direction, kind="stable")
    moments = np.cumsum(mass[order, None] * centred[order], axis=0)[:-1]
    gains = np.abs(moments).sum(axis=1)
    cut = int(gains.argmax())
    return float(gains[cut]), members[order[cut + 1 :]]
