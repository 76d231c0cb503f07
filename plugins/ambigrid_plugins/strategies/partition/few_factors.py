"""Aggregating few factors: period means dispatch, and snapshots follow their congestion prices (LMPs)."""

import math
from collections.abc import Iterable, Sequence

import attrs

from ambigrid import Workbench
from ambigrid.toolkit import Floats
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.aggregation import Aggregation, Detail, value_of
from ambigrid_plugins.strategies.partition.periodic.days import DayLps
from ambigrid_plugins.strategies.partition.rivals import Rivals
from ambigrid_plugins.strategies.partition.sample import Resolution, Sample


def sketch_by_demands(bench: Workbench, points: Floats, masses: Floats) -> Aggregation:
    """Before there is a plan: cluster by the right-hand sides."""
    periodic = bench.tool(DayLps).periodic
    aggregation = Sample(periodic, points, masses).aggregation(Resolution(snapshots=4))
    # On a large grid, the period means' dispatch and their ramps would take most of the time.
    return attrs.evolve(aggregation, detail=Detail.FIRM_LINKS) if periodic.is_wide else aggregation


def aggregate_by_prices(
    bench: Workbench,
    points: Floats,
    masses: Floats,
    plan: Floats,
    rivals: Sequence[tuple[Floats, float]],
    doubling: float,
) -> tuple[Aggregation, float]:
    """The aggregation that should give the quickest proof near `plan`, and the work of finding it.

    Each rival is a plan, and the extra operating cost at which it is ruled out. `doubling` is the loss in
    the bound that is as bad as a relaxation of twice the size.
    """
    judge, best = _Judge(bench, points, masses, plan, doubling), Resolution()
    sample = judge.sample
    if sample.periodic.is_wide:
        # Each trial costs about as much as a day does, so make only a few.
        best = judge.best(best, "snapshots", 1, tuning.FEW_COUNTS)
        if judge.loss(best) > 1.5 * doubling:
            best = judge.best(best, "clusters", 1, tuning.COUNTS[1:])
        return sample.aggregation(best), judge.work
    best, fewest = judge.best(judge.best(best, "clusters", 1), "means", 1), 1
    if judge.loss(best) > 1.5 * doubling or not rivals:
        best = _searched(judge, judge.best(best, "snapshots", 3), doubling)
        fewest = best.snapshots
    if not rivals:
        return sample.aggregation(best), judge.work
    others = Rivals(bench, sample.means(best), plan, rivals)
    trials = (others.means.aggregation(count) for count in tuning.COUNTS if count >= fewest)
    return judge.choose(trials, 3, others)[1], judge.work + others.work


def _searched(judge: "_Judge", best: Resolution, doubling: float) -> Resolution:
    """A more patient search, if much is still lost."""
    if judge.loss(best) > 1.5 * doubling:
        for aspect, patience in (("clusters", 4), ("means", 4), ("snapshots", 6)):
            best = judge.best(best, aspect, patience)
    # One level may gain nothing while the others are coarse. Then raise all at once.
    if (loss := judge.loss(best)) > tuning.STUCK * doubling:
        finer = Resolution(*(3 * count for count in attrs.astuple(best)))
        best = finer if judge.loss(finer) < loss - tuning.STUCK / 2 * doubling else best
    return best


class _Judge:
    """Forecasts the logarithm of a proof's time, from an aggregation's size and from what it fails to see."""

    def __init__(
        self, bench: Workbench, points: Floats, masses: Floats, plan: Floats, doubling: float
    ) -> None:
        days, self._stop, self._doubling = bench.tool(DayLps), bench.solver.stop, doubling
        self._day, self.work = days.under(plan), 0.0
        self.sample = Sample(days.periodic, points, masses, self._day)
        self._cost = self.sample.cost(self._day)
        self._values: dict[bytes, float] = {}

    def best(
        self, start: Resolution, aspect: str, patience: int, counts: Sequence[int] = tuning.COUNTS
    ) -> Resolution:
        """With one aspect changed."""
        resolutions = [attrs.evolve(start, **{aspect: count}) for count in counts]
        return resolutions[self.choose(map(self.sample.aggregation, resolutions), patience)[0]]

    def choose(
        self, trials: Iterable[Aggregation], patience: int, rivals: Rivals | None = None
    ) -> tuple[int, Aggregation]:
        """Try ever larger ones until they have failed to pay `patience` times, or could not even at best."""
        tried: list[Aggregation] = []
        best, least = 0, math.inf
        inevitable = max(0.0, self._cost - rivals.finest_value) / self._doubling if rivals else 0.0
        for at, trial in enumerate(trials):
            tried.append(trial)
            size = math.log2(trial.snapshot_of.max() + 1 + tuning.MEAN_SIZE * len(trial.snapshot_of))
            if size + inevitable >= least or at > best + patience:
                break
            value = rivals.value(trial) if rivals else self._value(trial)
            score = size + (self._cost - value) / self._doubling
            if rivals and score < least:
                score += tuning.BLINDNESS * rivals.blindness(trial, value)
            if score < least:
                best, least = at, score
        return best, tried[best]

    def loss(self, resolution: Resolution) -> float:
        return self._cost - self._value(self.sample.aggregation(resolution))

    def _value(self, trial: Aggregation) -> float:
        """Many resolutions come to the same."""
        key = trial.cluster_of.tobytes() + trial.mean_of.tobytes() + trial.snapshot_of.tobytes()
        if key not in self._values:
            self._values[key], work = value_of(self._day.periodic, trial, self._stop)
            self.work += work
        return self._values[key]
