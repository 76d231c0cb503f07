from abc import ABC
from typing import ClassVar


class Plugin(ABC):
    """What the five interfaces share.

    A plugin is a frozen attrs class whose fields are its options in the study file. A field's
    `metadata["help"]` describes it, and a `Path` field is read relative to the study file.
    """

    #: The study file's section that picks this kind of plugin.
    section: ClassVar[str]
    #: The word that picks this plugin.
    name: ClassVar[str]
    #: Whether its options name Python code, which a study file may run only with `--allow-code`.
    runs_code: ClassVar[bool] = False
