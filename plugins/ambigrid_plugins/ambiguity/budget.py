import attrs
import numpy as np

from ambigrid import AmbiguitySet, Atom, Cell, Form, Uncertainty


def _whole(_: object, field: "attrs.Attribute[int]", value: int) -> None:
    if not float(value).is_integer():
        raise ValueError(f"a {field.name} counts coordinates, so it must be a whole number, not {value}")


@attrs.frozen
class Budget(AmbiguitySet):
    """All mass on points with at most `budget` coordinates away from the middle of the mean range."""

    name = "budget"

    budget: int = attrs.field(
        validator=[attrs.validators.ge(0), _whole], metadata={"help": "coordinates that may move at once"}
    )

    def describe(self, known: Uncertainty) -> Form:
        middle, budget = known.mean_middle, min(self.budget, known.size)
        cell = Cell(
            [middle, known.support_min, known.support_max],
            conditions=lambda point: [np.count_nonzero(point != middle) - budget],
        )
        return Form(cells=[cell], start={Atom(middle): 1.0})
