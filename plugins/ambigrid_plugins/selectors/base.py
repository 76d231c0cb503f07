"""The options that the selectors share."""

from collections.abc import Sequence

import attrs
from attrs.validators import ge, optional

from ambigrid import Member, ScenarioSelector


@attrs.frozen
class Dropping(ScenarioSelector):
    """A selector that can take idle points out of the master again."""

    drop_after: int | None = attrs.field(
        default=None,
        kw_only=True,
        validator=optional(ge(1)),
        metadata={"help": "drop a point that has carried no mass for this many masters; by default never"},
    )

    def drop(self, members: Sequence[Member]) -> Sequence[Member]:
        if self.drop_after is None:
            return ()
        return [member for member in members if member.slack_for >= self.drop_after]


@attrs.frozen
class Limited(Dropping):
    """A selector that adds at most `m` points at a time."""

    m: int = attrs.field(default=5, validator=ge(1), metadata={"help": "points a scenario adds"})
