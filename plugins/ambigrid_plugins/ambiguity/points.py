import attrs

from ambigrid import AmbiguitySet, Atom, Cell, Form, Uncertainty
from ambigrid_plugins.ambiguity.samples import distinct_samples


@attrs.frozen
class Points(AmbiguitySet):
    """Every distribution on the points listed as `samples`, so that the worst of them counts alone."""

    name = "points"

    def describe(self, known: Uncertainty) -> Form:
        points = [sample.point for sample in distinct_samples(known)]
        return Form(cells=[Cell([point]) for point in points], start={Atom(points[0]): 1.0})
