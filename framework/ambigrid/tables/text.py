"""From a file's bytes to its text, in whatever encoding it was saved."""

import codecs
from pathlib import Path

from ambigrid.errors import Fault, InputError
from ambigrid.tables.limits import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path) -> str:
    """The file's text, with every line ending as a newline."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(Fault("is not a text file", file=path))
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
