"""The studies that `ambigrid init` offers, and the specimens that `ambigrid check` tries."""

from pathlib import Path

from ambigrid import Plugin, hookimpl
from ambigrid.toolkit import Specimen
from ambigrid_plugins.specimens import specimens

_PACKAGE = Path(__file__).parent
# A wheel carries the repository's examples/ inside this package; a checkout has them in place.
_FOLDER = (
    _PACKAGE / "example_files" if (_PACKAGE / "example_files").is_dir() else _PACKAGE.parents[1] / "examples"
)


@hookimpl
def ambigrid_examples() -> dict[str, Path]:
    """`garver/study.toml` is named "garver", and `ieee118/d4.toml` "ieee118-d4"."""
    studies = {
        f"{file.parent.name}-{file.stem}".replace("-study", ""): file
        for file in sorted(_FOLDER.glob("*/*.toml"))
    }
    return {**studies, "ieee118": studies["ieee118-d4"]}


@hookimpl
def ambigrid_specimens() -> list[Plugin | Specimen]:
    return specimens(_FOLDER)
