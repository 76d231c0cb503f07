import attrs
import numpy as np

from ambigrid import AmbiguitySet, Cell, Form, Uncertainty
from ambigrid_plugins.ambiguity.samples import Sample, distinct_samples, empirical_distribution


@attrs.frozen
class Wasserstein(AmbiguitySet):
    """Every distribution on the support within a 1-Wasserstein distance of `radius` from `empirical`."""

    name = "wasserstein"

    radius: float = attrs.field(
        validator=attrs.validators.ge(0),
        metadata={"help": "mean distance that mass may move, summed over all coordinates (MW)"},
    )

    def describe(self, known: Uncertainty) -> Form:
        low, high = known.support_min, known.support_max
        # No mass can move further than across the support; a larger number would only harm the scaling.
        radius = min(self.radius, float(np.sum(high - low)))

        def cell(sample: Sample) -> Cell:
            return Cell(
                [sample.point, low, high] if radius else [sample.point],
                features=lambda point: {sample.name: 1.0, "distance": np.abs(point - sample.point).sum()},
            )

        samples = distinct_samples(known)
        shares = {sample.name: (sample.share, sample.share) for sample in samples}
        return Form(
            cells=[cell(sample) for sample in samples],
            bounds={**shares, "distance": (-np.inf, radius)},
            start=empirical_distribution(samples),
        )
