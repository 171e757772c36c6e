"""Tells what the values of a column look like."""

import re
from collections.abc import Mapping, Sequence

Values = Sequence[str | None]
FirstRows = Mapping[str, Values]
"""These are the first rows of a table as text, by column."""

FIRST_ROWS = 1000
WHOLE = re.compile(r"\d{1,15}(\.0+)?")
NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
TARGET = re.compile(r"([A-Z]{3,7} )?((https?://[^/\s]+)?/\S*|https?://[^/\s]+\?\S*)( HTTP/[\d.]+)?")
"""It matches a URL, a path, or the first line of a request."""
ARGUMENTS = re.compile(r"\??[\w.%\[\]-]+=[^&\s]*+(&[^&\s]*+)*+")
_LEVEL = re.compile(r"\W*(\d{3}\W+)?(TRACE|DEBUG|INFO|WARN|WARNING|ERROR|SEVERE|FATAL)\b.*|info|debug|warn")
_NO_LETTERS = r"(?:[\d_]|[^\w\udc80-\udcff])*+"  # A byte that is still to be decoded may be a letter.
_TOKEN = re.compile(
    rf"{_NO_LETTERS}|[0-9a-f-]{{16,}}|\d+(px|x\d+)|true|false|null|(https?:|\w*)/\S+", re.IGNORECASE
)


def filled(values: Values) -> list[str]:
    """Returns the values that are not empty. Servers write a hyphen for an empty one."""
    return [text for value in values if value and (text := value.strip()) not in ("", "-")]


def is_mostly(pattern: re.Pattern[str], values: Values) -> bool:
    texts = filled(values)[:200]
    return sum(bool(pattern.fullmatch(text[:4000])) for text in texts) * 2 > len(texts)


def looks_typed(text: str) -> bool:
    """Tells whether a person could have typed this, and it is no number, hash, flag or address."""
    return not _TOKEN.fullmatch(text)


def look_typed(values: Values) -> bool:
    return bool(filled(values)) and not is_mostly(_TOKEN, values)


def are_phrases(values: Values) -> bool:
    """Tells whether typed text varies, and often has several words or a script that needs no spaces."""
    distinct = set(filled(values))
    phrases = sum(" " in text or max(text) >= "\u0e00" for text in distinct)
    return look_typed(values) and len(distinct) >= 3 and phrases * 5 >= len(distinct)


def are_levels(values: Values) -> bool:
    """Tells whether the values are log levels, as in a program's own log."""
    return is_mostly(_LEVEL, values)
