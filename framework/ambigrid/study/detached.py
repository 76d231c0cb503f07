from typing import Any, NoReturn

import attrs

from ambigrid.errors import PluginError
from ambigrid.interfaces.recourse import RecourseModel


@attrs.frozen(eq=False)
class Detached(RecourseModel):
    """Stands in for a model whose compiled program has gone to a worker without it."""

    name = "detached"

    #: The model's name and options, for the record of the run.
    described: Any

    def layout(self) -> NoReturn:
        raise PluginError("a worker has only the compiled program, not the recourse model")

    def compile(self, support: object) -> NoReturn:
        self.layout()
