"""The plans that an aggregation should tell from the incumbent, and how much of their extra cost it sees."""

import contextlib
import math
from collections.abc import Sequence

import attrs
import numpy as np

from ambigrid import Stop, Workbench
from ambigrid.toolkit import Floats, InfeasiblePoint
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.aggregation import Aggregation, add_aggregation
from ambigrid_plugins.strategies.partition.periodic.builder import LpBuilder
from ambigrid_plugins.strategies.partition.periodic.days import DayLps
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import Basis, LazyLp
from ambigrid_plugins.strategies.partition.periodic.periods import PeriodicLp
from ambigrid_plugins.strategies.partition.periodic.ptdf import with_plan
from ambigrid_plugins.strategies.partition.sample import PeriodMeans, Sample, congestion


@attrs.frozen(eq=False)
class _Rival:
    #: A block, and the values of the plan's columns that it leaves undecided.
    periodic: PeriodicLp
    decisions: Floats
    #: The extra operating cost at which it is ruled out.
    enough: float


class Rivals:
    def __init__(
        self, bench: Workbench, means: PeriodMeans, plan: Floats, rivals: Sequence[tuple[Floats, float]]
    ) -> None:
        self._stop, self.work = bench.solver.stop, 0.0
        self._latest: _Trial | None = None
        #: By rival that these days help to rule out: the rise in their cost that is to be seen.
        self._unseen: dict[_Rival, float] = {}
        self._own, *others = self._blocks(bench.tool(DayLps), means.sample, [(plan, 0.0), *rivals])
        few = len(means.hours) <= tuning.FINEST_SNAPSHOTS
        finest, prices = means.aggregation(None if few else tuning.FINEST_SNAPSHOTS), list[Floats]()
        hours, value = np.bincount(finest.snapshot_of, means.hours), self.value(finest)
        #: About the most that any choice of snapshots gives.
        self.finest_value = value if math.isfinite(value) else math.inf
        for rival in others:
            rise = self._value(rival, finest) - self.finest_value
            if self._latest and self._latest.lp.solved:
                prices.append((self._latest.prices() / hours[:, None])[finest.snapshot_of])
                if rise > rival.enough / 3 > 0:
                    self._unseen[rival] = min(rise, rival.enough)
            if self.work > tuning.RIVALS_WORK:
                break
        #: With snapshots that follow the rivals' prices too.
        self.means = means.told_apart_by(prices)

    def value(self, aggregation: Aggregation) -> float:
        """Under the incumbent."""
        return self._value(self._own, aggregation)

    def blindness(self, aggregation: Aggregation, value: float) -> float:
        """How many escape it, in shares. Snapshots only split, so one seen stays seen."""
        escaped = 0.0
        for rival, rise in list(self._unseen.items()):
            if (share := (rise - (self._value(rival, aggregation) - value)) / rival.enough) > 0.05:
                escaped += share
            else:
                del self._unseen[rival]
        return escaped

    def _blocks(self, days: DayLps, sample: Sample, plans: Sequence[tuple[Floats, float]]) -> list[_Rival]:
        """One block serves all, unless each plan has its own rows on demand, which its days must find."""
        if not days.under(first := plans[0][0]).periodic.screen:
            undecided = np.any([plan != first for plan, _ in plans], axis=0)
            shared = with_plan(days.periodic, first, undecided)
            self.work += tuning.PTDF_WORK
            return [_Rival(shared, plan[undecided], enough) for plan, enough in plans]
        found = []
        for plan, enough in plans:
            with contextlib.suppress(InfeasiblePoint):
                day = days.passing(plan)
                before = day.work
                sample.cost(day)
                found.append(_Rival(day.periodic, plan[:0], enough))
                self.work += tuning.PTDF_WORK + day.work - before
            if self.work > tuning.RIVALS_WORK / 2:
                break
        return found

    def _value(self, rival: _Rival, aggregation: Aggregation) -> float:
        trial = self._latest
        if not (trial and trial.periodic is rival.periodic and trial.aggregation is aggregation):
            trial = self._latest = _Trial(rival.periodic, aggregation, self._stop)
            self.work += 0.005
        before = trial.lp.work
        value = trial.value(rival.decisions)
        self.work += trial.lp.work - before
        return value


class _Trial:
    """An aggregation under one plan after another. They differ little, so each takes few pivots."""

    def __init__(self, periodic: PeriodicLp, aggregation: Aggregation, stop: Stop) -> None:
        self.periodic, self.aggregation, builder = periodic, aggregation, LpBuilder()
        self._plan = builder.columns(periodic.plan_terms[0].shape[1])
        add_aggregation(builder, periodic, aggregation, self._plan, 1.0)
        self.lp = LazyLp(builder.build(periodic.cost_scale), stop)
        self._first: Basis | None = None

    def value(self, decisions: Floats) -> float:
        if self._first:
            self.lp.start_from(self._first)
        self.lp.set_column_bounds(self._plan, decisions, decisions)
        value = self.lp.solve()
        if self.lp.solved and not self._first:
            self._first = self.lp.basis()
        return float(value + self.periodic.offset * self.aggregation.masses.sum())

    def prices(self) -> Floats:
        """By snapshot, for the columns that cost."""
        (tiling,) = self.lp.tiled.tilings
        worth = tiling.matrix.transposed_times(self.lp.duals[tiling.rows])
        return congestion(self.periodic, worth)[:, self.periodic.cost.any(axis=0)]
