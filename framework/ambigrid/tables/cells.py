"""What the text of one cell means: a number in some country's spelling, a name, or a heading."""

import re
import unicodedata
from collections.abc import Iterable

_DIGITS = r"(?:[0-9]+(?:{0}[0-9]*)?|{0}[0-9]+)(?:[eE][+-]?[0-9]+)?"
_GROUPED = r"[1-9][0-9]{{0,2}}([{1} '\u2019\u00a0\u202f\u2009])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:{0}[0-9]*)?"
_SPELLINGS = {
    mark: re.compile(f"[+\\-\u2212]?(?:{_DIGITS}|{_GROUPED})".format(re.escape(mark), other))
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile("[+-]?(?:{}|inf|infinity)".format(_DIGITS.format(r"\.")), re.IGNORECASE | re.ASCII)
_WHOLE = re.compile(r"(-?[0-9]+)[.,]0+")
_FORMULA = re.compile(r"'*\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|'*[\t\r\n]")


def is_plain(text: str) -> bool:
    """Whether `text` is a number as `float` reads it. NaN and `1_000` are not."""
    return _PLAIN.fullmatch(text) is not None


def plain(text: str, mark: str) -> str | None:
    """`text` as `1234.5`, if it is a number when `mark` is the decimal mark."""
    if not (match := _SPELLINGS[mark].fullmatch(text)):
        return None
    if match[1]:
        text = text.replace(match[1], "")
    return text.replace(",", ".").replace("\u2212", "-")


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks without which some cell would be no number."""
    marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def label(text: str) -> str:
    """A name or id in the one form that is compared: `7.0` is `7`, and accents are composed."""
    text = unicodedata.normalize("NFC", text.strip())
    return match[1] if (match := _WHOLE.fullmatch(text)) else text


def column_key(title: str) -> str:
    """A heading without its case, spacing and punctuation: `Load (MW)` is `load_mw`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", title).casefold()).strip("_")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) and not _SPELLINGS["."].fullmatch(text) else text


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
