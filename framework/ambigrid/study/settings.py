from collections.abc import Mapping

import attrs
from attrs.validators import ge, gt, lt, optional


@attrs.frozen(kw_only=True)
class Settings:
    """The `[solve]` section: when a run ends, and which solver it uses."""

    #: (upper - lower) / |upper| at which the run ends.
    gap: float = attrs.field(default=0.01, validator=[ge(0), lt(1)])
    #: upper - lower at which it ends too.
    absolute_gap: float = attrs.field(default=1e-6, validator=ge(0))
    time_limit: float | None = attrs.field(default=None, validator=optional(gt(0)))
    iteration_limit: int | None = attrs.field(default=None, validator=optional(ge(1)))
    solver: str = "highs"
    solver_options: Mapping[str, bool | int | float | str] = attrs.field(factory=dict)

    def allowed_gap(self, cost: float) -> float:
        """In money, at a total cost of about `cost`."""
        # Two bounds on one large number differ in their last digits, however long the run.
        return max(max(self.gap, 1e-12) * abs(cost), self.absolute_gap)
