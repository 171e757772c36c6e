"""The forms of a query that a cache may key on."""

import unicodedata
from collections.abc import Callable
from typing import Literal

from cachecast_live.spelling import Speller

Form = Literal["exact", "basic", "bag_of_words"]


class _WordCharacters(dict[int, int]):
    """A `str.translate` table that turns everything but letters, digits and marks into a space."""

    def __missing__(self, code: int) -> int:
        self[code] = code if unicodedata.category(chr(code))[0] in "LNM" else ord(" ")
        return self[code]


_WORD_CHARACTERS = _WordCharacters()
_LOWER_ASCII_WORDS = bytes(_WORD_CHARACTERS[code] for code in bytes(range(256)).lower())


def _basic(query: str) -> str:
    return " ".join(query.lower().split())


def _bag_of_words(query: str) -> str:
    if query.isascii():  # This gives the same terms in about half the time.
        terms = query.encode().translate(_LOWER_ASCII_WORDS).decode().split()
    else:
        terms = unicodedata.normalize("NFKC", query).lower().translate(_WORD_CHARACTERS).split()
    terms.sort()
    # A query with no terms, such as "*:*", keeps its own entry and does not share one with "???".
    return " ".join(terms) or _basic(query)


def normalizer(form: Form, speller: Speller | None = None) -> Callable[[str], str]:
    """Return the function that turns a query as typed into the query of the cache key."""
    normalize = str if form == "exact" else {"basic": _basic, "bag_of_words": _bag_of_words}[form]
    return normalize if speller is None else lambda typed: normalize(speller.correct(typed))
