import attrs

from ambigrid import AmbiguitySet, Atom, Cell, Form, Uncertainty


@attrs.frozen
class Deterministic(AmbiguitySet):
    """All mass on the middle of the mean range."""

    name = "deterministic"

    def describe(self, known: Uncertainty) -> Form:
        return Form(cells=[Cell([known.mean_middle])], start={Atom(known.mean_middle): 1.0})
