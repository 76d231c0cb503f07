"""Plans of least worst-case expected cost, with a proven gap.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line starts without
the numerical libraries.
"""

import importlib
import logging
from typing import Any

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

for _package in ("ambigrid", "ambigrid_plugins"):
    logging.getLogger(_package).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("ambigrid")
    if name in ("contracts", "events", "toolkit"):
        return importlib.import_module(f"{__name__}.{name}")
    return _load(name)
