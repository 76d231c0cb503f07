import math
from collections.abc import Callable, Iterator
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ambigrid.arrays import Bools, Floats, Ints

_SLACK = 1e-9


@attrs.frozen(eq=False)
class Additive:
    """A vector function of a grid's points: a base, plus one step per coordinate for the level it takes."""

    base: Floats
    #: Indexed by level, coordinate and entry of the vector.
    steps: Floats

    @classmethod
    def sample(cls, function: Callable[[Floats], ArrayLike], levels: Floats) -> "Additive":
        base = np.asarray(function(levels[0]), dtype=float).ravel()
        steps = np.zeros((*levels.shape, len(base)))
        for level, coordinate in np.argwhere(levels != levels[0]) if len(base) else ():
            point = levels[0].copy()
            point[coordinate] = levels[level, coordinate]
            steps[level, coordinate] = np.asarray(function(point), dtype=float).ravel() - base
        return cls(base, steps)

    def at(self, choice: Ints) -> Floats:
        value: Floats = self.base + self.steps[choice, np.arange(len(choice))].sum(axis=0)
        return value


@attrs.frozen(eq=False, slots=False)
class Grid:
    """The points of one cell. A *choice* names a point by the level that each coordinate takes."""

    #: One line per level, one column per coordinate.
    levels: Floats
    #: A point belongs to the grid if none of these is above zero.
    conditions: Additive

    @cached_property
    def distinct(self) -> Bools:
        """False where a level repeats an earlier one of its coordinate."""
        same = self.levels[:, None] == self.levels[None]
        first: Bools = same.argmax(axis=1) == np.arange(len(self.levels))[:, None]
        return first

    @cached_property
    def key(self) -> bytes:
        """Equal for grids with the same points."""
        return self.levels.tobytes() + self.conditions.base.tobytes() + self.conditions.steps.tobytes()

    def point(self, choice: Ints) -> Floats:
        return self.levels[choice, np.arange(len(choice))]

    def choice(self, point: ArrayLike) -> Ints:
        """The levels nearest to a point."""
        nearest: Ints = np.abs(self.levels - np.asarray(point)).argmin(axis=0)
        return nearest

    def allows(self, choice: Ints) -> bool:
        return bool((self.conditions.at(choice) <= _SLACK).all())

    def count(self, limit: int) -> int:
        """The number of points. Under conditions, counting ends just past `limit`."""
        if not self.conditions.base.size:
            return math.prod(self.distinct.sum(axis=0).tolist())
        return sum(1 for _ in zip(range(limit + 1), self.choices(), strict=False))

    def choices(self) -> Iterator[Ints]:
        """Every point, depth first. A branch ends as soon as no completion can meet the conditions."""
        steps, size = self.conditions.steps, self.levels.shape[1]
        least_to_come = np.vstack(
            [np.cumsum(steps.min(axis=0)[::-1], axis=0)[::-1], 0 * self.conditions.base]
        )
        stack: list[tuple[tuple[int, ...], Floats]] = [((), self.conditions.base)]
        while stack:
            chosen, value = stack.pop()
            depth = len(chosen)
            if (value + least_to_come[depth] > _SLACK).any():
                continue
            if depth == size:
                yield np.array(chosen, dtype=np.int64)
                continue
            for level in np.flatnonzero(self.distinct[:, depth])[::-1]:
                stack.append(((*chosen, level), value + steps[level, depth]))
