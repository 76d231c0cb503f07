import attrs

from ambigrid import AmbiguitySet, Atom, Cell, Form, Uncertainty


@attrs.frozen
class FirstMoment(AmbiguitySet):
    """Every distribution on the support whose means lie in the mean range."""

    name = "first-moment"

    def describe(self, known: Uncertainty) -> Form:
        return Form(
            cells=[Cell([known.support_min, known.support_max], features=lambda point: {"mean": point})],
            bounds={"mean": (known.mean_min, known.mean_max)},
            start={Atom(known.mean_middle): 1.0},
        )
