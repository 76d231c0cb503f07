"""Writing files so that a failure never leaves one half written."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from ambigrid.errors import AmbigridError, Fault, InputError


@contextlib.contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder inside `folder`, whose files move up together once all of them are written."""
    require_writable(folder)
    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            yield Path(scratch)
            moves = {
                file: folder / file.relative_to(scratch)
                for file in Path(scratch).rglob("*")
                if file.is_file()
            }
            for file, target in moves.items():
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())
                if target.is_dir():
                    raise InputError(Fault("is a folder, where a file is to be written", file=target))
                target.parent.mkdir(parents=True, exist_ok=True)
            for file, target in moves.items():
                file.replace(target)
    except OSError as error:
        raise AmbigridError(f"{folder}: could not be written: {error.strerror or error}") from error


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of these files, or leave the folder's files as they were."""
    with staging(folder) as scratch:
        for name, content in files.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(content.encode() if isinstance(content, str) else content)


def require_writable(folder: Path) -> None:
    """Make the folder if need be. Call this before long work, so that the work is not lost."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            Fault(f"cannot be used as an output folder: {error.strerror}", file=folder)
        ) from None
