"""How large an input may be. Each limit lies far above real use, so that a wrong file is refused quickly."""

from pathlib import Path

from ambigrid.errors import Fault, InputError

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 10_000_000


def check_limit(count: float, limit: int, what: str, file: Path | str | None = None) -> None:
    """Refuse `count` of `what` if that is more than `limit`."""
    if count > limit:
        raise InputError(Fault(f"more than the limit of {limit:,} {what}", file=file))


def read_bytes(path: Path) -> bytes:
    """The content of a regular file that is within the size limit."""
    try:
        if not path.is_file():
            cause = "is not a regular file" if path.exists() else "no such file"
            raise InputError(Fault(cause, file=path))
        check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes in a file", path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", file=path)) from error
