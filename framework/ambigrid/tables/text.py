"""From a file's bytes to its text, in whatever encoding it was saved."""

import codecs
import logging
import re
from collections.abc import Iterable
from pathlib import Path

from ambigrid.errors import Fault, InputError
from ambigrid.tables.limits import read_bytes

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "cp932", "gb18030"]
#: Bytes that Windows-1252 lacks, a run of foreign bytes, or a symbol or capital inside a word.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\x81-\x89\x8b\x9b\xa2-\xaa\xb3\xb9\xbe][a-z\xe0-\xff]"
    rb"|[a-z][\x8a\x8c\x8e\x9f\xb9\xbf]"
)


def read_text(path: Path, siblings: Iterable[Path] = ()) -> str:
    """The file's text, with every line ending as a newline.

    `siblings` were saved with it. They share one guess of the code page, so that a name reads alike in all.
    """
    data = read_bytes(path)
    text = _unicode_text(data, path)
    if text is None:
        others = (read_bytes(other) for other in siblings if other != path)
        page = _code_page([data, *(other for other in others if _unicode_text(other, path) is None)])
        text = data.decode(page, "replace")
        if page != "cp1252":
            logging.getLogger(__name__).warning(
                "%s: is not UTF-8, and was read as %s; save it as UTF-8 if names look wrong", path, page
            )
    if "\0" in text:
        raise InputError(Fault("is not a text file", file=path))
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unicode_text(data: bytes, path: Path) -> str | None:
    declared = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if not declared and (start := data[:200]).count(0) > len(start) / 4:
        declared = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            raise InputError(Fault(f"is not text, or is damaged at byte {error.start}", file=path)) from error
        return None


def _code_page(files: list[bytes]) -> str:
    cells = {cell for data in files for cell in re.split(rb"[,;\t\r\n]", data) if not cell.isascii()}
    sample = b"\n".join(sorted(cells))[:100_000]
    # A detector has little to go on in a few names, so it is asked only if the commonest page looks wrong.
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return str(best.encoding) if best else "cp1252"
