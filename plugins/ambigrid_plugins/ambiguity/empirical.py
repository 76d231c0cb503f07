import attrs

from ambigrid import AmbiguitySet, Cell, Form, Uncertainty
from ambigrid_plugins.ambiguity.samples import Sample, distinct_samples, empirical_distribution


@attrs.frozen
class Empirical(AmbiguitySet):
    """Equal mass on each sample: the stochastic program."""

    name = "empirical"

    def describe(self, known: Uncertainty) -> Form:
        def cell(sample: Sample) -> Cell:
            return Cell([sample.point], features=lambda _: {sample.name: 1.0})

        samples = distinct_samples(known)
        return Form(
            cells=[cell(sample) for sample in samples],
            bounds={sample.name: (sample.share, sample.share) for sample in samples},
            start=empirical_distribution(samples),
        )
