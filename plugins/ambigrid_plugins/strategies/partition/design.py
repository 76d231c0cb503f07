"""Choosing how coarse a view may be."""

import math
import os
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from ambigrid import Workbench
from ambigrid.arrays import Floats, Ints
from ambigrid.engine.dispatch import InfeasiblePoint
from ambigrid.engine.periodic.bounding import Days
from ambigrid.engine.periodic.condensing import with_plan
from ambigrid.engine.periodic.day import Day
from ambigrid.engine.periodic.draft import Draft
from ambigrid.engine.periodic.lazy_lp import LazyLp
from ambigrid.engine.periodic.stages import Stages
from ambigrid.interfaces.ambiguity import Distribution
from ambigrid_plugins.strategies.partition.clustering import cluster
from ambigrid_plugins.strategies.partition.view import View, add_view

_COUNTS = (1, 2, 3, 4, 5, 7, 10, 14, 20, 28, 40, 64, 128, 256, 1024)
# A slot adds about this share of a group's rows to the relaxation.
_SLOT_SIZE = 0.1


@attrs.frozen
class _Resolution:
    bundles: int = 2
    #: Per bundle and period.
    slots: int = 2
    groups: int = 3


class _Sample:
    """A distribution, with what tells its periods apart."""

    def __init__(self, bench: Workbench, distribution: Distribution) -> None:
        self.stages = bench.tool(Days).stages
        masses = np.array(list(distribution.values())) * bench.scenario.ambiguity.cost_weights(distribution)
        points = np.array([atom.point for atom in distribution])[masses > 0]
        self.points, same = np.unique(points, axis=0, return_inverse=True)
        self.masses = np.bincount(same, masses[masses > 0]).astype(float)
        self._hours = np.outer(self.masses, np.maximum(self.stages.weights, 1e-9))
        #: By point and period. Cells that are alike here lose little by sharing a group.
        self.traits = self._normalised(self._demands())

    def take_traits_from(self, day: Day, others: Iterable[Day]) -> None:
        """Averaging loses nothing among cells whose rows have equal duals: so use those, under several plans."""
        theirs = []
        for other in others:
            try:
                theirs.append(self._normalised(self._prices(other)))
            except InfeasiblePoint:
                continue
        own = [self._normalised(self._prices(day)), 0.05 * self.traits]
        self.traits = np.concatenate([*own, *(float(os.environ.get('NB',1)) * traits / len(theirs) for traits in theirs)], axis=2)

    def view(self, resolution: _Resolution) -> View:
        bundle_of = cluster(self.points, self.masses, resolution.bundles)
        slot_of, count = np.zeros(self._hours.shape, dtype=np.int64), 0
        for t, own in enumerate(self.stages.coordinates):
            for bundle in range(bundle_of.max() + 1):
                members = bundle_of == bundle
                slot_of[members, t] = count + cluster(self.points[members][:, own], self.masses[members], resolution.slots)
                count = slot_of.max() + 1
        hours = np.bincount(slot_of.ravel(), self._hours.ravel()).astype(float)
        traits = np.zeros((count, self.traits.shape[2]))
        np.add.at(traits, slot_of, self.traits * self._hours[..., None])
        return View(self.masses, self.points, bundle_of, slot_of, cluster(traits / hours[:, None], hours, resolution.groups))

    def _demands(self) -> Floats:
        sides = [self.stages.sides(t, self.points[:, own]) for t, own in enumerate(self.stages.coordinates)]
        table = np.stack([np.where(np.isfinite(low), low, high) for low, high in sides], axis=1)
        return np.where(np.isfinite(table), table, 0.0)[..., ~self.stages.summaries]

    def _prices(self, day: Day) -> Floats:
        """What the rows' duals make each column worth per hour, apart from what the summaries explain."""
        stages = day.stages
        prices = np.array([day.block_duals(point) for point in self.points]) @ stages.matrix
        summary = stages.matrix[stages.summaries]
        prices = prices - prices @ np.linalg.pinv(summary) @ summary
        return np.asarray(prices / np.maximum(stages.weights, 1e-9)[:, None])

    def _normalised(self, traits: Floats) -> Floats:
        centred = traits - np.tensordot(self._hours, traits, 2) / self._hours.sum()
        spread = np.tensordot(self._hours, np.abs(centred), 2)
        telling = spread > 1e-9 * max(1.0, spread.max(initial=0))
        return np.asarray(centred[..., telling] / spread[telling].sum()) if telling.any() else centred[..., :0]


def rough_view(bench: Workbench, distribution: Distribution) -> View:
    """Before there is a plan: group by the right-hand sides."""
    return _Sample(bench, distribution).view(_Resolution(bundles=3, groups=int(os.environ.get('G0',5))))


def design_view(
    bench: Workbench, distribution: Distribution, plan: Floats, others: Sequence[Floats], doubling: float
) -> tuple[View, float]:
    """The view that should give the quickest proof near `plan`, and the work of finding it.

    `doubling` is the loss in the bound that is as bad as a relaxation of twice the size.
    """
    days, stop = bench.tool(Days), bench.solver.stop
    day, sample = days.under(plan), _Sample(bench, distribution)
    sample.take_traits_from(day, (Day(with_plan(days.stages, other), stop) for other in others))
    truth = sample.masses @ [day.cost(point) - day.stages.offset for point in sample.points]
    tried: dict[bytes, float] = {}
    work = (len(others) + 1) * (0.02 + len(sample.points) * day.work_per_point)

    def score(view: View) -> float:
        nonlocal work
        key = view.slot_of.tobytes() + view.group_of.tobytes()
        if key not in tried:
            lp = _relaxation_at_plan(day.stages, view, bench)
            tried[key] = (truth - lp.solve()) / doubling + _log_size(view)
            work += 0.01 + lp.work
        return tried[key]

    best = _Resolution()
    for aspect in ("bundles", "slots", "groups"):
        least = math.inf
        for count in _COUNTS:
            resolution = attrs.evolve(best, **{aspect: count})
            view = sample.view(resolution)
            # Finer views could not pay even if they lost nothing; or the first two aspects have levelled off.
            if _log_size(view) >= least or (aspect != "groups" and count > 2 * getattr(best, aspect) and least < math.inf):
                break
            if score(view) < least:
                least, best = score(view), resolution
            if aspect == "groups" and count > view.group_of.max() + 1:
                break
    if os.environ.get('V'): print('   design', best, len(sample.view(best).group_of), f'loss {(least-_log_size(sample.view(best)))*doubling/truth:.2%}', len(tried))
    return sample.view(best), work


def _log_size(view: View) -> float:
    group_of: Ints = view.group_of
    return math.log2(group_of.max() + 1 + _SLOT_SIZE * len(group_of))


def _relaxation_at_plan(stages: Stages, view: View, bench: Workbench) -> LazyLp:
    draft = Draft()
    add_view(draft, stages, view, np.empty(0, dtype=np.int64), 1.0)
    return LazyLp(draft.blueprint(), bench.solver.stop)
