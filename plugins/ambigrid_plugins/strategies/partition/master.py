"""The relaxation as one linear program, in the form in which it goes to the workers."""

import uuid

import attrs
import numpy as np

from ambigrid.toolkit import Bools, FirstStage, Floats, Ints
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.barrier.path import Goal
from ambigrid_plugins.strategies.partition.periodic.builder import TiledLp
from ambigrid_plugins.strategies.partition.periodic.certificate import Proof
from ambigrid_plugins.strategies.partition.switches import Switches

# The barrier method ends inside the bounds. This share of a unit, or of an amount's range, may be a sliver.
_SLIVER = 5e-3
# An amount is held at a bound if its reduced cost is this share of its cost.
_HELD = 1e-2


@attrs.frozen(eq=False)
class Master:
    """The plan is the program's first columns."""

    tiled: TiledLp
    first_stage: FirstStage
    switches: Switches
    #: What the barrier method must reach for a box, if it may be used.
    goal: Goal | None = None
    #: The rows that bound tightening has added.
    ranges: Ints = attrs.field(factory=lambda: np.empty(0, dtype=np.int64))
    #: Masters of one lineage differ only by rows at the end, so a solver can go on from an earlier one.
    lineage: uuid.UUID = attrs.field(factory=uuid.uuid4)

    @property
    def integer(self) -> Bools:
        return self.first_stage.integer

    @property
    def is_costly(self) -> bool:
        return self.tiled.is_wide

    @property
    def trials(self) -> int:
        """How often a branch is tried out before its pseudocost is trusted."""
        few = sum(len(tiling.rows) for tiling in self.tiled.tilings) <= tuning.FEW_SNAPSHOTS
        return 0 if self.is_costly else tuning.RELIABLE if few else 1

    def worth(self, duals: Floats) -> Floats:
        """What one more of each switched column would save, if its unit did not limit it."""
        duals = duals.copy()
        duals[self.ranges] = 0
        return self.switches.worth(self.tiled, duals)

    def without_slivers(self, plan: Floats, reduced_costs: Floats) -> Floats:
        """A heuristic: the plan that the barrier method was heading for, unless that breaks a row."""
        first = self.first_stage
        rounded = np.where(first.integer & (np.abs(plan - plan.round()) < _SLIVER), plan.round(), plan)
        if (rounded != plan.round())[first.integer].any():
            return rounded
        end = np.where(reduced_costs > 0, first.lower, first.upper)
        held = ~first.integer & (np.abs(reduced_costs) > _HELD * np.abs(first.cost))
        held &= np.abs(plan - end) < _SLIVER * np.nan_to_num(first.upper - first.lower, posinf=1.0)
        choices = np.where(held, end, rounded), rounded
        return next((choice for choice in choices if not first.broken_rows(choice)), plan)

    def guessed_gains(self, plan: Floats, slopes: Floats) -> Floats:
        """By direction and column: a heuristic for what a branch would add to the bound.

        Others stand in for about half of what is used of a unit. The rest costs at least its share.
        """
        cost, part = np.abs(self.tiled.cost[: len(plan)]), plan - np.floor(plan)
        return np.array([cost * part / 2, np.maximum(cost * (1 - part), slopes)])

    def slopes(self, values: Floats, proof: Proof) -> Floats:
        """A heuristic: each unit's cost, less the worth of what its columns would carry if it were built.

        Reduced costs serve for the other units. For these they would credit a new line with its full rating.
        """
        size, switches = len(self.integer), self.switches
        if not len(switches.columns):
            return proof.reduced_costs[:size]
        worth = self.worth(proof.duals)
        built = values[switches.units] >= 1
        carried = np.where(built, values[switches.columns], switches.if_built(self.tiled, values, worth))
        own = np.bincount(
            switches.units[switches.switch], proof.duals[switches.rows] * switches.unit_entries, size
        )
        return np.asarray(
            proof.reduced_costs[:size] + own - np.bincount(switches.units, worth * carried, size)
        )
