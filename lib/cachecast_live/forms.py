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


def _basic(query: str) -> str:
    return " ".join(query.lower().split())


def _bag_of_words(query: str) -> str:
    terms = unicodedata.normalize("NFKC", query).lower().translate(_WORD_CHARACTERS).split()
    # A query with no terms, such as "*:*", keeps its own entry and does not share one with "???".
    return " ".join(sorted(terms)) or _basic(query)


def normalizer(form: Form, speller: Speller | None = None) -> Callable[[str], str]:
    """From a query as typed to the query of the cache key."""
    normalize = str if form == "exact" else {"basic": _basic, "bag_of_words": _bag_of_words}[form]
    return normalize if speller is None else lambda typed: normalize(speller.correct(typed))
