import attrs

from ambigrid import AmbiguitySet, Atom, Cell, Form, Uncertainty


@attrs.frozen
class Robust(AmbiguitySet):
    """Every distribution on the support, so that the worst day counts alone."""

    name = "robust"

    def describe(self, known: Uncertainty) -> Form:
        middle = known.mean_middle if known.has("mean_min") else (known.support_min + known.support_max) / 2
        return Form(cells=[Cell([known.support_min, known.support_max])], start={Atom(middle): 1.0})
