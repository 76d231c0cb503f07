"""What the text of one cell means: a number, a name, or a heading."""

import re
import unicodedata

_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\u200e\u200f\u00ad")
_WHOLE = re.compile(r"(-?[0-9]+)[.,]0+")
_FORMULA = re.compile(r"'*\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|'*[\t\r\n]")


class Stored(str):
    """A number that a workbook stored as one, so that its spelling is beyond doubt."""


def is_plain(text: str) -> bool:
    """Whether `text` is a number as `float` reads it. NaN and `1_000` are not."""
    return _PLAIN.fullmatch(text) is not None


def label(text: str) -> str:
    """A name or id in the one form that is compared: `7.0` is `7`, and what looks the same is."""
    text = unicodedata.normalize("NFC", text.translate(_INVISIBLE).strip())
    return match[1] if (match := _WHOLE.fullmatch(text)) else text


def column_key(title: str) -> str:
    """A heading without its case, spacing and punctuation: `Load (MW)` is `load_mw`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", title).casefold()).strip("_")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) and not (is_plain(text) and text[-1].isdigit()) else text


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
