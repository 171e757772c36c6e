"""Normalises the parts of a run's cache key."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.config.settings import Settings
from cachecast.ingest.settings import Query, Spelling
from cachecast.ingest.spelling import load_speller
from cachecast.ingest.values import mapped
from cachecast_live.forms import normalizer

KEY_DEFAULTS = {"page": 1, "key_fields": ""}
"""These columns complete the cache key. The defaults replace nulls, so logs with and without one can mix."""
_NOT_PLAIN_WORDS = "[^ -~]|  |^ | $"


def normalized(typed: pa.Array, normalize: Callable[[str], str]) -> pa.Array:
    if normalize is not normalizer("basic"):
        return mapped(typed, normalize, pa.string())
    # Most queries are ASCII words with single spaces. Those only need lower case, which Arrow does faster.
    needs_more = pc.match_substring_regex(typed, _NOT_PLAIN_WORDS)
    others = mapped(typed.filter(needs_more), normalize, pa.string())
    return pc.replace_with_mask(pc.ascii_lower(typed), needs_more, others)


def query_form(settings: Settings) -> Callable[[str], str]:
    speller = load_speller(settings[Spelling]) if settings[Query].correct_spelling else None
    return normalizer(settings[Query].normalize, speller)
