import attrs
import numpy as np

from ambigrid import AmbiguitySet, Atom, Cell, Form, Uncertainty
from ambigrid_plugins.ambiguity.first_moment import reachable_ends


@attrs.frozen
class Mad(AmbiguitySet):
    """Means in the mean range, and mean absolute distances from its middle of at most `mad`."""

    name = "mad"

    def describe(self, known: Uncertainty) -> Form:
        middle, mad = known.mean_middle, known.mad
        ends = np.where(mad > 0, reachable_ends(known), middle)
        # A limit that no point can reach would only harm the solvers' scaling.
        limit = np.minimum(mad, np.abs(ends - middle).max(axis=0))
        cell = Cell([middle, *ends], features=lambda point: {"mean": point, "distance": abs(point - middle)})
        return Form(
            cells=[cell],
            bounds={"mean": (known.mean_min, known.mean_max), "distance": (-np.inf, limit)},
            start={Atom(middle): 1.0},
        )
