"""The forms of a query that a cache may key on."""

import unicodedata
from collections.abc import Callable
from typing import Literal

import pyarrow as pa

from cachecast.config.settings import Settings
from cachecast.ingest.spelling import Speller
from cachecast.ingest.values import mapped

Form = Literal["exact", "basic", "bag_of_words"]
KEY_DEFAULTS = {"page": 1, "key_fields": ""}
"""The rest of the cache key, and what stands for a null, so that logs with and without a column mix."""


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


def normalizer(form: Form) -> Callable[[str], str]:
    return str if form == "exact" else {"basic": _basic, "bag_of_words": _bag_of_words}[form]


def normalized(typed: pa.Array, normalize: Callable[[str], str]) -> pa.Array:
    return mapped(typed, normalize, pa.string())


def query_form(settings: Settings) -> Callable[[str], str]:
    """From a query as typed to the query of the cache key."""
    normalize = normalizer(settings.query.normalize)
    if not settings.query.correct_spelling:
        return normalize
    speller = Speller.load(settings.spelling)
    return lambda typed: normalize(speller.correct(typed))
